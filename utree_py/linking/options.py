"""The options of `link`. The parser reads this: import nothing numerical."""

import re
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from utree_py.datafiles.options import ReaderOptions
from utree_py.errors import InputError
from utree_py.inputs import checks
from utree_py.inputs.options import HelpTopic, Option, checked, declared

OUTCOME, FOLLOWED = "outcome", "hours_followed"
_rule, _clock, _running = (
    Option(HelpTopic.FOLLOW_UP),
    Option(HelpTopic.DATES),
    Option(HelpTopic.RUNNING),
)


def _zone(value: Any, name: str) -> str:
    try:
        return ZoneInfo(value).key
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise InputError(
            f"{name} must name a time zone, such as 'Europe/London' or 'UTC', but is {value!r}."
        ) from None


def _memory(value: Any, name: str) -> str:
    if not (isinstance(value, str) and re.fullmatch(r"\d+(\.\d+)? ?[MG]B", value)):
        raise InputError(f"{name} must be written as in '4GB', but is {value!r}.")
    return value


def _share(value: Any, name: str) -> float:
    return (
        0 if checks.is_number(value) and value == 0 else checks.fraction(value, name, closed=True)
    )


def _among(*choices: str) -> Any:
    return partial(checks.choice, choices=choices)


@dataclass(frozen=True, kw_only=True)
class LinkOptions:
    """`link` documents every option."""

    key: str = field(
        metadata=_rule.about(checks.one_name, "COL: the stay, in both tables", is_usual=True)
    )
    scored_at: str = field(
        metadata=_rule.about(checks.one_name, "COL: when the score was given", is_usual=True)
    )
    event_at: str = field(
        metadata=_rule.about(checks.one_name, "COL: when the event came", is_usual=True)
    )
    window: Any = field(
        metadata=_rule.about(
            checks.duration, "TIME: how far the score looks ahead, as in 24h", is_usual=True
        )
    )
    lead: Any = _rule(
        "0h", checks.duration, "TIME: a score so close before the event comes too late"
    )
    keep: str = _rule(
        "first",
        _among("first", "all", "max"),
        "NAME: first, all or max of each stay's scores",
        is_usual=True,
    )
    as_of: Any = _rule(
        None, help="TIME: until when events are complete (default: the latest time in the data)"
    )
    score: str | None = _rule(None, checks.one_name, "COL: the score", is_usual=True)
    left_at: str | None = _rule(None, checks.one_name, "COL: in the log, when the patient left")
    leaving: str | None = _rule(
        None,
        _among("no_event", "censor", "drop"),
        "NAME: how leaving early counts: no_event, censor or drop",
    )
    zone: str | None = _clock(
        None, _zone, "NAME: the zone of times that have none, as in Europe/London"
    )
    ambiguous: str | None = _clock(
        None,
        _among("earlier", "later"),
        "NAME: in the hour that the clocks repeat, earlier or later",
    )
    date_order: str | None = field(
        default=None, metadata={"option": declared(ReaderOptions)["date_order"]}
    )
    min_match: float = _rule(
        0.5,
        _share,
        "X: refuse if a smaller share of the events has a score",
        topic=HelpTopic.RUNNING,
    )
    memory: str = _running("1GB", _memory, "SIZE: what DuckDB may hold, before it spills to disk")

    def __post_init__(self) -> None:
        for name, value in checked(self, LinkOptions):
            object.__setattr__(self, name, value)
        if self.lead >= self.window:
            raise InputError(
                "window must be longer than lead, or no event could count. Check both."
            )
        if self.left_at and not self.leaving:
            raise InputError(
                "left_at needs leaving= (--leaving), which says how a patient who leaves before "
                "the window ends counts: 'no_event', 'censor' or 'drop'."
            )
        if self.leaving in ("censor", "drop") and not self.left_at:
            raise InputError(
                f"leaving={self.leaving!r} needs the time of leaving. Name that column of the log "
                "with left_at= (--left-at)."
            )
        if self.leaving == "censor" and self.keep == "max":
            raise InputError(
                "a stay's highest score has no one window that could be censored. Use "
                "keep='first' or 'all', or leaving='no_event'."
            )
        if self.ambiguous and not self.zone:
            raise InputError(
                "ambiguous has no effect without a zone. Give that with zone= (--zone)."
            )
