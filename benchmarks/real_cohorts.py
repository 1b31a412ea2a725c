"""False splits, power and coverage with clusters, sampling weights and censoring.

    python benchmarks/real_cohorts.py [--runs 1000] [--only NAME] [--clusters]

`--clusters` varies the number of hospitals and their sizes instead.
"""

import argparse
import sys
import zlib
from dataclasses import replace

import numpy as np
from common import OUTPUT, print_table, root_splits
from designs import DESIGNS, FACTOR, METRICS, PRECISION, TPR, Design, scoring
from joblib import Memory, Parallel, delayed

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.cohort.preparation import adjust
from utree_py.cohort.reading import read_cohort
from utree_py.inputs.options import FitOptions
from utree_py.statistics.node_statistics import STATISTICS
from utree_py.statistics.sampling import effective_count


def measure(design: Design, runs: int) -> dict[str, np.ndarray]:
    """By metric: the split rate of each statistic, and three subgroups' coverage and test size."""
    splits = np.zeros((runs, len(METRICS), len(STATISTICS)))
    limits, p = np.zeros((runs, len(METRICS), 3, 2)), np.ones((runs, len(METRICS), 3))
    expected, clusters = np.zeros((runs, 3)), np.zeros(runs)
    for run in range(runs):
        rng = np.random.default_rng([zlib.crc32(repr(design).encode()), run])
        data, arguments = design.draw(rng)
        groups = [data["female"] == 1, data["age"] > 70, data["own"] > data["own"].quantile(0.6)]
        options = [FitOptions(**arguments, **scoring(m), seed=run, n_jobs=1) for m in METRICS]
        cohort = read_cohort(data, options[0], METRICS)
        clusters[run] = effective_count(cohort.sampling.totals(cohort.sampling.w))
        for j, each in enumerate(options):
            if not j:
                prepared = adjust(cohort, each) if each.time is None else None
            own = prepared or adjust(
                replace(cohort, scores={each.score: cohort.scores[each.score]}), each
            )
            splits[run, j] = [root_splits(own, each, statistic) for statistic in STATISTICS]
            estimator = Estimator(own, each)
            for k, rows in enumerate([] if design.planted else map(np.asarray, groups)):
                limits[run, j, k], p[run, j, k] = estimator.interval(rows), estimator.p_value(rows)
                expected[run, k] = np.average(
                    data["calibration"], weights=cohort.sampling.w * rows + 1e-99
                )
    truth = np.array([(1 / FACTOR - 1) * expected.mean(axis=0), [TPR] * 3, [PRECISION] * 3])
    covered = (limits[..., 0] <= truth) & (truth <= limits[..., 1])
    return {
        "splits": splits.mean(axis=0),
        "coverage": covered.sum(axis=0) / np.isfinite(limits[..., 0]).sum(axis=0),
        "size": (p <= 0.05).mean(axis=0),
        "clusters": clusters.mean(),
    }


def marked(value: float, low: float, high: float) -> str:
    return f"{value:.3f}" if low <= round(value, 3) <= high else f"**{value:.3f}**"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--power-runs", type=int, default=1000)
    parser.add_argument("--only", nargs="+", choices=DESIGNS, default=DESIGNS)
    parser.add_argument("--clusters", action="store_true")
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    cells = {
        f"{name}{', treatment' * d}": Design(name, d) for name in args.only for d in (False, True)
    }
    if args.clusters:
        shapes = [(6, 0.5), (12, 0.5), (20, 0.5), (30, 1.5), (100, 2.0)]
        cells = {
            f"{k} hospitals, sd of log size {sd}": Design("30 hospitals", False, False, k, sd)
            for k, sd in shapes
        }
    cached = Memory(OUTPUT, verbose=0).cache(measure)
    jobs = [(design, args.runs) for design in cells.values()]
    jobs += [(replace(design, planted=True), args.power_runs) for design in cells.values()]
    results = []
    for found in Parallel(args.n_jobs, return_as="generator")(delayed(cached)(*x) for x in jobs):
        print(jobs[len(results)][0], found["splits"].T.tolist(), file=sys.stderr, flush=True)
        results.append(found)
    rows = list(zip(cells, results, results[len(cells) :], strict=False))
    for k, statistic in enumerate(STATISTICS):
        print(f"\nstatistic={statistic}. Each cell: false splits / power.")
        print_table(
            ["Design", *METRICS],
            (
                [
                    name,
                    *(
                        f"{marked(x, 0, 0.065)} / {y:.2f}"
                        for x, y in zip(null["splits"][:, k], planted["splits"][:, k], strict=True)
                    ),
                ]
                for name, null, planted in rows
            ),
        )
    print("\nEach cell: mean coverage (lowest, highest) of three subgroups.")
    print_table(
        [
            "Design",
            *METRICS,
            "Held-out test, largest size",
            *["Effective clusters"] * args.clusters,
        ],
        (
            [
                name,
                *(
                    f"{marked(x.mean(), 0.93, 0.97)} ({x.min():.3f}, {x.max():.3f})"
                    for x in null["coverage"]
                ),
                f"{null['size'].max():.3f}",
                *[f"{null['clusters']:.0f}"] * args.clusters,
            ]
            for name, null, _ in rows
        ),
    )


if __name__ == "__main__":
    main()
