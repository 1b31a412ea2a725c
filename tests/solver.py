"""An outsider who has all that a review publishes, and works out counts by linear programming.

It knows each published group's rule, and which combinations of the columns' values exist. Its
unknowns are the patients of each combination, by outcome and flag.
"""

from itertools import combinations, permutations

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog
from truth import rows_of

from utree_py.api.handle import core

LEAST = 11
KINDS = {  # over the cells: no event and no flag, no event and a flag, and the same with the event
    "patients": (1, 1, 1, 1),
    "events": (0, 0, 1, 1),
    "non-events": (1, 1, 0, 0),
    "false alarms": (0, 1, 0, 0),
    "right all-clears": (1, 0, 0, 0),
    "missed cases": (0, 0, 1, 0),
    "flagged cases": (0, 0, 0, 1),
}
RATES = {  # the counts of a rate's numerator, and of the rest of its denominator
    "observed": ("events", "non-events"),
    "tpr": ("flagged cases", "missed cases"),
    "fpr": ("false alarms", "right all-clears"),
    "precision": ("flagged cases", "false alarms"),
    "npv": ("right all-clears", "missed cases"),
}


def published(review):
    """Each rule with a linear function of its cells, and its value by a rounded figure.

    The value is None where the figure is exact. The outsider is then granted a rate's numerator
    and denominator, however many digits are printed.
    """

    def rate(rule, name, value, is_rounded):
        top, rest = (np.array(KINDS[x]) for x in RATES[name])
        if is_rounded:
            return [(rule, top - value * (top + rest), 0)]
        return [(rule, top, None), (rule, rest, None)]

    for group in core(review).groups:
        for kind, name in (("patients", "n"), ("events", "events")):
            if (count := getattr(group, name)) is not None:
                yield group.who, KINDS[kind], count if name in group.rounded else None
        for name in group.values.keys() & RATES.keys():
            yield from rate(group.who, name, group.values[name].value, name in group.rounded)
    for finding in core(review).findings:
        figures, is_rounded = finding.figures, finding.is_rounded
        if not np.isnan(finding.n):
            yield (
                finding.who,
                KINDS["patients"],
                finding.n if is_rounded or finding.is_withheld else None,
            )
        if not np.isnan(figures.events):
            yield finding.who, KINDS["events"], figures.events if is_rounded else None
        if not np.isnan(figures.observed):
            yield from rate(finding.who, "observed", figures.observed, is_rounded)
        for rule, value in zip((finding.who, finding.comparator), figures.estimates, strict=True):
            if finding.metric in RATES and not np.isnan(value):
                yield from rate(rule, finding.metric, value, is_rounded)
            elif finding.metric == "oe" and not (is_rounded or np.isnan(value)):
                yield from rate(rule, "observed", value, False)


def exposed(review, data, event, flagged, programs=0):
    """The counts from 1 to 10 that follow exactly, and how many such counts there are.

    All are tried by adding and subtracting. So many `programs` also use the rounded figures, and
    that no count is negative.
    """
    findings = core(review).findings
    rules = [x.who for x in core(review).groups] + [
        r for x in findings for r in (x.who, x.comparator)
    ]
    rows = {rule: rows_of(rule, data) for rule in rules}
    patterns, part = np.unique(np.array(list(rows.values())), axis=1, return_inverse=True)
    members = dict(zip(rows, patterns, strict=True))
    true = np.bincount(4 * part.ravel() + 2 * event + flagged, minlength=4 * patterns.shape[1])

    known, middles, errors, equations = [], [], [], []
    for rule, cells, shown in published(review):
        known.append(np.kron(members[rule], cells))
        count = known[-1] @ true
        middles.append(count if shown is None else shown)
        # It is even told how many roundings by 5 a figure's error takes.
        errors.append(0 if shown is None else 5 * max(1, np.ceil(abs(count - shown) / 5)))
        equations += [known[-1]] * (shown is None)
    limits = (
        np.vstack([known, np.negative(known)]),
        np.append(middles, np.negative(middles)) + errors * 2,
    )

    targets = {}
    for target in _nameable(members):
        for kind, cells in KINDS.items():
            if 0 < (vector := np.kron(target, cells)) @ true < LEAST:
                targets[vector.tobytes()] = vector, kind
    free, found = null_space(np.array(equations, float)), []
    for k, (vector, kind) in enumerate(targets.values()):
        is_known = np.abs(vector @ free).max(initial=0) < 1e-8
        if not is_known and k < programs:
            least, most = (sign * linprog(sign * vector, *limits).fun for sign in (1, -1))
            is_known = np.ceil(least - 1e-6) == np.floor(most + 1e-6)
        found += [(kind, int(vector @ true))] * bool(is_known)
    return found, len(targets)


def _nameable(members):
    """Published groups, differences of two, and what is left of everyone after two or three."""
    sets = list({x.tobytes(): x for x in members.values()}.values())
    yield from sets
    yield from (first & ~second for first, second in permutations(sets, 2))
    for size in (2, 3):
        for chosen in combinations(sets, size):
            if np.sum(chosen, axis=0).max() == 1:
                yield ~np.any(chosen, axis=0)
