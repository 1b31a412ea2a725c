"""The join: what became of each score and each event. `Linked.flow` gives the rules.

The log is passed over twice, to sum up each stay and to fetch the chosen rows. It is never sorted.
"""

from dataclasses import dataclass
from typing import Any

import ibis
import pandas as pd

from utree_py.cohort.dropping import by_outcome_notices
from utree_py.errors import InputError, Notice
from utree_py.linking.clock import interval, one_clock
from utree_py.linking.keys import comparable, require_match
from utree_py.linking.options import LinkOptions
from utree_py.linking.sources import Source

EXCLUSIONS = ("incomplete", "after_event", "after_leaving", "still_open", "left_early")
"""Why a score is no prediction that can be judged. The first that holds is the one that counts."""
_FEW_INCOMPLETE, _MANY_INCOMPLETE, _LEAST_LOST = 0.01, 0.1, 11
OWN = "utree_"
"""Begins the names of the columns that are fetched beside the log's."""


@dataclass(frozen=True)
class Joined:
    """`rows` holds the scores that may be kept, with their repeats, in the order of key and
    time."""

    rows: pd.DataFrame
    scores: dict[str, int]
    events: dict[str, int]
    as_of: pd.Timestamp
    notices: list[Notice]


def join(log: Source, events: Source, options: LinkOptions) -> Joined:
    roles = {role: x.table[name] for x in (log, events) for role, name in x.names.items()}
    clock, notices = one_clock({k: x for k, x in roles.items() if k.endswith("_at")}, options)
    keys = comparable(*(x.table[x.names["key"]] for x in (log, events)))
    listed = events.table.select(key=keys[1], event=clock.times["event_at"])
    complete = listed.filter(listed.key.notnull(), listed.event.notnull())
    first = complete.group_by("key").aggregate(event=complete.event.min())

    own = {"key": keys[0], "at": clock.times["scored_at"], "left": clock.times.get("left_at")}
    own["score"] = _number(roles["score"]) if "score" in roles else None
    scores = log.table.mutate(**{OWN + name: x for name, x in own.items() if x is not None})
    span = _row(scores.aggregate(first=scores.utree_at.min(), last=scores.utree_at.max()))
    if span["first"] is None:
        raise InputError(f"the log has no time in {options.scored_at!r}. Check the table.")
    start, end = (_moment(x) for x in span.values())
    seen = _row(
        listed.aggregate(
            n=listed.count(),
            complete=listed.count(where=listed.key.notnull() & listed.event.notnull()),
            last=listed.event.max(),
        )
    )
    latest = end if seen["last"] is None else max(end, _moment(seen["last"]))
    as_of = latest if options.as_of is None else clock.moment(options.as_of)

    judged = _judged(scores, first, clock.literal(as_of - options.window), options)
    with _by_stay(judged, options).cache() as stays:
        totals = _row(stays.aggregate(**{x: stays[x].sum() for x in ("n", *EXCLUSIONS)}))
        if totals["incomplete"]:
            notices += _of_incomplete_scores(stays, first, options)
        unmatched = first.anti_join(stays, "key").distinct()
        low, high = clock.literal(start), clock.literal(end + options.window)
        counts = [
            _row(x.aggregate(n=x.count(), due=x.count(where=x.event.between(low, high))))
            for x in (first, unmatched)
        ]
        require_match(unmatched, stays, counts[0]["due"], counts[1]["due"], options)
        rows = _chosen(judged, stays, options)
    if (
        options.as_of is None
        and counts[0]["due"]
        and _ends_early(start, _moment(seen["last"]), end, counts[0]["due"])
    ):
        text = (
            f"the last event is on {_moment(seen['last']):%Y-%m-%d}, but the log runs to "
            f"{end:%Y-%m-%d}. If later events are not yet recorded, give as_of= (--as-of), or they "
            "count as none."
        )
        notices.append(Notice("events_end_early", text))
    if (share := 1 - seen["complete"] / max(seen["n"], 1)) >= _FEW_INCOMPLETE and seen["n"]:
        text = (
            f"{share:.0%} of the events lack their {options.key!r} or {options.event_at!r}, and so "
            "count for no score. The observed risks are too low. Fill in the missing values, or "
            "remove rows that are no events."
        )
        notices.append(
            Notice("dropped_by_outcome" if share >= _MANY_INCOMPLETE else "uneven_drop", text)
        )
    of_events = {
        "n": seen["n"],
        "incomplete": seen["n"] - seen["complete"],
        "repeated": seen["complete"] - counts[0]["n"],
        "no_match": counts[1]["n"],
    }
    return Joined(rows, {k: int(x) for k, x in totals.items()}, of_events, as_of, notices)


