"""Speed against the peers, scaling, and start-up. Run it on an otherwise idle machine.

    python benchmarks/speed.py [root] [peers] [scale] [startup]

The false-split rates beside the peers' times are kept in benchmarks/output/.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import numpy_loop
import pandas as pd
from common import COVARIATES, OUTPUT, Scenario, gusto, print_table
from joblib import Memory
from methods import METHODS, N_RESAMPLES, covariates_of, ours, timed

import utree_py as ut
from utree_py.inputs.options import NULL_NAMES, FitOptions
from utree_py.progress import progress_bar
from utree_py.statistics.workers import Workers
from utree_py.tree.growth import Grower
from utree_py.tree.measuring import Prepared, prepare

warnings.simplefilter("ignore", ut.UtreeWarning)
N = 100_000
NULL_ROWS, NULL_RUNS = 3000, 200


def root_test(prepared: Prepared, options: FitOptions) -> int:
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
    # Linux only. getrusage would report the parent's peak if that were higher.
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return median(t for t, _ in results), results[0][1], peak


def scale() -> None:
    """Depth 2 is reached by every branch at every size, so the work there is comparable."""
    cases = [(N, 10, 2, 9), (10 * N, 10, 2, 3), (100 * N, 10, 2, 1), (N, 200, 2, 1)]
    cases += [(N, 10, 5, 9), (10 * N, 10, 5, 3)]
    rows, base = [], {}
    for n, m, depth, repeats in cases:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            seconds, leaves, peak = process.submit(at_scale, n, m, depth, repeats).result()
        ratio = seconds / base.setdefault(depth, seconds)
        rows.append([f"{n:,}", m, depth, leaves, f"{seconds:.2f}", f"{ratio:.1f}", f"{peak:.2f}"])
    print_table(["Rows", "Covariates", "Depth", "Leaves", "Seconds", "Ratio", "Peak GB"], rows)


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
    parts = {part.__name__: part for part in (root, peers, scale, startup)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    for name in parser.parse_args().parts:
        if name not in parts:
            parser.error(f"choose from {', '.join(parts)}")
        parts[name]()


if __name__ == "__main__":
    main()
