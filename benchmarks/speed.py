"""Speed against the peers, scaling, and start-up. Run it on an otherwise idle machine.

    python benchmarks/speed.py [root] [peers] [scale] [scan] [clusters] [review] [startup]

The false-split rates beside the peers' times are kept in benchmarks/output/.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import numpy_loop
import pandas as pd
from common import COVARIATES, OUTPUT, THRESHOLD, HastyGrower, Scenario, gusto, print_table
from joblib import Memory
from methods import METHODS, N_RESAMPLES, covariates_of, ours, timed

import utree_py as ut
from utree_py.cohort.preparation import PreparedCohort, prepare
from utree_py.inputs.options import NULL_NAMES, FitOptions
from utree_py.progress import progress_bar
from utree_py.statistics.node_statistics import STATISTICS
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.growth import Grower

warnings.simplefilter("ignore", ut.UtreeWarning)
N = 100_000
NULL_ROWS, NULL_RUNS = 3000, 200


def root_test(prepared: PreparedCohort, options: FitOptions) -> int:
    with Workers(None) as workers, progress_bar(False, 0, "", "") as bar:
        grower = Grower(prepared, options, workers, bar)
        return len(grower.grow(prepared.measures(options)))


def root() -> None:
    """The root test alone, sorting included."""
    data = ut.simulate(N)
    names = covariates_of(data)
    x = np.ascontiguousarray(data[names].to_numpy().T)
    a, b = data["y0"].to_numpy(float), data["score"].to_numpy()
    loop = partial(numpy_loop.node_test, x, a, b, N_RESAMPLES, np.random.default_rng(0))
    baseline = median(timed(lambda: len(loop()))[0] for _ in range(3))
    rows = [["NumPy loop", f"{baseline:.2f}", ""]]
    for null in NULL_NAMES:
        settings = {"null": null, "max_depth": 1, "n_resamples": N_RESAMPLES}
        options = FitOptions(outcome="y0", score="score", covariates=names, **settings)
        test = partial(root_test, prepare(data, options), options)
        seconds = median(timed(test)[0] for _ in range(15))
        rows.append([f"utree, {null}", f"{seconds:.3f}", f"{baseline / seconds:.0f}"])
    print_table(["Root test", "Seconds", "Times faster"], rows)


def false_split_rate(name: str, n: int, runs: int) -> float:
    """On GUSTO-I covariates, with factors as indicators and outcomes drawn from the score."""
    cohorts = []
    for run in range(runs):
        data, _ = Scenario("calibration", "none", n).draw(np.random.default_rng(run))
        x = pd.get_dummies(data[COVARIATES], drop_first=True).astype(float)
        x.columns = [f"z{k}" for k in range(x.shape[1])]
        cohorts.append(x.assign(outcome=data["y"].astype(int), score=data["score"]))
    return float(np.mean([leaves > 1 for _, leaves in METHODS[name][0](cohorts, 1)]))


def false_split_rates() -> dict[str, float]:
    rate = Memory(OUTPUT, verbose=0).cache(false_split_rate)
    return {name: rate(name, NULL_ROWS, NULL_RUNS) for name in METHODS}


def peers() -> None:
    """The paper's large miscalibration to depth 5, nuisance models included."""
    rates = false_split_rates()
    data = ut.simulate(N).drop(columns=["y0", "true_risk"])
    results = {name: run([data] * repeats, 5) for name, (run, repeats) in METHODS.items()}
    seconds = {name: median(t for t, _ in found) for name, found in results.items()}
    base = seconds["utree, stratified"]
    print_table(
        ["Method", "Seconds", "Ratio", "Leaves", "False splits"],
        (
            [name, f"{t:.2f}", f"{t / base:.1f}", results[name][0][1], f"{rates[name]:.3f}"]
            for name, t in seconds.items()
        ),
    )


def at_scale(n: int, m: int, depth: int, repeats: int) -> tuple[float, int, float]:
    """Seconds, leaves and the peak gigabytes of this whole process, data included."""
    ours(ut.simulate(2000, severity=1), 2)
    data = ut.simulate(n).drop(columns=["y0", "true_risk"])
    noise = np.random.default_rng(1).standard_normal((n, m - 10))
    data = data.join(pd.DataFrame(noise, columns=[f"z{k}" for k in range(11, m + 1)]))
    results = [timed(partial(ours, data, depth)) for _ in range(repeats)]
    return median(t for t, _ in results), results[0][1], peak_gigabytes()


