"""`link` as an obvious loop over each stay, and random logs for it."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

HOUR = pd.Timedelta(hours=1)
COLUMNS = {"key": "stay", "scored_at": "at", "event_at": "onset", "score": "risk"}


def random_tables(seed, n=60):
    """On a grid of hours, so that many times tie. Rows are repeated, shuffled and left
    incomplete."""
    rng = np.random.default_rng(seed)
    start = pd.Timestamp("2025-01-01") + HOUR * pd.Index(rng.integers(0, 200, n))
    stay = rng.integers(0, n, 6 * n)
    left = (start + HOUR * pd.Index(rng.integers(5, 60, n))).where(rng.random(n) < 0.8)
    scores = pd.DataFrame(
        {
            "stay": stay,
            "at": (start[stay] + HOUR * pd.Index(rng.integers(0, 40, stay.size))).where(
                rng.random(stay.size) < 0.98
            ),
            "risk": np.where(
                rng.random(stay.size) < 0.98, rng.integers(1, 9, stay.size) / 10, np.nan
            ),
            "left": left[stay],
        }
    )
    whose = rng.integers(0, n + 5, n // 2)
    onset = start[whose % n] + HOUR * pd.Index(rng.integers(0, 60, whose.size))
    return scores, pd.DataFrame(
        {"stay": whose, "onset": onset.where(rng.random(whose.size) < 0.95)}
    )


def random_options(seed):
    rng = np.random.default_rng(seed)
    keep = str(rng.choice(["first", "all", "max"]))
    options = {"keep": keep, "window": f"{rng.integers(6, 30)}h", "lead": f"{rng.integers(0, 4)}h"}
    if leaving := [None, "no_event", "drop", "censor"][rng.integers(3 + (keep != "max"))]:
        options |= {"left_at": "left", "leaving": leaving}
    return options | ({"as_of": "2025-01-08"} if rng.random() < 0.5 else {})


def slow_link(scores, events, keep, window, lead, as_of=None, left_at=None, leaving=None):
    """The kept rows as (stay, time, risk, outcome, hours followed), and both tables' accounts."""
    window, lead = pd.Timedelta(window), pd.Timedelta(lead)
    as_of = pd.Timestamp(as_of or max(scores["at"].max(), events["onset"].max()))
    fates, first, usable = Counter(), {}, defaultdict(list)
    for stay, onset in zip(events["stay"], events["onset"], strict=True):
        if pd.isna(onset):
            fates["events", "incomplete"] += 1
        else:
            fates["events", "repeated"] += stay in first
            first[stay] = min(onset, first.get(stay, onset))
    for stay, at, risk, left in scores[["stay", "at", "risk", "left"]].itertuples(index=False):
        event, left = first.get(stay, pd.NaT), left if left_at else pd.NaT
        had = event <= at + window and not (leaving in ("censor", "drop") and left < event)
        if pd.isna(at) or pd.isna(risk):
            fates["scores", "incomplete"] += 1
        elif event <= at + lead:
            fates["scores", "after_event"] += 1
        elif left <= at:
            fates["scores", "after_leaving"] += 1
        elif at + window > as_of:
            fates["scores", "still_open"] += 1
        elif leaving == "drop" and left < at + window and not had:
            fates["scores", "left_early"] += 1
        else:
            end = event if had else left if left < at + window else at + window
            usable[stay].append((stay, at, risk, int(had), (end - at) / HOUR))
    kept = []
    for rows in usable.values():
        rows.sort(key=lambda x: (x[1], -x[2]))
        candidates = rows
        if keep == "first":
            candidates = [x for x in rows if x[1] == rows[0][1]]
        elif keep == "max":
            any_event = max(x[3] for x in rows)
            candidates = [(*x[:3], any_event, 0) for x in rows if x[2] == max(y[2] for y in rows)]
        distinct = sorted({x[1]: x for x in reversed(candidates)}.values())
        chosen = distinct[:1] if keep == "max" else distinct
        fates["scores", "repeated"] += len(candidates) - len(distinct)
        fates["scores", "not_chosen"] += len(rows) - len(chosen) - (len(candidates) - len(distinct))
        fates["scores", "kept"] += len(chosen)
        kept += chosen
    for stay in first:
        counts = any(x[0] == stay and x[3] for x in kept)
        is_logged = (scores["stay"] == stay).any()
        fates["events", "kept" if counts else "outside_window" if is_logged else "no_match"] += 1
    return sorted(kept), +fates


def assert_as_the_loop(linked, scores, events, options):
    kept, fates = slow_link(scores, events, **options)
    table = linked.table.assign(stay=lambda x: x["stay"].astype(int)).sort_values(["stay", "at"])
    columns = ["stay", "at", "risk", "outcome", *(x for x in table if x == "hours_followed")]
    assert list(table[columns].itertuples(index=False, name=None)) == [
        x[: len(columns)] for x in kept
    ]
    assert {(x, y): n for x, y, n in linked.flow.itertuples(index=False) if n} == fates
