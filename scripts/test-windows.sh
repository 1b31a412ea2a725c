#!/bin/sh
# Run the quick tests and the command's with Windows Python, under Wine. Wine is not Windows, but it
# has its paths, encodings, processes and wheels. This needs Debian and micromamba.
set -eu
cd "$(dirname "$0")/.."
home="$PWD/.venv-windows"

command -v micromamba >/dev/null || {
    echo "Install micromamba first: it fetches Windows Python from conda-forge." >&2
    exit 1
}
command -v wine >/dev/null || sh scripts/apt-install.sh wine wine64
export WINEPREFIX="$home/wine" WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase,vcomp140=n,b"
export MPLBACKEND=agg

if [ ! -e "$home/ready" ] || [ pyproject.toml -nt "$home/ready" ]; then
    rm -rf "$home"
    micromamba create --quiet --yes --platform win-64 -c conda-forge -p "$home/python" python=3.11
    # pip reads a requirement's markers as for this machine, so those for Windows are named here.
    python3 -m pip install --quiet --target "$home/python/Lib/site-packages" --platform win_amd64 \
        --python-version 3.11 --only-binary=:all: ".[parquet,stats]" colorama tzdata python-docx \
        hypothesis polars pytest pytest-xdist statsmodels xlwt
    rm -r "$home/python/Lib/site-packages/utree_py"
    winecfg -v win10
    touch "$home/ready"
fi

# Wine's Python needs pipes for its standard streams, so the status is passed round the pipe.
# Under Wine, polars does not load and Dask's clock never settles.
export PYTHONPATH="Z:$PWD" WINEPATH="Z:$home/python;Z:$home/python/Library/bin"
{
    status=0
    true | wine "$home/python/python.exe" -m pytest -n 2 --dist loadfile -p no:cacheprovider "$@" \
        -k "not polars" --ignore tests/cli/test_dask.py --ignore tests/cli/test_back_ends.py \
        2>&1 || status=$?
    echo "$status" >"$home/status"
} | cat
exit "$(cat "$home/status")"
