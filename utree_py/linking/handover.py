"""What a review must know of a linked cohort. It travels in the table's `attrs`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import pandas as pd

from utree_py.errors import InputError, Notice
from utree_py.inputs.frame import as_frame
from utree_py.inputs.group_options import Provenance
from utree_py.inputs.naming import is_named_in
from utree_py.inputs.options import declared
from utree_py.inputs.times import duration_text
from utree_py.linking.options import FOLLOWED, OUTCOME, LinkOptions

_KEY = "utree_link"
_KEPT = {
    "first": "each stay's first score",
    "all": "every score",
    "max": "each stay's highest score",
}
_LEAVING = {
    "no_event": " Leaving early counts as no event.",
    "censor": " Leaving early is censoring.",
}


def method_text(options: LinkOptions, as_of: pd.Timestamp) -> str:
    after = "any of its scores" if options.keep == "max" else "it"
    lead = (
        f", but more than {duration_text(options.lead / timedelta(days=1))}" if options.lead else ""
    )
    return (
        f"the cohort holds {_KEPT[options.keep]} before the event. The outcome is an event within "
        f"{duration_text(options.window / timedelta(days=1))}{lead} after {after}, as known at "
        f"{as_of:%Y-%m-%d %H:%M}{' UTC' if as_of.tzinfo else ''}."
        + _LEAVING.get(options.leaving or "", "")
    )


def hand_over(
    table: pd.DataFrame, options: LinkOptions, as_of: pd.Timestamp, notices: Sequence[Notice]
) -> None:
    is_censored = options.leaving == "censor"
    arguments = {
        "outcome": OUTCOME,
        "score": options.score,
        "cluster": options.key if options.keep == "all" else None,
        "points": options.keep == "max",
        "time": FOLLOWED if is_censored else None,
        "horizon": options.window / timedelta(hours=1) if is_censored else None,
    }
    complete = as_of - options.window
    if options.zone:  # a monitor reads times without a zone by the wall clock
        complete = complete.tz_convert(options.zone)
    said = [Notice("linked", method_text(options, as_of)), *notices]
    table.attrs[_KEY] = {
        "arguments": {name: x for name, x in arguments.items() if x},
        "key": options.key,
        "timing": {
            "date": options.scored_at,
            "matures": f"{options.window / timedelta(hours=1):.15g}h",
            "complete": complete.isoformat(),
        },
        "notices": [[x.code, x.text] for x in said],
    }


def linked_arguments(table: pd.DataFrame) -> dict[str, Any]:
    return dict(table.attrs.get(_KEY, {}).get("arguments", {}))


def linked_timing(table: pd.DataFrame) -> dict[str, Any]:
    """The column of dates, the window, and the time up to which the scores are `complete`."""
    return dict(table.attrs.get(_KEY, {}).get("timing", {}))


def with_linking(data: Any, arguments: Mapping[str, Any], kind: type) -> tuple[Any, dict[str, Any]]:
    """The arguments that the call leaves out. They hold only for the outcome that `link` made."""
    frame, given = as_frame(data), {k: x for k, x in arguments.items() if x is not None}
    if _KEY not in frame.attrs or str(given.get("outcome", OUTCOME)).strip().casefold() != OUTCOME:
        return frame, dict(arguments)
    given, record = linked_arguments(frame) | given, frame.attrs[_KEY]
    if given.get("points") and "points" not in declared(kind):
        raise InputError(
            "a stay's highest score is known only when the stay is over, so no repair of it could "
            "be used. Link with keep='first' or 'all'."
        )
    if "date" in declared(kind) and (timing := linked_timing(frame)):  # it has no open window left
        given = {"date": timing["date"], "as_of": timing["complete"], "matures": "0h"} | given
    if record["key"] in frame and not is_named_in(given, record["key"]):
        frame = frame.drop(columns=record["key"])
    known = given.get("plan") or Provenance()
    said = (*known.notices, *(Notice(*x) for x in record["notices"]))
    return frame, given | {"plan": replace(known, notices=said)}
