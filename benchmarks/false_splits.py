"""The false-split rate of each test on GUSTO-I covariates with simulated outcomes.

    python benchmarks/false_splits.py [--runs 1000] [--tests NAME ...] [--only TEXT ...]

Finished cells are kept in benchmarks/output/, so a stopped run resumes.
"""

import argparse
import sys
import zlib
from dataclasses import replace

import numpy as np
from common import CUSTOM, OUTPUT, Scenario, grow_hastily, print_table
from joblib import Memory, Parallel, delayed

from utree_py import InputError
from utree_py.cohort.preparation import prepare
from utree_py.inputs.options import FitOptions
from utree_py.statistics.metrics import METRICS
from utree_py.tree.notices import growth_notices

SIZES = (500, 3000, 18000)
TWISTS = ("rare levels", "missing by risk", "score x 0.6")
ROWS = {  # the largest size takes the longest, and is left out where it adds the least
    **{
        (metric, kind, ""): SIZES if kind == "none" or metric == "calibration" else SIZES[:2]
        for metric in METRICS
        for kind in ("none", "randomised", "strong")
    },
    ("tpr", "strong", ""): SIZES,
    ("calibration", "moderate", ""): SIZES[:2],
    **{("calibration", "none", twist): SIZES for twist in TWISTS},
    **{("calibration", "strong", twist): SIZES[:2] for twist in (*TWISTS, "min_leaf=1")},
    ("calibration", "none", "below the root"): SIZES[2:],
    ("calibration", "none", "shared error, recalibrated"): SIZES[:2],
    ("calibration", "strong", "unsearched confounders"): SIZES[:2],
    **{(metric, "moderate", "flags are treated"): SIZES[1:2] for metric in ("tpr", "fpr")},
    ("tpr", "moderate", "rare levels"): SIZES[1:2],
    **{(metric, kind, ""): SIZES[1:2] for metric in CUSTOM for kind in ("none", "strong")},
}
TESTS = {"stratified": {}, "permutation": {"null": "permutation"}, "scan": {"statistic": "scan"}}


def measure(scenario: Scenario, runs: int, tests: list[str]) -> dict[str, tuple[int, int]]:
    """For each test, the false splits and the tests made; and the runs that drew a caution."""
    counts = {name: np.zeros(2, int) for name in (*tests, "warned")}
    below = scenario.twist == "below the root"
    for run in range(runs):
        rng = np.random.default_rng([zlib.crc32(repr(scenario).encode()), run])
        data, arguments = scenario.draw(rng)
        options = FitOptions(**arguments, seed=run, max_depth=2 + below, n_jobs=1)
        try:
            prepared = prepare(data, options)
        except InputError:
            continue
        for test in tests:
            nodes = grow_hastily(prepared, replace(options, **TESTS[test]), levels=1 + below)
            judged = [nodes[0]]
            if below:
                on_sex = nodes[0].split is not None and nodes[0].split.variable == "sex"
                on_sex = on_sex and " and " not in (nodes[0].chosen_test.candidate or "")
                judged = [nodes[child - 1] for child in nodes[0].children] if on_sex else []
            for node in judged:
                counts[test] += (node.split is not None, bool(node.tests))
        counts["warned"] += (any(growth_notices(prepared, options, nodes[0])), 1)
    return {name: (int(hits), int(total)) for name, (hits, total) in counts.items()}


def cell(counts: dict[str, tuple[int, int]], runs: int) -> str:
    rates = {name: hits / max(total, 1) for name, (hits, total) in counts.items()}
    warned = rates.pop("warned")
    text = " / ".join(
        f"**{rate:.3f}**" if rate > 0.065 and name != "permutation" else f"{rate:.3f}"
        for name, rate in rates.items()
    )
    text += " †" * (warned > 0.5)
    tested = min(counts[name][1] for name in rates)
    return text if abs(tested - runs) < runs / 50 else f"{text} ({tested:,} tests)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--tests", nargs="+", choices=TESTS, default=list(TESTS))
    parser.add_argument("--only", nargs="+", default=[""], help="rows that hold one of these texts")
    args = parser.parse_args()
    cached = Memory(OUTPUT, verbose=0).cache(measure)
    rows = [row for row in ROWS if any(text in str(row) for text in args.only)]
    cells = [(row, n) for n in SIZES for row in rows if n in ROWS[row]]
    tasks = (
        delayed(cached)(Scenario(m, kind, n, twist), args.runs, args.tests)
        for (m, kind, twist), n in cells
    )
    texts = {}
    for key, counts in zip(cells, Parallel(args.n_jobs, return_as="generator")(tasks), strict=True):
        texts[key] = cell(counts, args.runs)
        print(*key, texts[key], file=sys.stderr)
    print(f"Each cell: {' / '.join(args.tests)}. †: most runs warn that events are few.")
    print_table(
        ["Metric", "Treatment", "Also", *(f"n = {n:,}" for n in SIZES)],
        ([*row, *(texts.get((row, n), "") for n in SIZES)] for row in rows),
    )


if __name__ == "__main__":
    main()
