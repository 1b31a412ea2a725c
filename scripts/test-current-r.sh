#!/bin/sh
# Run the bridge's and the R package's tests on R 4.5.3 with rpy2 3.6.8, from conda-forge.
set -eu
cd "$(dirname "$0")/.."
home="$PWD/.venv-current-r"

command -v micromamba >/dev/null || {
    echo "Install micromamba first: it fetches R and rpy2 from conda-forge." >&2
    exit 1
}
if [ ! -e "$home/ready" ] || [ pyproject.toml -nt "$home/ready" ]; then
    rm -rf "$home"
    micromamba create --quiet --yes -c conda-forge -p "$home" python=3.12 pip r-base=4.5.3 \
        rpy2=3.6.8 r-partykit r-jsonlite r-testthat r-survival r-survey r-generics r-knitr \
        r-proc r-riskregression
    "$home/bin/python" -m pip install --quiet -e ".[r-current,documents,parquet,stats]" \
        hypothesis pytest pytest-xdist statsmodels
    touch "$home/ready"
fi

unset R_HOME R_LIBS R_LIBS_USER R_LIBS_SITE
export PATH="$home/bin:$PATH" UTREE_PYTHON="$home/bin/python" LC_ALL=C.UTF-8
python -m utree_py doctor
python -m pytest -n 2 --dist loadfile tests/rbridge
R CMD INSTALL r_package
cd r_package/tests
Rscript testthat.R
