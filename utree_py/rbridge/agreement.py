"""Two trees side by side. Nodes are matched by their place, since ids shift after a difference."""

import math
from dataclasses import asdict, astuple
from typing import Any

import numpy as np
import pandas as pd

from utree_py.analysis.validation.evidence import Evidence, LeafEvidence
from utree_py.analysis.validation.splits import SplitEvidence
from utree_py.rbridge.refit import Refit
from utree_py.statistics.arrays import Ints
from utree_py.statistics.summary import Summary
from utree_py.tree import rules
from utree_py.tree.nodes import Node, Selection, Step, Tree
from utree_py.tree.selections import contrasts

STATISTIC_TOLERANCE = 1e-8
OUTCOME_TOLERANCE = 1e-6  # for pseudo-outcomes, and what is made of them without being normalised
_ABSENT = (math.nan,) * 3
_TEST_FIELDS = ("statistic", "p_value", "p_adjusted", "n_draws", "z")


def close(x: Any, y: Any, tolerance: float) -> bool:
    """Within `tolerance`, absolutely or relative to the size. Absent values equal each other."""
    pair = np.array([x, y], dtype=float)
    return bool(np.allclose(pair[0], pair[1], rtol=tolerance, atol=tolerance, equal_nan=True))


def compare(
    evidence: Evidence, tree: Tree, leaves: Ints, refit: Refit
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table with a row for each node, and one with a row for each test.

    `evidence` is the tree's validation on its own rows, as if they were new.
    """
    validated = _validated(evidence)
    ours, theirs = _places(tree), _places(refit.tree)
    nodes, tests = [], []
    intervals = {x.group.id: x.difference for x in contrasts(tree)}
    for place in ours | theirs:
        python, r = (side[place][0] if place in side else None for side in (ours, theirs))
        home, steps = (tree, ours[place][1]) if python else (refit.tree, theirs[place][1])
        found = _tests(python, r)
        tests += found
        checks = {"absent in R" if python else "absent in Python": False}
        if python and r:
            rows = tree.holds(python.id, leaves), refit.tree.holds(r.id, refit.leaves)
            checks = {
                "rows": np.array_equal(*rows),
                "split": python.split == r.split,
                "stop reason": python.stop_reason == r.stop_reason,
                "estimates": close(
                    _numbers(python.summary), _numbers(r.summary), OUTCOME_TOLERANCE
                ),
                "tests": all(test["agrees"] for test in found),
                "selection": _same_selection(python.selection, r.selection),
                "intervals": close(
                    intervals.get(python.id, _ABSENT),
                    refit.intervals.get(r.id, _ABSENT),
                    OUTCOME_TOLERANCE,
                ),
                "validation": python.split != r.split
                or close(validated[python.id], refit.validation[r.id], OUTCOME_TOLERANCE),
                "draws": place not in refit.misfits,
            }
        sides = {"python": _facts(tree, python), "r": _facts(refit.tree, r)}
        nodes.append(
            {
                "node": python.id if python else None,
                "rule": rules.rule(home, steps),
                **{f"{key}_{side}": sides[side][key] for key in sides["r"] for side in sides},
                "statistic_gap": max((test["statistic_gap"] for test in found), default=math.nan),
                "agrees": all(checks.values()),
                "differs_in": ", ".join(name for name, same in checks.items() if not same),
            }
        )
    pairs = [f"{field}_{side}" for field in _TEST_FIELDS for side in ("python", "r")]
    return (
        pd.DataFrame(nodes).astype(dict.fromkeys(["node", "n_python", "n_r"], "Int64")),
        pd.DataFrame(tests, columns=["node", "variable", *pairs, "statistic_gap", "agrees"]),
    )


def _validated(evidence: Evidence) -> dict[int, tuple[float, ...]]:
    """By node, in the order of R's `bridge_fit`."""
    found: dict[int, tuple[float, ...]] = {}
    for leaf in evidence.leaves:
        found[leaf.node] = leaf.estimate, leaf.lower, leaf.upper, leaf.standard_error
    for split in evidence.splits:
        found[split.node] = split.difference.value, split.difference.lower, split.difference.upper
    tested: list[LeafEvidence | SplitEvidence] = [*evidence.leaves, *evidence.splits]
    return {
        x.node: (*found[x.node], x.reference, x.p_value, x.p_adjusted, x.confirmed) for x in tested
    }


def _same_selection(python: Selection | None, r: Selection | None) -> bool:
    if python is None or r is None:
        return python is r
    numbers = ([x.p_adjusted, *astuple(x.shrinkage)] for x in (python, r))
    is_same = (python.sides, python.pattern) == (r.sides, r.pattern)
    return is_same and close(next(numbers), next(numbers), OUTCOME_TOLERANCE)


def _numbers(summary: Summary) -> list[float | None]:
    *plain, weighted = astuple(summary)
    return [*plain, *(weighted or [None] * 3)]


def _places(tree: Tree) -> dict[int, tuple[Node, tuple[Step, ...]]]:
    """The root has the place 1, and the children of k have 2k and 2k + 1."""
    return {
        int("1" + "".join("01"[step.side == "right"] for step in steps), 2): (node, steps)
        for node, steps in tree.walk()
    }


def _facts(tree: Tree, node: Node | None) -> dict[str, Any]:
    if node is None:
        return {"n": None, "split": None, "p_adjusted": math.nan}
    split = rules.rule(tree, [Step(node.split, "left")]) if node.split else f"({node.stop_reason})"
    test = node.chosen_test
    return {
        "n": node.summary.n,
        "split": split,
        "p_adjusted": test.p_adjusted if test else math.nan,
    }


def _tests(python: Node | None, r: Node | None) -> list[dict[str, Any]]:
    ours, theirs = ({t.variable: asdict(t) for t in n.tests} if n else {} for n in (python, r))
    rows = []
    for name in ours | theirs:
        x, y = ours.get(name, {}), theirs.get(name, {})
        gap = abs(x["statistic"] - y["statistic"]) if x and y else math.inf
        rows.append(
            {
                "node": python.id if python else None,
                "variable": name,
                **{f"{field}_python": x.get(field) for field in _TEST_FIELDS},
                **{f"{field}_r": y.get(field) for field in _TEST_FIELDS},
                "statistic_gap": gap,
                "agrees": all(x.get(key) == y.get(key) for key in (*_TEST_FIELDS[1:4], "candidate"))
                and close(x["statistic"], y["statistic"], STATISTIC_TOLERANCE)
                and close(x["z"], y["z"], OUTCOME_TOLERANCE),
            }
        )
    return rows
