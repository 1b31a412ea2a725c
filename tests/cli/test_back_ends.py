"""joblib's back ends that cannot start at once, or cannot stream their results."""

import sys
import threading

import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config

import utree_py as ut
from utree_py.cli import main, scheduler
from utree_py.parallel import run_tasks

STUDY = {"severities": [0.6], "rhos": [0.3], "sizes": [500], "replicates": 2}
FLAGS = ["--severities", "0", "--rhos", "0", "--sizes", "500", "--replicates", "1", "--scheduler"]


def test_multiprocessing_gives_the_serial_results():
    serial = ut.study(**STUDY, n_jobs=1).replicates.drop(columns="seconds")
    with parallel_config(backend="multiprocessing"):
        assert list(run_tasks(abs, range(0, -40, -1), 2, False, "fits")) == list(range(40))
        assert ut.study(**STUDY, n_jobs=2).replicates.drop(columns="seconds").equals(serial)


@pytest.fixture
def empty_cluster():
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(n_workers=0, threads_per_worker=2, processes=False, **options) as cluster:
        yield cluster


def test_a_cluster_without_workers_gives_a_message(empty_cluster, tmp_path, monkeypatch, capsys):
    with (
        Client(empty_cluster),
        parallel_config(backend="dask", wait_for_workers_timeout=0.1),
        pytest.raises(ut.InputError, match="no workers after 0.1 seconds.*dask worker"),
    ):
        ut.study(**STUDY)
    monkeypatch.setattr(scheduler, "_PATIENCE", 0.1)
    assert main(["study", str(tmp_path / "s"), *FLAGS, empty_cluster.scheduler_address]) == 2
    assert "has no workers" in capsys.readouterr().err


def test_a_late_worker_is_waited_for(empty_cluster, capsys):
    with scheduler.scheduler(empty_cluster.scheduler_address, None):
        assert "waiting up to 60 seconds" in capsys.readouterr().err
        threading.Timer(0.2, empty_cluster.scale, [1]).start()
        assert list(run_tasks(abs, [-1, -2], -1, False, "fits")) == [1, 2]


def test_a_broken_dask_gives_its_own_error(tmp_path, monkeypatch, capsys):
    (tmp_path / "distributed.py").write_text("raise ImportError('tornado is too old')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "distributed")
    assert main(["study", str(tmp_path / "s"), *FLAGS, "local"]) == 2
    said = capsys.readouterr().err
    assert "tornado is too old" in said
    assert "pip install" not in said
