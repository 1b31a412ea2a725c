"""A repair's risks for new rows, with the checks that a tree makes of them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from utree_py.errors import InputError, Notice, listing
from utree_py.inputs import roles
from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.frame import column
from utree_py.inputs.new_data import conform
from utree_py.repaired.formula import Curve, Formula, Trend
from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import is_risk
from utree_py.tree.routing import on_path, unseen_levels

_FEW_ROWS = 20
_FAR = 2  # times a trend's range, or that of the scores' log odds


def predict(formula: Formula, frame: pd.DataFrame, score: Any) -> tuple[Floats, list[Notice]]:
    """`score` names the column of scores."""
    columns = {formula.score: _score(formula, column(frame, score, "score"), score)}
    for name in formula.inputs:
        columns[name] = conform(
            column(frame, name, "covariate"),
            formula.covariate(name),
            "repair",
            name == formula.site,
        )
    notices = [x for own in columns.values() for x in own.notices]
    return formula.risks(columns), [*notices, *dict.fromkeys(_news(formula, columns))]


def _score(formula: Formula, series: pd.Series, name: str) -> Column:
    own, subject = formula.covariate(formula.score), f"score column {name!r}"
    values = roles.score(series, subject, is_risk=not formula.curve.is_points)
    present = values[~np.isnan(values)]
    notices = list(_beyond_range(formula.curve, present, subject))
    notices += _far_from_fitted(formula.curve, own, present, subject)
    if count := values.size - present.size:
        before, after = f"{subject} is missing in ", ". Such rows get no risk."
        notices.append(Notice.of_rows("missing_score", before, count, after))
    found = conform(pd.Series(values), replace(own, name=name, levels=()), "repair")
    return Column(own, values, notices=(*notices, *found.notices))


def _beyond_range(curve: Curve, score: Floats, subject: str) -> Iterator[Notice]:
    if not (curve.is_points and score.size):
        return
    span, are_risks = f"{curve.low:g} to {curve.high:g}", is_risk(score) and (score % 1).any()
    if are_risks and (score.size >= _FEW_ROWS or curve.low >= 1):
        raise InputError(
            f"{subject} ran from {span} when the repair was fitted, but now lies between 0 and 1. "
            "Convert it to the scale that it had."
        )
    if count := int(((score < curve.low) | (score > curve.high)).sum()):
        before = f"{subject} lies outside {span}, the range that the repair knows, in "
        yield Notice.of_rows("new_range", before, count, ". Such rows get the nearer end's risk.")


def _far_from_fitted(curve: Curve, own: Covariate, score: Floats, subject: str) -> Iterator[Notice]:
    """A curve for risks has no ends, so it is carried on to any score."""
    if curve.is_points or curve.is_identity or not own.typical:
        return
    low, high = curve.scale(np.array(own.typical))
    x = curve.scale(score[(score > 0) & (score < 1)])
    if count := int((np.maximum(low - x, x - high) > _FAR * (high - low)).sum()):
        before = (
            f"{subject} lies far outside {own.typical[0]:g} to {own.typical[1]:g}, where most "
            "scores lay when the repair was fitted, in "
        )
        after = ". The curve has no evidence there, so do not rely on such rows' risks."
        yield Notice.of_rows("new_range", before, count, after)


def _news(formula: Formula, columns: dict[str, Column]) -> Iterator[Notice]:
    """Missing values and levels that a term never met, among the rows that they matter to."""
    n = columns[formula.score].values.size
    for term in formula.intercepts[:1]:
        site, fate = columns[term.variables[0]], ". Such rows get the risks of a typical site."
        yield from _missing(site, fate)
        if unseen := unseen_levels(term.steps[0].split, site):
            before = f"column {formula.site!r} is new to the repair ({listing(unseen)}) in "
            yield Notice.of_rows("new_site", before, sum(unseen.values()), fate)
    for number, term in enumerate(formula.corrections, 1):
        met = f", which correction {number} never met. It"
        if term.trend:
            yield from _far_outside(term.trend, columns[term.trend.variable], number)
        if term.trend and not term.trend.names_missing:
            yield from _missing(columns[term.trend.variable], f"{met} leaves out such rows.")
        for step in term.steps:
            split, others = step.split, (x for x in term.steps if x is not step)
            part = columns[split.variable].take(np.flatnonzero(on_path(others, columns, n)))
            fate = (
                f"{met} {'applies to' if split.missing == step.side else 'leaves out'} such rows."
            )
            if not split.n_missing and split.variable != formula.score:
                yield from _missing(part, fate)
            if split.cut is None and (unseen := unseen_levels(split, part)):
                before = f"column {split.variable!r} has {listing(unseen)} in "
                after = fate.replace("never met", "seldom or never met", 1)
                yield Notice.of_rows("unseen_levels", before, sum(unseen.values()), after)


def _far_outside(trend: Trend, column: Column, number: int) -> Iterator[Notice]:
    distance = np.maximum(trend.low - column.values, column.values - trend.high)
    if count := int((distance > _FAR * (trend.high - trend.low)).sum()):
        before = (
            f"column {trend.variable!r} lies far outside {trend.low:g} to {trend.high:g}, the "
            f"range of correction {number}, in "
        )
        after = ". Such rows count as the nearer end. If they mean 'unknown', make them missing."
        yield Notice.of_rows("new_range", before, count, after)


def _missing(column: Column, fate: str) -> Iterator[Notice]:
    if count := int(np.isnan(column.values).sum()):
        before = f"column {column.covariate.name!r} is missing in "
        yield Notice.of_rows("newly_missing", before, count, fate)
