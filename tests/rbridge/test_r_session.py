"""The bridge leaves R as it found it, and says what to run when a part is missing."""

import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from r_cohorts import AWKWARD, cohort, fit, in_r

import utree_py as ut
from utree_py.rbridge import installation, refit, session

pytestmark = pytest.mark.r
DOCTOR = "import sys; from utree_py.cli.doctor import run; sys.exit(run())"
FIT = """
import sys, utree_py as ut
data = ut.simulate(600, severity=1).rename(columns={"z9": "\\xe9 9"})
options = dict(covariates=["\\xe9 9"], n_resamples=39)
tree = ut.fit(data, "y0", "score", **options)
"""
START = """
import utree_py as ut
from utree_py.rbridge import session
try:
    session.package()
except ut.InputError as error:
    print(error)
"""


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


@pytest.mark.parametrize("libraries", [None, "/opt/own"])
def test_later_subprocesses_keep_their_own_libraries(libraries, monkeypatch):
    monkeypatch.delenv("LD_LIBRARY_PATH", raising=False)
    script = "tree.to_partykit(); import os; os.system('echo ${LD_LIBRARY_PATH-None}')"
    done = python(FIT + script, **({"LD_LIBRARY_PATH": libraries} if libraries else {}))
    assert done.stdout == f"{libraries}\n"


def test_r_starts_only_when_needed_and_its_state_is_untouched(tmp_path):
    script = """
import utree_py.api.r, utree_py.cli.doctor
from utree_py.rbridge.plotting import plot_partykit
assert not [name for name in sys.modules if name.startswith("rpy2")]
tree.to_partykit()
from rpy2.robjects import r
assert r('length(ls(globalenv(), all.names = TRUE))')[0] == 0
def state():
    return r('''deparse(list(as.list(globalenv(), all.names = TRUE, sorted = TRUE), search(),
        .libPaths(), list.files(.libPaths()), dev.list(), dev.cur(), RNGkind()))''')[:]
for setup in ("NULL", "set.seed(1); pdf(NULL); pdf(NULL); dev.set(2); sum <- nodeids <- stop"):
    r(setup)
    before = list(state())
    assert ut.cross_check(data, "y0", "score", **options).agrees
    assert ut.from_partykit(tree.to_partykit(data)) == tree and tree.n_leaves == 2
    plot_partykit(tree._tree)
    assert list(state()) == before, (before, list(state()))
"""
    done = python(FIT + script, R_LIBS_USER=str(tmp_path), DISPLAY="", LC_ALL="C")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert not list(tmp_path.iterdir())


def test_a_worker_thread_is_refused_and_the_main_one_carries_on():
    tree = fit(cohort("flag"), "flag")
    party = tree.to_partykit()
    with ThreadPoolExecutor(1) as pool:
        for call in (tree.to_partykit, lambda: str(party), lambda: ut.from_partykit(party)):
            with pytest.raises(ut.InputError, match="main thread"):
                pool.submit(call).result()
    assert ut.from_partykit(party) == tree


def test_an_interrupt_stops_r_at_its_next_draws(monkeypatch):
    calls, original = [], refit._Draws.__call__

    def interrupted(*arguments):
        calls.append(signal.raise_signal(signal.SIGINT))
        return original(*arguments)

    monkeypatch.setattr(refit._Draws, "__call__", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ut.cross_check(cohort(), "died", "risk", covariates=[AWKWARD["flag"]])
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(calls) == 1


def test_the_versions_of_the_two_packages_match():
    description = (installation.package_folder() / "DESCRIPTION").read_text()
    assert re.search("Version: (.*)", description)[1] == ut.__version__
    assert in_r("package_version_text")[0] == ut.__version__


def test_the_doctor_passes_a_working_installation():
    done = python(DOCTOR)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.findall(r"^ok +(\S+)", done.stdout, re.M) == ["R", "partykit", "jsonlite", "rpy2"]


@pytest.fixture(params=["no R", "wrong R_HOME", "no partykit", "mismatched rpy2"])
def broken(request, tmp_path):
    """The environment of a broken installation, and the remedy that it calls for."""
    if request.param == "no R":
        return {"PATH": str(tmp_path), "R_HOME": ""}, "R was not found. Install it with `"
    if request.param == "wrong R_HOME":
        return {"R_HOME": str(tmp_path)}, "unset R_HOME"
    if request.param == "no partykit":
        # Where partykit is in R's own library, which cannot be left out, a stub hides it.
        (tmp_path / "partykit").mkdir()
        (tmp_path / "partykit" / "DESCRIPTION").write_text("Package: partykit\nVersion: 0.1\n")
        (profile := tmp_path / "profile.R").write_text(
            f".libPaths('{tmp_path.as_posix()}', include.site = FALSE)\n"
        )
        return {"R_PROFILE_USER": str(profile)}, 'install.packages("partykit"'
    (tmp_path / "rpy2.py").write_text("raise ImportError('undefined symbol: R_getVar')")
    return {"PYTHONPATH": str(tmp_path)}, f'install --no-cache-dir "{installation.RPY2}"'


def test_a_broken_installation_gets_its_remedy(broken):
    environment, remedy = broken
    call, doctor = python(START, **environment), python(DOCTOR, **environment)
    assert (call.returncode, doctor.returncode) == (0, 1), call.stderr + doctor.stderr
    assert remedy in call.stdout
    assert remedy in doctor.stdout


def test_a_missing_rpy2_gets_its_remedy(monkeypatch):
    def absent(name):
        raise installation.metadata.PackageNotFoundError(name)

    monkeypatch.setattr(installation.metadata, "version", absent)
    with pytest.raises(ut.InputError, match=r'rpy2 is not installed.*pip install "rpy2'):
        installation.rpy2_version()


def test_a_users_conversion_rules_change_nothing():
    tree = fit(data := cohort("codes"), "codes")
    party = tree.to_partykit(data)
    session.package()  # rpy2 must not start R itself, or it changes LD_LIBRARY_PATH
    from rpy2 import robjects
    from rpy2.robjects import numpy2ri

    pruned = robjects.r("partykit::nodeprune")(party, 1)
    with (robjects.default_converter + numpy2ri.converter).context():
        assert ut.from_partykit(tree.to_partykit(data)) == tree
        assert ut.from_partykit(pruned).n_leaves == 1