def peak_gigabytes() -> float:
    """Linux only. getrusage would report the parent's peak if that were higher."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def apart(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def scale() -> None:
    """Depth 2 is reached by every branch at every size, so the work there is comparable."""
    cases = [(N, 10, 2, 9), (10 * N, 10, 2, 3), (100 * N, 10, 2, 1), (N, 200, 2, 1)]
    cases += [(N, 10, 5, 9), (10 * N, 10, 5, 3)]
    rows, base = [], {}
    for n, m, depth, repeats in cases:
        seconds, leaves, peak = apart(at_scale, n, m, depth, repeats)
        ratio = seconds / base.setdefault(depth, seconds)
        rows.append([f"{n:,}", m, depth, leaves, f"{seconds:.2f}", f"{ratio:.1f}", f"{peak:.2f}"])
    print_table(["Rows", "Covariates", "Depth", "Leaves", "Seconds", "Ratio", "Peak GB"], rows)


def resampled_gusto(n: int, m: int = 16, rows_each: int = 1) -> pd.DataFrame:
    """With outcomes drawn from the score, and noise for the covariates past the sixteenth."""
    rng, patient = np.random.default_rng(0), np.arange(n) // rows_each
    data = gusto().iloc[rng.integers(len(gusto()), size=n)[patient]].reset_index(drop=True)
    noise = pd.DataFrame(rng.standard_normal((n, m - 16))).add_prefix("x")
    return (
        data[[*COVARIATES, "risk"]].join(noise).assign(y=rng.random(n) < data["risk"], id=patient)
    )


def root_alone(statistic: str, n: int, m: int, cluster: str | None = None) -> tuple[float, float]:
    """The seconds of the root's test, with its sorting and all its resamples; and the peak."""
    data = resampled_gusto(n, m, 10 if cluster else 1)
    names = list(data.columns.drop(["y", "risk", "id"]))
    count = 999 if m == 16 else None
    options = FitOptions(
        "y", "risk", covariates=names, statistic=statistic, cluster=cluster, n_resamples=count
    )

    def run(prepared: PreparedCohort) -> int:
        with Workers(None) as workers, progress_bar(False, 0, "", "") as bar:
            return len(RootGrower(prepared, options, workers, bar).grow(prepared.measures(options)))

    run(prepare(data[:5000], options))
    test = partial(run, prepare(data, options))
    return median(
        timed(test)[0] for _ in range(1 if m > 16 else 9 if n <= N else 3)
    ), peak_gigabytes()


class RootGrower(HastyGrower):
    def patience(self, path: int) -> None:
        return None


def scan() -> None:
    rows = []
    for n, m in ((N, 16), (10 * N, 16), (N, 200)):
        (ks, _), (own, peak) = (apart(root_alone, statistic, n, m) for statistic in STATISTICS)
        rows.append([f"{n:,}", m, f"{ks:.2f}", f"{own:.2f}", f"{own / ks:.1f}", f"{peak:.2f}"])
    print_table(["Rows", "Covariates", "T, seconds", "Scan, seconds", "Ratio", "Peak GB"], rows)


def clusters() -> None:
    """A million rows: independent, and of 100,000 patients."""
    rows = []
    for statistic in STATISTICS:
        (plain, _), (own, peak) = (
            apart(root_alone, statistic, 10 * N, 16, x) for x in (None, "id")
        )
        rows.append([statistic, f"{plain:.2f}", f"{own:.2f}", f"{own / plain:.1f}", f"{peak:.2f}"])
    print_table(["Statistic", "Independent", "Clustered", "Ratio", "Peak GB"], rows)


def review() -> None:
    """The whole command, from a CSV file to the report, for a score that overlooks two things."""
    data = resampled_gusto(N).drop(columns="id")
    data["risk"] *= np.where(data["sex"] == "female", 0.8, 1) * np.where(data["usa"], 0.8, 1)
    with TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "cohort.csv"), index=False)
        command = [sys.executable, "-m", "utree_py", "review", "cohort.csv", "--outcome", "y"]
        command += ["--score", "risk", "--groups", "sex,age,sex*Killip", "--report", "review.html"]
        rows = []
        for more in ([], ["--threshold", str(THRESHOLD)]):
            run = partial(subprocess.check_output, [*command, *more], cwd=folder)
            rows.append(
                [" ".join(more) or "none", f"{median(timed(run)[0] for _ in range(3)):.1f}"]
            )
    print_table(["Further flags", "Seconds"], rows)


def startup() -> None:
    """Whole processes. GUSTO-I is audited for an age-only score, with treatment adjustment."""
    with TemporaryDirectory() as folder:
        data, file = gusto(), Path(folder, "gusto.csv")
        data.assign(risk=data.groupby(data["age"] // 5)["day30"].transform("mean")).to_csv(
            file, index=False
        )
        fit = ["fit", str(file), "--outcome", "day30", "--score", "risk", "--treatment", "tpa"]

        def seconds(arguments: list[str], cache: str) -> float:
            environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, cache))}
            command = [sys.executable, "-m", "utree_py", *arguments]
            start = time.perf_counter()
            subprocess.run(command, env=environment, check=True, capture_output=True)
            return time.perf_counter() - start

        first = median(seconds(fit, str(k)) for k in range(3))
        later = median(seconds(fit, "0") for _ in range(5))
        usage = median(seconds(["--help"], "0") for _ in range(5))
    rows = {
        "`utree fit` on GUSTO-I, first run": first,
        "`utree fit` on GUSTO-I, later runs": later,
        "the difference: compiling": first - later,
        "`utree --help`": usage,
    }
    print_table(["Process", "Seconds"], ([name, f"{t:.2f}"] for name, t in rows.items()))


def main() -> None:
    parts = {part.__name__: part for part in (root, peers, scale, scan, clusters, review, startup)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    for name in parser.parse_args().parts:
        if name not in parts:
            parser.error(f"choose from {', '.join(parts)}")
        parts[name]()


if __name__ == "__main__":
    main()
