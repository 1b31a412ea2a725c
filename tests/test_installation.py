"""The built package, in a new environment outside the checkout. The steps build on each other."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
FIT = "fit c.csv --outcome y0 --score score --covariates z1,z9 --holdout 0.3 --save t.json"
PARTYKIT = "plot t.json --engine partykit -o t.png"


class Installation:
    def __init__(self, folder):
        self.folder, self.bin = folder, folder / "env" / "bin"
        self.call(sys.executable, "-m", "build", "--outdir", folder, ROOT)
        self.call(sys.executable, "-m", "venv", folder / "env")
        (self.wheel,), (self.sdist,) = folder.glob("*.whl"), folder.glob("*.tar.gz")
        self.pip("install", "--no-compile", self.wheel)
        (self.package,) = folder.glob("env/lib/*/site-packages/utree_py")
        self.utree("simulate --n 3000 --severity 0.8 -o c.csv")

    def call(self, *command, status=0, **environment):
        clean = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}
        done = subprocess.run(
            command, cwd=self.folder, env=clean | environment, capture_output=True, text=True
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def pip(self, *arguments):
        self.call(self.bin / "python", "-m", "pip", *arguments)

    def utree(self, line, **options):
        return self.call(self.bin / "utree", *line.split(), **options)

    def assert_fits_and_reports(self, **environment):
        (self.folder / "a.html").unlink(missing_ok=True)
        assert "z9 = 1" in self.utree(f"{FIT} --report a.html", **environment)
        assert "z9 = 1" in (self.folder / "a.html").read_text()


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    return Installation(tmp_path_factory.mktemp("installation"))


def test_without_extras_all_but_the_extras_work(installed):
    assert installed.wheel.name.endswith("py3-none-any.whl")
    assert (installed.package / "py.typed").exists()
    installed.assert_fits_and_reports()
    assert list(installed.package.glob("statistics/resampling/__pycache__/*.nbi")), (
        "no kernel was cached"
    )
    assert "pip install" in installed.utree(PARTYKIT, status=2)
    assert "pip install pyarrow" in installed.utree("simulate -o c.parquet", status=2)
    assert "pip install 'dask" in installed.utree("study s.jsonl --scheduler local", status=2)


def test_a_read_only_installation_with_no_home_folder(installed):
    """A file in the place of each cache folder stops even root from writing there."""
    cache = installed.package / "statistics" / "resampling" / "__pycache__"
    cache.rename(installed.folder / "moved")
    cache.touch()
    try:
        installed.assert_fits_and_reports(HOME=str(cache), XDG_CACHE_HOME=str(cache))
    finally:
        cache.unlink()


def test_a_disk_too_full_for_the_compiled_kernels(installed):
    """A limit on the size of files fails a write as a full disk does."""
    cache = installed.folder / "full"
    command = f"ulimit -f 4; {installed.bin / 'utree'} {FIT.removesuffix(' --save t.json')}"
    assert "z9 = 1" in installed.call("sh", "-c", command, NUMBA_CACHE_DIR=str(cache))
    assert cache.exists()
    assert not list(cache.rglob("*.nbc"))


@pytest.mark.r
@pytest.mark.parametrize("source", ["wheel", "sdist", "git"])
def test_with_the_r_extra_it_draws_a_partykit_plot(installed, source):
    urls = {"wheel": installed.wheel.as_uri(), "sdist": installed.sdist.as_uri()}
    urls["git"] = "git+" + ROOT.as_uri().replace("file://", "file://localhost")
    installed.pip("uninstall", "--yes", "utree-py")
    installed.pip("install", f"utree-py[r] @ {urls[source]}")
    (installed.folder / "t.png").unlink(missing_ok=True)
    installed.assert_fits_and_reports()
    installed.utree(PARTYKIT)
    assert (installed.folder / "t.png").read_bytes().startswith(b"\x89PNG")
