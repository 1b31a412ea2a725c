#!/bin/sh
# Make sure of R, the R packages that the checks use, and what building rpy2 needs.
# Missing parts are installed through apt; without apt, this says what to install.
set -eu

packages="partykit jsonlite testthat lintr knitr rmarkdown codetools survival survey"

# Prints the Debian name of each missing part.
missing() {
    if command -v Rscript >/dev/null; then
        # shellcheck disable=SC2086
        Rscript -e 'for (p in commandArgs(TRUE)) if (system.file(package = p) == "")
            cat("r-cran-", p, "\n", sep = "")' $packages
    else
        echo r-base-core
        for name in $packages; do echo "r-cran-$name"; done
    fi
    command -v pandoc >/dev/null || echo pandoc
    if command -v dpkg-query >/dev/null; then
        # Compilers and the libraries that rpy2 links, and a font for plots.
        for name in r-base-dev libtirpc-dev fonts-dejavu-core; do
            dpkg-query -W -f '${Status}' "$name" 2>/dev/null | grep -q "ok installed" || echo "$name"
        done
    else
        command -v cc >/dev/null || echo build-essential
    fi
    if [ "$(command -v python3)" = /usr/bin/python3 ] && command -v dpkg-query >/dev/null; then
        [ -e /usr/bin/python3-config ] || echo python3-dev
    fi
}

advise() {
    {
        echo "Missing, by their Debian names:" $1
        echo "Install R 4.1 or newer, a C compiler and pandoc, and then the R packages with:"
        echo "  Rscript -e 'install.packages(commandArgs(TRUE), repos = \"https://cloud.r-project.org\")' $packages"
    } >&2
    exit 1
}

needed=$(missing)
[ -n "$needed" ] || exit 0
command -v apt-get >/dev/null || advise "$needed"

as_root=""
if [ "$(id -u)" -ne 0 ]; then
    as_root=sudo
    command -v sudo >/dev/null || {
        echo "Run this as root: apt-get update && apt-get install" $needed >&2
        exit 1
    }
fi
echo "Installing" $needed
$as_root apt-get update -qq || echo "apt-get update failed; trying the lists at hand." >&2
# shellcheck disable=SC2086
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $needed

needed=$(missing)
[ -z "$needed" ] || advise "$needed"
