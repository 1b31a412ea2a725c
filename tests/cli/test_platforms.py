"""Finding and repairing R where the tests do not run. Windows is a mock."""

import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from utree_py.cli import doctor
from utree_py.rbridge import installation, session


@pytest.fixture
def windows(monkeypatch, tmp_path):
    """An R that only the registry knows."""
    (tmp_path / "R 4" / "library" / "base").mkdir(parents=True)
    monkeypatch.setattr(installation, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    search = SimpleNamespace(get_r_home=lambda: str(tmp_path / "R 4"))
    monkeypatch.setitem(sys.modules, "rpy2.situation", search)
    return search


def test_r_is_found_in_the_registry(windows, tmp_path):
    assert installation.r_home() == tmp_path / "R 4"
    windows.get_r_home = lambda: None
    with pytest.raises(installation.RUnavailableError, match="winget install"):
        installation.r_home()


@pytest.mark.r
def test_repairs_need_no_posix_shell(windows, tmp_path, monkeypatch):
    assert "&&" not in str(installation.mismatch("DLL load failed"))
    assert str(installation.missing_package("partykit")).endswith('")` in R.')
    monkeypatch.setenv("R_HOME", str(tmp_path))
    with pytest.raises(installation.RUnavailableError, match="`set R_HOME=`.*Remove-Item"):
        installation.r_home()


@pytest.mark.r
def test_the_doctor_gives_r_a_script_file(windows, monkeypatch):
    def rscript(program, script, *packages):
        assert "getRversion" in Path(script).read_text()
        return True, "R 4.5.1 \r\npartykit 1.2-24 \r\njsonlite 2.0.0 \r\n"

    monkeypatch.setattr(doctor, "_output", rscript)
    monkeypatch.setattr(doctor, "_try_bridge", lambda: None)
    assert doctor.run() == 0


def test_without_rpy2_the_doctor_does_not_call_r_absent(windows, monkeypatch, capsys):
    def absent(name):
        raise installation.metadata.PackageNotFoundError(name)

    monkeypatch.setitem(sys.modules, "rpy2.situation", None)
    monkeypatch.setattr(installation.metadata, "version", absent)
    assert doctor.run() == 1
    said = capsys.readouterr().out
    assert "needs rpy2 to find it" in said
    assert "PROBLEM rpy2      rpy2 is not installed" in said


@pytest.mark.r
def test_a_broken_rpy2_gives_its_own_error(tmp_path, monkeypatch):
    (tmp_path / "rpy2.py").write_text("import lost_dependency")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "rpy2", raising=False)
    monkeypatch.setattr(installation, "r_home", lambda: tmp_path)
    with pytest.raises(installation.RUnavailableError) as caught:
        session._start.__wrapped__()
    assert str(caught.value).endswith("ModuleNotFoundError: No module named 'lost_dependency'")
