"""Random failures, and what a reader of their repair would object to."""

from itertools import permutations
from unittest import mock

import numpy as np
import pandas as pd

import utree_py as ut
from utree_py.analysis.repair import notices, pipeline
from utree_py.inputs.new_data import conform


def random_group(data, rng):
    """One to three conditions, which hold for 2% to 60% of the rows."""
    while True:
        inside = np.ones(len(data), bool)
        for name in rng.choice(data.columns, rng.integers(1, 4), replace=False):
            x = data[name]
            if x.nunique() > 10 and x.dtype.kind in "fi":
                holds = x <= x.quantile(rng.uniform(0.1, 0.9))
            else:
                holds = x == x.iloc[rng.integers(len(x))]
            inside &= holds.to_numpy() == (rng.random() < 0.5)
        if 0.02 < inside.mean() < 0.6:
            return inside


def changes(fix, data):
    """What each term adds to each row's log odds."""
    formula = fix._core.formula
    return [
        term.log_odds
        * term.values({x: conform(data[x], formula.covariate(x), "repair") for x in term.variables})
        for term in formula.terms
    ]


def mostly_overlap(first, second):
    """Of the smaller, under half as many lie outside the larger as would if they were unrelated."""
    inner, outer = sorted([first, second], key=np.sum)
    return (inner & ~outer).sum() < inner.sum() * (~outer).mean() / 2


def faults(fix, data, score):
    """The pairs of terms that cancel, the idle terms, and the scores at which the curve falls.

    A term of the score alone counts as a part of the curve.
    """
    own, formula = dict(enumerate(changes(fix, data), 1)), fix._core.formula
    values = data[score].to_numpy(float)
    steps = (own[k] for k, x in enumerate(formula.terms, 1) if x.variables == (score,))
    curve = pd.Series(sum(steps, formula.curve.of_score(values)), values).sort_index()
    return {
        "Cancelling": [
            (j, k) for j, k in permutations(own, 2) if mostly_overlap(own[j] > 0, own[k] < 0)
        ],
        "Idle": [k for k, x in own.items() if np.exp(np.ptp(x)) < 1.1],
        "Falling": curve.index[curve.diff() < -1e-12].tolist(),
    }


def with_proxies(data, *arguments, **options):
    """A repair, the columns that it calls stand-ins, and each harm with its group's rows."""
    with mock.patch.object(pipeline, "of_proxy", wraps=notices.of_proxy) as spy:
        fix = ut.repair(data, *arguments, **{"folds": 0, "n_jobs": 1} | options)

    def rows(rule):
        columns = ((x, conform(data[x.covariate.name], x.covariate)) for x in rule.conditions)
        return np.all([x.rows(column) for x, column in columns], axis=0)

    said = [call.args[:2] for call in spy.call_args_list]
    columns = {x.column for proxy, _ in said for x in proxy.terms}
    return fix, columns, [(x, rows(x.who)) for _, harms in said for x in harms]


def is_harmed(harm, true):
    return abs(harm.after - true.mean()) > abs(harm.before - true.mean())
