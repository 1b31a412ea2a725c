"""What a monitor found, as frozen data. Periods are numbered as in its calendar."""

import datetime
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from utree_py.analysis.monitor.calendar import Calendar
from utree_py.analysis.monitor.feed import Symptom
from utree_py.analysis.monitor.tallies import ChartPoint, Tally
from utree_py.errors import Notice
from utree_py.inputs.labels import Labels
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.rules.conditions import Rule
from utree_py.statistics.estimate import Estimate


@dataclass(frozen=True)
class OutcomeChange:
    """`risk_ratio` is the risk over that of like patients `before`, allowing for the search.

    It `is_among_flagged` if it is a fall that only the patients with an alert show.
    `lately` is up to half a year that followed the alarm. It `is_shared` if by now the other
    patients have moved likewise. Those two can differ in a later run.
    """

    before: Tally
    after: Tally
    risk_ratio: Estimate
    aucs: tuple[float, float]
    is_searched: bool
    is_among_flagged: bool
    lately: Tally
    is_shared: bool


@dataclass(frozen=True)
class FeedChange:
    """The figures are rows in a period, a share of the rows or, for "values", medians.

    `column` is empty for the number of rows. `values` are the levels that it is about, if any.
    """

    symptom: Symptom
    column: str
    before: float
    after: float
    values: tuple[str, ...] = ()


@dataclass(frozen=True)
class Alarm:
    """It was raised for `period`, on a change up (`sign` 1) or down from about `since`.

    `has_ended` and `acknowledgement` can differ in a later run. A `version` came in about
    then. `beside_feed` says that the feed had broken by then too.
    """

    id: str
    kind: Literal["calibration", "ranking", "feed"]
    period: int
    since: int
    who: Rule
    sign: int
    change: OutcomeChange | FeedChange
    has_ended: bool
    version: str | None = None
    beside_feed: bool = False
    acknowledgement: str | None = None


@dataclass(frozen=True)
class WatchedGroup:
    """`detectable` is the lasting rise in risk that would have been seen in four cohorts of five.

    One that `was_off` had risks beyond the tolerance in the `history` already.
    """

    who: Rule
    history: Tally
    was_off: bool
    chart: tuple[ChartPoint, ...]
    detectable: float = math.nan


@dataclass(frozen=True)
class PeriodRecord:
    """What needs no outcome. `version` is the commonest."""

    n: float
    mean_score: float
    alert_rate: float
    version: str | None


@dataclass(frozen=True)
class VersionRecord:
    """`difference` is its observed/expected less that of the version before it."""

    name: str
    first: int
    last: int
    tally: Tally
    auc: float
    alert_rate: float
    difference: Estimate


@dataclass(frozen=True)
class CaseMix:
    """The mean score in the history and in the last year, and the `columns` that moved most."""

    before: float
    after: float
    columns: tuple[str, ...]


@dataclass(frozen=True)
class MonitorResult:
    """`groups` has everyone, the named groups, and then those of other alarms.

    `detectable_in_tenth` is for a searched group with a tenth of the expected events.
    """

    options: MonitorOptions
    calendar: Calendar
    last_judged: int
    alarms: tuple[Alarm, ...]
    periods: tuple[PeriodRecord, ...]
    groups: tuple[WatchedGroup, ...]
    versions: tuple[VersionRecord, ...]
    case_mix: CaseMix | None
    detectable_in_tenth: float
    covariates: tuple[str, ...]
    columns: tuple[str, ...]
    has_risks: bool
    labels: Labels
    notices: tuple[Notice, ...]
    date: datetime.date
    software: str

    @property
    def open_alarms(self) -> list[Alarm]:
        return [x for x in self.alarms if x.acknowledgement is None]

    @property
    def n_judged(self) -> int:
        """The periods from the start up to the last with a matured outcome."""
        return max(self.last_judged + 1 - self.calendar.n_history, 0)


def alarm_id(calendar: Calendar, period: int, kind: str, subject: str) -> str:
    mark = hashlib.sha256(subject.encode(errors="replace")).hexdigest()[:4]
    return f"{calendar.label(period)}-{kind}-{mark}".casefold()


def new_version(versions: Sequence[VersionRecord], since: int, period: int) -> str | None:
    return next((x.name for x in versions[1:] if since - 1 <= x.first <= period), None)
