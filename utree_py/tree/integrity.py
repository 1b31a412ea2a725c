"""What must hold in a tree, beyond the types of its fields, before a loaded one is trusted."""

import math
import re
from collections.abc import Iterator, Sequence

from utree_py import limits
from utree_py.errors import InputError
from utree_py.inputs.covariates import BOOLEAN_LEVELS, Covariate
from utree_py.inputs.options import Recorded, checked
from utree_py.inputs.times import is_zone
from utree_py.statistics.fingerprints import Fingerprint
from utree_py.statistics.metrics import CUSTOM, METRICS
from utree_py.statistics.summary import Summary
from utree_py.tree.nodes import Node, Split, Tree, metric_of

_LARGEST = 1e100  # no ratio of two numbers between this and its inverse can overflow
_LAST_SECOND = 1e12


def find_fault(tree: Tree) -> str | None:
    """The first inconsistency, in words."""
    return next(_faults(tree), None)


def _faults(tree: Tree) -> Iterator[str]:
    yield from _settings_faults(tree)
    yield from _summary_faults(tree.cohort.overall, "the cohort", tree.settings.score_is_risk)
    overall = tree.cohort.overall
    if any(0 < abs(x) < 1 / _LARGEST for x in (overall.expected, overall.ratio or 0)):
        yield "a model-wide value is too small to divide by"
    if tree.cohort.n_input != tree.cohort.overall.n + sum(d.n for d in tree.cohort.dropped):
        yield "the rows used and dropped do not add up to the rows given"
    covariates = {covariate.name: covariate for covariate in tree.covariates}
    yield from coding_faults(tree.covariates, tree.cohort.fingerprints)
    yield from _shape_faults(tree.nodes)
    for node in tree.nodes:
        yield from _summary_faults(node.summary, f"node {node.id}", tree.settings.score_is_risk)
        yield from _node_faults(node, covariates)
        if node.children:
            parts = [tree.nodes[child - 1].summary for child in node.children]
            if node.summary.n != sum(part.n for part in parts):
                yield f"the rows of node {node.id} are not those of its children"
            for key in ("observed", "expected"):
                mean = sum(getattr(part, key) * part.size for part in parts) / node.summary.size
                if not math.isclose(mean, getattr(node.summary, key), rel_tol=1e-6, abs_tol=1e-6):
                    yield f"the {key} value of node {node.id} is not that of its children"


def coding_faults(
    covariates: Sequence[Covariate], fingerprints: Sequence[Fingerprint]
) -> Iterator[str]:
    if len({x.name for x in covariates}) < len(covariates):
        yield "a covariate is listed twice"
    for covariate in covariates:
        levels = covariate.levels
        fixed = {"date": (), "boolean": BOOLEAN_LEVELS}.get(covariate.kind, levels)
        if covariate.kind == "numeric" and len(levels) != 2:
            fixed = ()
        if levels != fixed or len(set(levels)) < len(levels) or len(levels) > limits.MAX_LEVELS:
            yield f"the levels of {covariate.name!r} are repeated, too many, or wrong for its kind"
        units = {"numeric": ("duration",), "date": ("day", "time")}.get(covariate.kind, ())
        if covariate.unit not in (None, *units) or not is_zone(covariate.zone or "UTC"):
            yield f"the unit or the time zone of {covariate.name!r} is not known"
    if not all(
        re.fullmatch(r"-?\d{1,15}( -?\d{1,15})*", x.sums) and 0 <= x.twins < 2**63
        for x in fingerprints
    ):
        yield "a fingerprint is not valid"


