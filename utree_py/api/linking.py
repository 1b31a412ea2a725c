"""A cohort from a log of scores and a table of events."""

import inspect
from typing import TYPE_CHECKING, Any

import pandas as pd

from utree_py.api.handle import Handle
from utree_py.errors import announce, counted, texts
from utree_py.inputs.docstrings import completed
from utree_py.inputs.options import by_heading
from utree_py.linking.options import LinkOptions
from utree_py.optional import require

if TYPE_CHECKING:
    from utree_py.linking.cohort import LinkedCohort  # noqa: F401


class Linked(Handle["LinkedCohort"]):
    """What `link` made. ``print(linked)`` accounts for every score and event.

    `review`, `evaluate` and `repair` take it, or its `table`, as their data. They then know its
    outcome, and any cluster, follow-up time or points.
    """

    @property
    def table(self) -> pd.DataFrame:
        """The kept rows of the log, with ``outcome`` and, with censoring, ``hours_followed``."""
        return self._core.table

    @property
    def flow(self) -> pd.DataFrame:
        """For each `table`, "scores" and "events": the number `n` of its rows with each
        `disposition`.

        A score has the first that applies of "incomplete", "after_event", "after_leaving",
        "still_open", "left_early", "repeated" (another has its stay and time; the highest is kept),
        "not_chosen" and "kept". An event is "incomplete", "repeated" (not its stay's first),
        "no_match", "outside_window" or "kept".
        """
        both = {"scores": self._core.scores, "events": self._core.events}
        rows = [(name, *item) for name, counts in both.items() for item in counts.items()]
        return pd.DataFrame(rows, columns=["table", "disposition", "n"])

    @property
    def notices(self) -> tuple[str, ...]:
        """The warnings given during the linking."""
        return texts(self._core.notices)

    def to_pandas(self) -> pd.DataFrame:
        """The `table`, under the name by which other libraries ask for it.

        Returns
        -------
        DataFrame
            The cohort.
        """
        return self.table

    def __str__(self) -> str:
        from utree_py.display.linking import linked_text

        return linked_text(self._core)

    def __repr__(self) -> str:
        return f"<Linked cohort of {counted(len(self.table), 'row')}>"


def link(
    scores: Any,
    events: Any,
    *,
    key: str,
    scored_at: str,
    event_at: str,
    window: Any,
    lead: Any = "0h",
    keep: str = "first",
    as_of: Any = None,
    score: str | None = None,
    left_at: str | None = None,
    leaving: str | None = None,
    zone: str | None = None,
    ambiguous: str | None = None,
    date_order: str | None = None,
    min_match: float = 0.5,
    memory: str = "1GB",
) -> Linked:
    """Make a cohort from a model's log of scores and a table of events. Needs the extra ``link``.

    Parameters
    ----------
    scores, events
        Each a DataFrame, a file, a folder of Parquet files, or an Ibis table, in which case the
        join runs in that table's database. Only a stay's first event counts.
    key
        The column of both tables that says whose row it is, such as the stay.
    scored_at, event_at
        The columns of times.
    window, lead
        An event is a score's outcome if it comes within `window` after it, as in ``"24h"`` or
        ``"30d"``. A score at or after the event, or within `lead` before it, is left out.
    keep
        ``"first"`` keeps each stay's first score. ``"all"`` keeps every one, with the key as the
        cluster. ``"max"`` keeps the highest, which is judged as points.
    as_of
        The time until which the events are complete; by default the latest in either table. A score
        whose window ends later is left out, even if its event has come.
    score
        The score's column. Rows that lack a score are then passed over.
    left_at, leaving
        The log's column with the time at which the patient left, and how leaving before the window
        ends counts: ``"no_event"``, ``"censor"`` or ``"drop"``.
    zone, ambiguous
        The zone of times that have none, such as ``"Europe/London"``; and whether one in the
        hour that the clocks repeat is the ``"earlier"`` or the ``"later"``.
    date_order
        For a file with dates such as 01/02/2024: ``"dmy"``, ``"mdy"`` or ``"ymd"``.
    min_match
        Refuse the keys if a smaller share of the events in the log's time has a stay in the log.
    memory
        What DuckDB may hold before it spills to the temporary folder.

    Returns
    -------
    Linked
        Print it for the account, and pass it to `review`.

    Notes
    -----
    The key should be the stay, and not the patient. The window's end is included. A stay's highest
    score says whether an alert would have fired; it is no risk, and cannot be repaired.

    ``leaving="no_event"`` is right if later events are recorded, or the score predicts events in
    hospital; without ``leaving`` that is assumed, with a notice. ``"censor"`` is right if the
    covariates explain who leaves. ``"drop"`` overstates the risk.

    Keys that are numbers in one table and text in the other are compared as digits. Times with
    zones are compared as instants; with no zone at all, the clock is taken never to change. Refused
    are keys that would match but for case, spaces or leading zeros; times with a zone beside times
    without, until ``zone`` is given; a time in the hour that the clocks skip; and events with a day
    but no time beside scores with one, which would lose the events on the day of a score.

    Parquet, and CSV with ISO times, are streamed through DuckDB. Other files are read into memory,
    and the kept rows must fit there. An Ibis table's database must allow a temporary table. The
    join is tested on DuckDB and PostgreSQL, and by a benchmark on Spark.

    Examples
    --------
    >>> import pandas as pd, utree_py as ut
    >>> scores = pd.DataFrame({"stay": [1, 2], "at": ["2025-03-01 08:00"] * 2, "risk": [0.3, 0.1]})
    >>> events = pd.DataFrame({"stay": [1], "onset": ["2025-03-01 20:00"]})
    >>> times = {"scored_at": "at", "event_at": "onset", "as_of": "2025-04-01"}
    >>> ut.link(scores, events, key="stay", window="24h", **times).table["outcome"].tolist()
    [1, 0]
    """
    given = {name: x for name, x in locals().items() if name not in ("scores", "events")}
    options = LinkOptions(**given)
    require("ibis", "linking", install='"utree-py[link]"')
    from utree_py.linking import cohort

    found = cohort.link(scores, events, options)
    announce(found.notices)
    return Linked(found)


link.__doc__ = completed(link.__doc__, inspect.signature(link).parameters, by_heading(LinkOptions))
