"""From a table to a monitor's rows. All that is chosen is chosen on the history alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from utree_py.analysis.estimation.evaluation import read_for_search
from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.estimation.measures import has_risks
from utree_py.analysis.monitor.calendar import Calendar, calendar_of, clock_of
from utree_py.cohort.preparation import PreparedCohort
from utree_py.cohort.reading import Cohort, CohortReader
from utree_py.cohort.score_term import score_term, term_name
from utree_py.cohort.selection import GroupColumns
from utree_py.errors import InputError, Notice, counted, listing
from utree_py.inputs import roles, times
from utree_py.inputs.covariates import Column, Covariate, encode
from utree_py.inputs.frame import column, find_name
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.inputs.naming import is_named_in
from utree_py.inputs.new_data import as_known, numbers_in
from utree_py.inputs.values import as_labels, content, first_row, parse_numbers
from utree_py.statistics.arrays import Flags, Floats, Rows
from utree_py.statistics.calibration import is_risk, midranks

LEAST_EVENTS = 20
_FOLLOWS_DATE = 0.6  # of a column's variance in the history, between periods


@dataclass(frozen=True)
class Stream:
    """Every row up to `as_of`, in the order of time. Period k has the rows `ends[k]` to
    `ends[k + 1]`. `columns` are coded as in the history, and a score that is unusable is NaN.

    `history` is the cohort that had matured by the start, and `matured` that of all rows that
    have by now. Their `rows` are positions here.
    """

    calendar: Calendar
    ends: Rows
    score: Floats
    columns: Mapping[str, Column]
    groups: tuple[Group, ...]
    site: Column | None
    version: Column | None
    cluster: Floats | None
    history: PreparedCohort
    matured: Cohort
    has_risks: bool
    notices: tuple[Notice, ...]

    @property
    def period(self) -> Rows:
        return np.repeat(np.arange(self.ends.size - 1), np.diff(self.ends))


def read_stream(frame: pd.DataFrame, given: MonitorOptions) -> Stream:
    assert given.date is not None
    dates = column(frame, given.date, "date")
    clock, notices = clock_of(dates, given.date), list[Notice]()
    if (is_undated := np.isnan(clock)).any() and not given.drop_missing:
        raise InputError(
            f"date column {given.date!r} is missing in {counted(int(is_undated.sum()), 'row')} "
            f"(first in row {first_row(dates, is_undated)}). Fill them in, or ask for such rows "
            "to be dropped with drop_missing=True (--drop-missing)."
        )
    zone = times.zone_of(dates) if content(dates) == "dates" else None
    calendar, of_calendar = calendar_of(clock[~is_undated], zone, given)
    is_late = clock > calendar.as_of if given.as_of is None else clock >= calendar.as_of
    notices += _left_out(is_undated, f" with a missing {given.date!r}.")
    end = times.date_text(calendar.as_of, None, has_time=bool(calendar.as_of % times.DAY))
    notices += _left_out(is_late, f" from {end} on, when the data are not yet complete.")
    period = np.minimum(calendar.of(clock), calendar.periods.size - 1)
    is_kept = ~(is_undated | is_late)
    is_settled = is_kept & (period < calendar.n_settled)

    score = _usable_scores(column(frame, given.score, "score"), given.score, is_settled, clock)
    notices += _left_out(
        is_kept & np.isnan(score), " without a usable score from all but the feed."
    )
    is_scored = is_kept & ~np.isnan(score)
    is_matured = is_scored & (period < calendar.n_matured)
    frame = frame.reset_index(drop=True).assign(**{find_name(frame, given.score, "score"): score})
    matured = _matured(frame, given, is_matured)

    order = np.flatnonzero(is_kept)
    order = order[np.lexsort((score[order], clock[order]))]
    position = np.zeros(len(frame), np.intp)
    position[order] = np.arange(order.size)
    matured = matured.take(np.argsort(position[matured.rows], kind="stable"))
    settled = order[(is_settled & is_scored)[order]]
    history, groups = _history(frame.iloc[settled], period[settled], clock[settled], given)
    history = replace(
        history, cohort=replace(history.cohort, rows=position[settled[history.cohort.rows]])
    )

    cohort = history.cohort
    known = {x.covariate.name: x.covariate for x in (*cohort.covariates, *cohort.confounders)}
    known |= {x.name: x for group in groups for x in group.rule.covariates}
    known.pop(term_name(given.score), None)

    def as_in_history(name: str, covariate: Covariate) -> Column:
        return as_known(column(frame, name, "covariate"), covariate, settled).take(order)

    columns = {name: as_in_history(name, x) for name, x in known.items()}
    site = cohort.site and as_in_history(str(given.site), cohort.site.covariate)
    version = None
    if given.version is not None:
        series = column(frame, given.version, "version").iloc[order]
        version = encode(series, given.version, categorical=True)
    cluster = None
    if given.cluster is not None:
        cluster = roles.cluster_codes(column(frame, given.cluster, "cluster"), given.cluster)[order]

    rows = position[matured.rows]
    confounders = [
        columns[x.covariate.name].take(rows)
        for x in cohort.confounders
        if x.covariate.name in columns
    ]
    confounders.append(score_term(given.score, matured.scores[given.score]))
    matured = replace(matured, rows=rows, confounders=tuple(confounders))
    said = (
        x.about("the history")
        for x in history.notices
        if x.code not in ("dropped", "plan", "linked")
    )
    return Stream(
        calendar=calendar,
        ends=period[order].searchsorted(np.arange(calendar.periods.size + 1)),
        score=score[order],
        columns=columns,
        groups=tuple(Group(x.name, x.rule, x.rule.rows(columns, order.size)) for x in groups),
        site=site,
        version=version,
        cluster=cluster,
        history=history,
        matured=matured,
        has_risks=has_risks(history, given),
        notices=(
            *of_calendar,
            *notices,
            *(x for x in matured.notices if x.code == "dropped"),
            *(x for own in columns.values() for x in own.notices),
            *said,
            *(given.plan.notices if given.plan else ()),
        ),
    )


def _left_out(rows: Flags, why: str) -> Iterator[Notice]:
    if rows.any():
        yield Notice.of_rows("dropped", "left out ", int(rows.sum()), why)


def _usable_scores(series: pd.Series, name: str, is_settled: Flags, clock: Floats) -> Floats:
    """A later score that is no number, or no risk as the earlier ones were, is a broken feed.

    On a day when most are no risks, as with percentages, the few that look like risks are none.
    """
    earlier = roles.score(series.where(is_settled), f"score column {name!r}", is_risk=False)
    found = numbers_in(series)
    found = np.where(np.isfinite(found), found, np.nan)
    if np.isnan(earlier).all() or not is_risk(earlier[~np.isnan(earlier)]):
        return found
    is_outside = np.abs(found - 0.5) > 0.5 + roles.ROUNDING
    if is_outside.any():
        day = pd.factorize(clock // times.DAY, use_na_sentinel=False)[0]
        is_outside |= (2 * np.bincount(day, is_outside) > np.bincount(day))[day] & ~is_settled
    return np.where(is_outside, np.nan, found.clip(0, 1))


def _matured(frame: pd.DataFrame, given: MonitorOptions, rows: Flags) -> Cohort:
    """An outcome that is not yet due may be anything, or nothing."""
    due = {
        find_name(frame, x, "outcome") for x in (given.outcome, given.time, given.treatment) if x
    }
    frame = frame.assign(**{name: frame[name].where(rows) for name in due if not rows.all()})
    options = given.for_review().for_metric(
        covariates=(), confounders=() if given.is_adjusted else None
    )
    return CohortReader(frame, options, given.scores, among=rows).cohort(GroupColumns())


def _history(
    frame: pd.DataFrame, period: Rows, clock: Floats, given: MonitorOptions
) -> tuple[PreparedCohort, list[Group]]:
    """It is read as a review would read it."""
    options, arguments = given.for_review(), vars(given)
    for role in ("date", "version"):
        if (name := arguments[role]) is not None:
            if is_named_in({**arguments, "date": None, "version": None}, name):
                raise InputError(
                    f"the {role} column {name!r} has another role too, or defines a group. "
                    "Remove it from there: it is watched anyway."
                )
            frame = frame.drop(columns=find_name(frame, name, role))
    frame = frame.assign(**dict(_numbers_in_text(frame, given)))
    prepared, named, _ = read_for_search(frame, options)
    cohort = prepared.cohort
    if cohort.n_rarer < LEAST_EVENTS:
        raise InputError(
            f"the history is too short: it takes {LEAST_EVENTS} patients with the event in "
            f"{given.outcome!r}, and as many without, whose outcomes had matured by the start. "
            "Give a later start= (--start), or earlier rows."
        )
    year = clock[cohort.rows].astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    dated = [
        x.covariate.name
        for x in cohort.covariates
        if _follows_date(x, period[cohort.rows]) or np.array_equal(x.values, year)
    ]
    empty = [x.covariate.name for x in cohort.covariates if np.isnan(x.values).all()]
    reasons = (dated, "changed with the date"), (empty, "had no values")
    said = (
        Notice("set_aside", f"{listing(names, 20)} {why}, and so was set aside.")
        for names, why in reasons
        if names
    )
    cohort = replace(
        cohort,
        covariates=tuple(x for x in cohort.covariates if x.covariate.name not in dated + empty),
        confounders=tuple(x for x in cohort.confounders if x.covariate.name not in dated + empty),
        notices=(*cohort.notices, *said),
    )
    return replace(prepared, cohort=cohort), [group for x in named for group in x.groups]


def _numbers_in_text(frame: pd.DataFrame, given: MonitorOptions) -> Iterator[tuple[str, Floats]]:
    """One later entry such as "n/a" makes a whole column text, but must not change its history."""
    for name in frame.columns:
        is_code = is_named_in({"categorical": [given.categorical, given.ordered, given.site]}, name)
        if not is_code and content(frame[name]) == "text":
            codes, texts = as_labels(frame[name])
            numbers = parse_numbers(texts)
            is_padded = any(x[:1] == "0" and x[1:2].isdigit() for x in texts)
            if not (np.isnan(numbers).any() or is_padded):
                yield name, np.append(numbers, np.nan)[codes]


def _follows_date(own: Column, period: Rows) -> bool:
    if own.covariate.kind == "date":
        return True
    if not (is_present := ~np.isnan(own.values)).any():
        return False
    values, period = own.values[is_present], period[is_present]
    if own.covariate.kind == "unordered":  # any order will do, if it is that of first appearance
        values = pd.factorize(values)[0].astype(float)
    x = midranks(values) - 0.5
    between = np.bincount(period, x) ** 2 / np.maximum(np.bincount(period), 1)
    return bool(between.sum() - x.sum() ** 2 / x.size > _FOLLOWS_DATE * x.size * x.var() > 0)