def _judged(scores: Any, first: Any, last_closed: Any, options: LinkOptions) -> Any:
    """Each score with its stay's first event, its exclusion (0 if it can be judged) and its
    outcome."""
    events = first.select(
        utree_stay=first.key,
        utree_event=first.event,
        utree_from=first.event - interval(options.window),
        utree_until=first.event - interval(options.lead),
    )
    both = scores.left_join(events, scores.utree_key == events.utree_stay)
    at, never = both.utree_at, ibis.literal(False)
    is_hit, has_left, left_early = (at >= both.utree_from).fill_null(False), never, never
    if options.left_at:
        has_left = at >= both.utree_left
    if options.leaving in ("censor", "drop"):
        is_hit &= (both.utree_event <= both.utree_left).fill_null(True)
    if options.leaving == "drop":
        left_early = ~is_hit & (both.utree_left - interval(options.window) < at)
    needed = [
        both[x].isnull() for x in ("utree_key", "utree_at", "utree_score") if x in both.columns
    ]
    reasons = ibis.or_(*needed), at >= both.utree_until, has_left, at > last_closed, left_early
    exclusion = ibis.cases(*((x, k) for k, x in enumerate(reasons, 1)), else_=0)
    return both.mutate(utree_exclusion=exclusion, utree_outcome=is_hit.ifelse(1, 0))


def _by_stay(judged: Any, options: LinkOptions) -> Any:
    is_judged = judged.utree_exclusion == 0
    sums = {
        x: (judged.utree_exclusion == k).ifelse(1, 0).sum().cast("int32")
        for k, x in enumerate(EXCLUSIONS, 1)
    }
    if options.keep == "first":
        sums["first"] = judged.utree_at.min(where=is_judged)
    elif options.keep == "max":
        sums["highest"] = judged.utree_score.max(where=is_judged)
        sums["any_event"] = judged.utree_outcome.max(where=is_judged)
    return judged.group_by(key=judged.utree_key).aggregate(n=judged.count(), **sums)


def _of_incomplete_scores(stays: Any, first: Any, options: LinkOptions) -> list[Notice]:
    """Unless every score is kept, a stay is lost only if none of its scores is whole."""
    share = stays.incomplete.cast("float64") / stays.n
    known = stays.mutate(lost=share if options.keep == "all" else share.floor())
    known = known.filter(known.key.notnull())
    parts = known.semi_join(first, "key"), known.anti_join(first, "key")
    rows = (_row(x.aggregate(lost=x.lost.sum(), n=x.count())) for x in parts)
    events, others = ((float(x["lost"] or 0), int(x["n"])) for x in rows)
    return list(by_outcome_notices(events, others, _LEAST_LOST, "stays"))


def _chosen(judged: Any, stays: Any, options: LinkOptions) -> pd.DataFrame:
    rows = judged.filter(judged.utree_exclusion == 0)
    if options.keep == "first":
        best = stays.select(utree_of=stays.key, utree_best=stays["first"])
        rows = rows.join(best, [rows.utree_key == best.utree_of, rows.utree_at == best.utree_best])
    elif options.keep == "max":
        best = stays.select(utree_of=stays.key, utree_best=stays.highest, utree_any=stays.any_event)
        rows = rows.join(
            best, [rows.utree_key == best.utree_of, rows.utree_score == best.utree_best]
        )
        rows = rows.mutate(utree_outcome=rows.utree_any)
    idle = {OWN + x for x in ("stay", "from", "until", "exclusion", "of", "best", "any")}
    if options.leaving != "censor":
        idle |= {"utree_event", "utree_left"}
    rows = rows.select([x for x in rows.columns if x not in idle]).order_by("utree_key", "utree_at")
    return rows.to_pyarrow().to_pandas(self_destruct=True, split_blocks=True)


def _number(score: Any) -> Any:
    if score.type().is_string():
        number = score.try_cast("float64")
        if not pd.isna(odd := score.min(where=number.isnull()).execute()):
            raise InputError(
                f"score column {score.get_name()!r} has {odd!r}, which is no number. Correct it, "
                "or make it missing."
            )
        score = number
    elif not score.type().is_numeric():
        raise InputError(
            f"score column {score.get_name()!r} holds no numbers. Name the score's column."
        )
    return score.isnan().ifelse(None, score) if score.type().is_floating() else score


def _row(aggregate: Any) -> dict[str, Any]:
    return aggregate.to_pyarrow().to_pylist()[0]


def _moment(value: Any) -> pd.Timestamp:
    found = pd.Timestamp(value)
    return found.tz_convert("UTC") if found.tzinfo else found


def _ends_early(
    start: pd.Timestamp, last_event: pd.Timestamp, end: pd.Timestamp, count: int
) -> bool:
    """Whether the log's last tenth or more has no event, though it should have had ten."""
    share = (end - last_event) / (end - start) if end > start else 0
    return share >= 0.1 and share * count >= 10