def _settings_faults(tree: Tree) -> Iterator[str]:
    settings, overlap = tree.settings, tree.cohort.overlap
    summaries = [tree.cohort.overall, *(node.summary for node in tree.nodes)]
    try:
        ranges = {name: x == getattr(settings, name) for name, x in checked(settings, Recorded)}
    except InputError as error:
        yield f"a setting is not valid: {str(error).rstrip('.?')}"
    ranges |= {
        "metric": settings.metric in (*METRICS, CUSTOM.name),
        "seed": 0 <= (settings.seed or 0) <= 2**53,
        "threshold": (settings.threshold is not None) == metric_of(settings).uses_flag
        and abs(settings.threshold or 0) < _LARGEST,
        "score_is_risk": settings.score_is_risk or metric_of(settings).uses_flag,
        "nuisance": (settings.treatment is settings.time is None) == (settings.nuisance is None),
        "recalibrate": settings.recalibrate == (tree.cohort.recalibration is not None),
        "familywise": settings.familywise or not any(node.selection for node in tree.nodes),
        "treatment": (settings.treatment is None) == (overlap is None),
        "time": (settings.time is None)
        == (settings.horizon is None)
        == (tree.cohort.follow_up is None),
        "cluster": all((settings.cluster is None) == (x.n_clusters is None) for x in summaries),
        "weights": all((settings.weights is None) == (x.weighted is None) for x in summaries),
    }
    yield from (f"the setting {name!r} is not valid" for name, ok in ranges.items() if not ok)


def _shape_faults(nodes: tuple[Node, ...]) -> Iterator[str]:
    """The list must be one binary tree in preorder."""
    pending, count = [(1, 0)], 0
    while pending:
        number, depth = pending.pop()
        count += 1
        if number != count or count > len(nodes) or nodes[count - 1].id != count:
            yield f"node {count} is absent or out of order"
        if depth > limits.MAX_DEPTH:
            yield f"it is deeper than the limit of {limits.MAX_DEPTH}"
        node = nodes[count - 1]
        is_leaf = node.split is None
        if len(node.children) != (0 if is_leaf else 2) or is_leaf == (node.stop_reason is None):
            yield f"node {count} is neither a leaf nor a split in two"
        pending += [(child, depth + 1) for child in reversed(node.children)]
    if count < len(nodes):
        yield f"node {count + 1} has no parent"


def _summary_faults(summary: Summary, place: str, is_risk: bool) -> Iterator[str]:
    sums = (summary.observed, summary.expected, summary.sum_a, summary.sum_b, summary.ratio or 0)
    if not (
        1 <= (summary.n_clusters or summary.n) <= summary.n <= 2**53
        and 1 / _LARGEST < summary.size < _LARGEST
        and (0 <= summary.expected <= 1 + 1e-9 or not is_risk)
        and 0 <= summary.sum_e2 < _LARGEST**2
        and all(abs(x) < _LARGEST for x in sums)
    ):
        yield f"the summary of {place} is out of range"


def _node_faults(node: Node, covariates: dict[str, Covariate]) -> Iterator[str]:
    for test in node.tests:
        if not (
            test.variable in covariates
            and 0 < test.p_value <= test.p_adjusted <= 1
            and 1 <= test.n_draws <= limits.MAX_RESAMPLES
        ):
            yield f"the test of {test.variable!r} at node {node.id} is not valid"
    if (chosen := node.selection) is not None:
        factors = chosen.shrinkage
        if not (
            node.split
            and node.chosen_test
            and len(chosen.sides) in (1, 2)
            and 0 < chosen.p_adjusted <= 1
            and -_LARGEST < factors.near <= factors.estimate <= factors.far < _LARGEST
            and 0 < factors.critical < _LARGEST
        ):
            yield f"the selection at node {node.id} is not valid"
    if (split := node.split) is not None:
        if split.variable not in covariates:
            yield f"node {node.id} splits on {split.variable!r}, which is not a covariate"
        elif not (
            0 <= split.n_missing <= node.summary.n
            and 1 <= split.digits <= 17
            and split_fits(split, covariates[split.variable])
        ):
            yield f"the split at node {node.id} does not fit the covariate {split.variable!r}"


def split_fits(split: Split, covariate: Covariate) -> bool:
    listed = split.left + split.right
    if not covariate.has_levels:
        if split.cut is None or listed:
            return False
        return (
            (covariate.kind == "numeric" and not covariate.unit)
            or math.isinf(split.cut)
            or abs(split.cut) < _LAST_SECOND
        )
    if split.cut is not None or not listed:
        return False
    if covariate.kind == "unordered":
        return len(set(listed)) == len(listed) and set(listed) <= set(covariate.levels)
    return listed == covariate.levels
