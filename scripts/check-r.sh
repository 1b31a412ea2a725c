#!/bin/sh
# Lint and check the R package in a scratch folder. Any lint, error or warning fails.
set -eu

source=$(cd "$(dirname "$0")/../r_package" && pwd)
scratch=$(mktemp -d)
# The review's tests and vignette call the Python package.
export UTREE_PYTHON="${UTREE_PYTHON:-$source/../.venv/bin/python}"
trap 'rm -rf "$scratch"' EXIT
trap 'exit 130' INT TERM
cd "$scratch"
# R cannot check a UTF-8 package under the C locale.
case "$(locale charmap 2>/dev/null)" in UTF-8) ;; *) export LC_ALL=C.UTF-8 ;; esac

R CMD build "$source" >build.log 2>&1 || { cat build.log; exit 1; }

# lintr needs the package installed, to know which names exist.
mkdir library
R CMD INSTALL --no-docs --no-byte-compile -l library utree_*.tar.gz >install.log 2>&1 ||
    { cat install.log; exit 1; }
cat >lint.R <<'END'
lints <- lintr::lint_package(commandArgs(TRUE))
print(lints)
quit(status = length(lints) > 0)
END
R_LIBS="$scratch/library${R_LIBS:+:$R_LIBS}" Rscript lint.R "$source" >lint.log 2>&1 &
linting=$!

# The build has just run the vignette. An empty list of repositories keeps the check offline.
mkdir -p empty/src/contrib
touch empty/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$scratch/empty'))" >profile.R
# No check runs ggparty, which only a vignette uses and Debian does not have.
export _R_CHECK_FORCE_SUGGESTS_=false
failed=0
R_PROFILE_USER="$scratch/profile.R" R CMD check --no-manual --no-vignettes utree_*.tar.gz || failed=1
grep -Eq '^Status: (OK|[0-9]+ NOTEs?)$' utree.Rcheck/00check.log || failed=1
cat utree.Rcheck/tests/*.fail 2>/dev/null || true

if wait "$linting"; then echo "lintr: no lints"; else cat lint.log; failed=1; fi
exit "$failed"
