"""A real Dask cluster of worker processes, on loopback."""

import os
import signal
import threading

import dask
import pytest
from cohorts import PAPER
from distributed import Client, LocalCluster, SchedulerPlugin
from joblib import parallel_config

import utree_py as ut
from utree_py.cli import main
from utree_py.parallel import threads_per_task

pytestmark = pytest.mark.slow

STUDY = {"severities": [0.6], "rhos": [0.3], "sizes": [2000], "replicates": 10}


class Watcher(SchedulerPlugin):
    """Counts finished tasks and, when armed, kills the worker that finishes the next one."""

    def __init__(self):
        self.finished, self.pids, self.killed = 0, {}, threading.Event()

    def transition(self, key, start, finish, *args, **kwargs):
        if (start, finish) == ("processing", "memory"):
            self.finished += 1
            if self.pids:
                os.kill(self.pids[kwargs["worker"]], signal.SIGKILL)
                self.pids = {}
                self.killed.set()


@pytest.fixture(scope="module")
def cluster():
    local = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    # Some seconds after a kill, the cluster gives up for good on a worker of that name that is
    # absent, even if it came back in between and a later test has just killed it again.
    patient = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    with patient, local, Client(local) as client:
        watcher = Watcher()
        local.scheduler.add_plugin(watcher)
        yield client, watcher


def study(**options):
    return ut.study(**STUDY, **options).replicates.drop(columns="seconds").to_json()


def compare(**options):
    arguments = {k: v for k, v in PAPER.items() if k != "score"} | options
    grid = {"scores": ["score", "true_risk"], "metrics": ["calibration", "tpr", "npv"]}
    return ut.compare(ut.simulate(4000, severity=0.6), **grid, threshold=0.5, **arguments).trees


def stability(**options):
    result = ut.stability(ut.simulate(4000, severity=0.6), **PAPER, n_subsamples=12, **options)
    return result.variables.to_json(), result.subgroups.to_json()


@pytest.mark.parametrize("kill", [False, True])
@pytest.mark.parametrize("work", [study, compare, stability])
def test_results_equal_the_serial_ones(cluster, work, kill):
    client, watcher = cluster
    client.wait_for_workers(2, timeout=60)
    watcher.finished, watcher.pids = 0, client.run(os.getpid) if kill else {}
    watcher.killed.clear()
    with parallel_config(backend="dask"):
        assert threads_per_task(None) == 1
        on_dask = work()
    assert watcher.finished > 1
    assert watcher.killed.is_set() == kill
    assert on_dask == work(n_jobs=1)


def test_the_scheduler_flag(cluster, tmp_path, capsys):
    client, watcher = cluster
    # A killed worker may still be restarting, and with only one joblib runs the fits itself.
    client.wait_for_workers(2, timeout=60)
    ut.simulate(2000).to_csv(tmp_path / "data.csv", index=False)
    command = [
        "compare",
        str(tmp_path / "data.csv"),
        "--outcome",
        "y0",
        "--scores",
        "score,true_risk",
    ]
    outputs, watcher.finished = [], 0
    for flags in ([], ["--scheduler", client.scheduler.address], ["--scheduler", "local"]):
        assert main([*command, *flags]) == 0
        outputs.append(capsys.readouterr().out)
    assert watcher.finished
    assert outputs[0] == outputs[1] == outputs[2]
