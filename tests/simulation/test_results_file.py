"""One study at a time writes to a results file, and one version of the package."""

import json
import subprocess
import sys

import pytest

import utree_py as ut
from utree_py.simulation import journal

CELL = {"severities": [0], "rhos": [0.3], "sizes": [500], "n_jobs": 1}
HOLD = """
import sys
from utree_py.simulation.journal import journal
with journal(sys.argv[1], {"seed": 0, "n_resamples": None}, [], bool):
    print(flush=True)
    sys.stdin.read()
"""


def test_a_second_study_is_refused_until_the_first_is_killed(tmp_path):
    path, link = tmp_path / "study.jsonl", tmp_path / "link.jsonl"
    link.symlink_to(path)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD, path], **pipes) as first:
        first.stdout.readline()
        before = path.read_bytes()
        for name in (path, link) if link.is_symlink() else (path,):  # Wine makes no links
            with pytest.raises(ut.InputError, match="another study is writing"):
                ut.study(name, **CELL, replicates=1)
        assert path.read_bytes() == before
        first.kill()
    assert len(ut.study(path, **CELL, replicates=2).replicates) == 2


def test_another_version_may_read_but_not_add(tmp_path, monkeypatch):
    first = ut.study(path := tmp_path / "study.jsonl", **CELL, replicates=1)
    before = path.read_bytes()
    monkeypatch.setattr(journal, "__version__", "99.0")
    with pytest.raises(ut.InputError, match=f"run by utree-py {ut.__version__}, and this is 99.0"):
        ut.study(path, **CELL, replicates=2)
    with pytest.warns(ut.UtreeWarning, match="Nothing was run again"):
        assert ut.study(path, **CELL, replicates=1).replicates.equals(first.replicates)
    assert path.read_bytes() == before


def test_a_file_without_a_version_resumes_and_gains_one(tmp_path, monkeypatch):
    first = ut.study(path := tmp_path / "study.jsonl", **CELL, replicates=1)
    header = {"format": "utree-study", "format_version": 1, "seed": 0, "n_resamples": None}
    path.write_text(before := f"{json.dumps(header)}\n{path.read_text().splitlines()[1]}\n")
    with pytest.warns(ut.UtreeWarning, match="does not say which version"):
        ut.study(path, **CELL, replicates=2)
    assert path.read_text().startswith(before)
    assert list(ut.study(path, **CELL, replicates=2).replicates) == list(first.replicates)
    monkeypatch.setattr(journal, "__version__", "99.0")
    with pytest.raises(ut.InputError, match="this is 99.0"):
        ut.study(path, **CELL, replicates=3)
