#!/bin/sh
# Make sure of R, the R packages that the checks use, and what building rpy2 needs.
# Missing parts are installed through apt; without apt, this says what to install.
set -eu

packages="partykit jsonlite testthat lintr knitr rmarkdown codetools survival survey pROC riskRegression"
packages="$packages generics ggplot2 rms metafor"

# Prints the Debian name of each missing part.
missing() {
    if command -v Rscript >/dev/null; then
        # shellcheck disable=SC2086
        Rscript "$(dirname "$0")/missing-packages.R" $packages
    else
        echo r-base-core
        for name in $packages; do echo "r-cran-$name" | tr "[:upper:]" "[:lower:]"; done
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

# shellcheck disable=SC2086
sh "$(dirname "$0")/apt-install.sh" $needed

needed=$(missing)
[ -z "$needed" ] || advise "$needed"
