"""From the two tables to the cohort, with an account of every row of both."""

import tempfile
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import duckdb
import ibis
import numpy as np
import pandas as pd

from utree_py.errors import InputError, Notice, listing
from utree_py.linking.handover import hand_over
from utree_py.linking.join import EXCLUSIONS, OWN, Joined, join
from utree_py.linking.options import FOLLOWED, OUTCOME, LinkOptions
from utree_py.linking.sources import Source, source_of

_SCORE_NAMES = {"score", "risk", "prediction", "probability"}
_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class LinkedCohort:
    """`scores` and `events` count each table's rows by what became of them."""

    table: pd.DataFrame
    scores: dict[str, int]
    events: dict[str, int]
    as_of: pd.Timestamp
    options: LinkOptions
    notices: tuple[Notice, ...]


def link(scores: Any, events: Any, options: LinkOptions) -> LinkedCohort:
    with tempfile.TemporaryDirectory(prefix="utree") as spill:
        settings = {"memory_limit": options.memory, "temp_directory": spill}
        engine = ibis.duckdb.connect(**settings, preserve_insertion_order=False)
        with closing(engine.con):
            engine.con.execute("SET enable_progress_bar = false")
            try:
                log, listed = _sources(scores, events, options, engine)
                options = replace(options, **dict[str, Any](log.names))
                joined = join(log, listed, options)
            except duckdb.OutOfMemoryException as error:
                raise InputError(
                    f"the join does not fit in {options.memory} and the temporary folder. Raise "
                    "memory= (--memory), or free some disk."
                ) from error
            except duckdb.Error as error:
                raise InputError(
                    f"the tables could not be read: {str(error).splitlines()[0]}"
                ) from error
    return _cohort(log, joined, options)


def _sources(scores: Any, events: Any, options: LinkOptions, engine: Any) -> tuple[Source, Source]:
    """Both on one engine: that of a database's table, if one was given."""
    remote = [x.get_backend() for x in (scores, events) if isinstance(x, ibis.Table)]
    if remote[1:] and remote[0] != remote[1]:
        raise InputError(
            "the two tables are in different databases. Pass the smaller as a DataFrame."
        )

    def of_log(columns: list[str]) -> dict[str, str]:
        roles = {x: getattr(options, x) for x in ("key", "scored_at", "left_at", "score")}
        if options.keep == "max" and not options.score:
            others = [x for x in columns if x not in roles.values()]
            found = [x for x in others if x.casefold() in _SCORE_NAMES] or others
            if len(found) != 1:
                raise InputError(
                    "keep='max' needs the score's column. Name it with score= (--score)."
                )
            roles["score"] = found[0]
        return {role: x for role, x in roles.items() if x}

    roles = {"key": options.key, "event_at": options.event_at}
    where = remote[0] if remote else engine
    log = source_of(scores, "log of scores", of_log, where, not remote, options.date_order)
    added = [OUTCOME, *([FOLLOWED] if options.leaving == "censor" else [])]
    if taken := [x for x in log.columns if x.casefold() in added or x.startswith(OWN)]:
        raise InputError(
            f"the log has a column {listing(taken)}, a name that the cohort needs. Rename it."
        )
    return log, source_of(
        events, "table of events", lambda _: roles, where, not remote, options.date_order
    )


def _cohort(log: Source, joined: Joined, options: LinkOptions) -> LinkedCohort:
    rows, notices = joined.rows, list(joined.notices)
    if rows.empty:
        reasons = ", ".join(
            f"{n:,} {x.replace('_', ' ')}" for x in EXCLUSIONS if (n := joined.scores[x])
        )
        raise InputError(f"no score can be judged ({reasons}). Check window, as_of and the times.")
    table = log.rows(rows)[log.columns].reset_index(drop=True)
    is_repeat, differ = _repeats(rows, table)
    is_kept = ~is_repeat
    if options.keep == "max":  # the earliest of equal scores
        is_kept[is_kept] = ~rows["utree_key"][is_kept].duplicated().to_numpy()
    if not is_kept.all():
        rows, table = rows[is_kept], table[is_kept].reset_index(drop=True)
    table = table.drop(columns=[options.left_at] if options.left_at else [])
    table[OUTCOME] = rows["utree_outcome"].to_numpy(np.int64)
    if options.leaving == "censor":
        end = rows["utree_event"].where(rows["utree_outcome"] == 1, rows["utree_left"])
        hours = (end - rows["utree_at"]).dt.total_seconds().fillna(np.inf).to_numpy() / 3600
        table[FOLLOWED] = np.minimum(hours, options.window / _HOUR)

    scores = {"kept": len(table), "repeated": int(is_repeat.sum())} | {
        x: joined.scores[x] for x in EXCLUSIONS
    }
    scores["not_chosen"] = joined.scores["n"] - sum(scores.values())
    events = {"kept": int(rows["utree_key"][rows["utree_outcome"] == 1].nunique())}
    events |= {x: int(n) for x, n in joined.events.items() if x != "n"}
    events["outside_window"] = joined.events["n"] - sum(events.values())
    if differ:
        chosen = "that with the highest score" if options.score else "one"
        text = f"some unlike rows of the log have one stay and time; {chosen} was kept."
        notices.append(Notice("unlike_repeats", text))
    notices += _leaving_notices(options)
    hand_over(table, options, joined.as_of, notices)
    return LinkedCohort(table, scores, events, joined.as_of, options, tuple(notices))


def _repeats(rows: pd.DataFrame, table: pd.DataFrame) -> tuple[np.ndarray, bool]:
    """All but one of the rows of a stay and a time, whatever their order; and whether any
    differ."""
    key, at = rows["utree_key"], rows["utree_at"]
    follows = ((key == key.shift()) & (at == at.shift())).fillna(False).to_numpy(bool)
    is_repeat, places = np.zeros(len(rows), bool), np.flatnonzero(follows | np.roll(follows, -1))
    if not places.size:
        return is_repeat, False
    ties = pd.DataFrame(
        {
            "set": np.cumsum(~follows)[places],
            "score": -rows["utree_score"].to_numpy(float)[places] if "utree_score" in rows else 0,
            "hash": pd.util.hash_pandas_object(
                table.iloc[places].astype(str), index=False
            ).to_numpy(),
        },
        index=places,
    ).sort_values(["set", "score", "hash"])
    is_repeat[ties.index[ties["set"].duplicated()]] = True
    return is_repeat, bool((ties.groupby("set")["hash"].nunique() > 1).any())


def _leaving_notices(options: LinkOptions) -> list[Notice]:
    texts = {
        None: "a patient who left before the window ended, with no event on record, counts as "
        "having had none. That is right only if later events are recorded, or do not matter. Say "
        "so with leaving='no_event' (--leaving), or give left_at= (--left-at) and "
        "leaving='censor'.",
        "drop": "scores of patients who left before the window ended were dropped, but not those "
        "whose event came first. That overstates the risk; leaving='censor' does not.",
    }
    return [Notice("leaving", texts[options.leaving])] if options.leaving in texts else []
