"""Coverage of held-out intervals, and the size of held-out tests, on GUSTO-I covariates.

    python benchmarks/interval_coverage.py [--runs 1000] [--n-jobs 2]

Four subgroups are fixed in advance. Each cohort is drawn with replacement, so the truth is known
exactly: it is the metric's value over all of GUSTO-I under the risks that generate the outcomes.
"""

import argparse
from itertools import product

import numpy as np
from common import CONFOUNDING, gusto, print_table
from joblib import Parallel, delayed

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.cohort.preparation import prepare
from utree_py.inputs.options import FitOptions
from utree_py.statistics.intervals import holm
from utree_py.statistics.logistic import expit, logit
from utree_py.statistics.metrics import METRICS
from utree_py.statistics.weights import Scored

N = 6000
EVENT_RATES = {"7%": 0.0, "1.5%": -1.8}  # shifts in log odds
TREATMENTS = ("none", *CONFOUNDING)


def measure(rate: str, treatment: str, runs: int) -> list[str]:
    """For each metric, the coverage over the subgroups; then the rate of false verdicts."""
    everyone = gusto()
    log_odds = logit(everyone["risk"].to_numpy())
    female = (everyone["sex"] == "female").to_numpy()
    group = 2 * female + (everyone["miloc"] == "Anterior").to_numpy()
    risk = expit(log_odds + EVENT_RATES[rate])
    score, threshold = 0.8 * risk, float(np.quantile(0.8 * risk, 0.8))
    pull = CONFOUNDING.get(treatment, 0) * (log_odds - log_odds.mean() + 1.6 * female)
    base = {"outcome": "y", "score": "score", "covariates": (), "n_jobs": 1}
    if treatment != "none":
        base |= {"treatment": "treated", "confounders": ["log_odds", "female"]}
    options = [
        FitOptions(**base, metric=m, threshold=None if m == "calibration" else threshold)
        for m in METRICS
    ]
    truth = []
    for each in options:
        x = score if each.threshold is None else 1.0 * (score > threshold)
        a, b = (np.bincount(group, w) for w in Scored(METRICS[each.metric], x).pair(risk))
        truth.append((a - b) / np.bincount(group) if each.metric == "calibration" else a / b)

    covered, false_verdicts = np.zeros((len(METRICS), 4)), 0
    for run in range(runs):
        rng = np.random.default_rng(run)
        rows = rng.integers(len(everyone), size=N)
        treated = (rng.random(N) < expit(pull[rows] - 0.7)) & (treatment != "none")
        y = rng.random(N) < risk[rows] * np.where(treated, 0.5, 1)
        data = {"y": y, "treated": treated, "score": score[rows]}
        data |= {"log_odds": log_odds[rows], "female": female[rows]}
        prepared = prepare(data, options[0], to_grow=False)
        masks = [group[rows] == k for k in range(4)]
        for j, each in enumerate(options):
            estimator = Estimator(prepared, each)
            low, high = np.transpose([estimator.interval(mask) for mask in masks])
            covered[j] += (low <= truth[j]) & (truth[j] <= high)
            if each.metric == "calibration":  # wrong by the same factor in every subgroup
                false_verdicts += (holm(np.array([*map(estimator.p_value, masks)])) <= 0.05).any()
    cells = [f"{x.mean():.3f} ({x.min():.3f}, {x.max():.3f})" for x in covered / runs]
    return [*cells, f"{false_verdicts / runs:.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    cells = list(product(EVENT_RATES, TREATMENTS))
    results = Parallel(args.n_jobs)(delayed(measure)(*cell, args.runs) for cell in cells)
    print("Each cell: mean coverage (lowest, highest) of the four subgroups.")
    print_table(
        ["Events", "Treatment", *METRICS, "Any false verdict"],
        ([*cell, *result] for cell, result in zip(cells, results, strict=True)),
    )


if __name__ == "__main__":
    main()
