"""What a linked log brings to a monitor."""

import numpy as np
import pandas as pd
from histories import history

import utree_py as ut


def test_a_linked_log_brings_its_dates_and_its_window():
    data = history(
        0, rate=1500, change=lambda x: np.full(len(x), 0.8), since=pd.Timestamp("2023-03-01")
    )[0]
    data = data.assign(stay=range(len(data)), at=data.pop("date") + pd.Timedelta(hours=9))
    events = data.loc[data.pop("y"), ["stay", "at"]].rename(columns={"at": "onset"})
    events["onset"] += pd.Timedelta(days=3)
    times = {"scored_at": "at", "event_at": "onset", "as_of": "2023-07-20", "zone": "UTC"}
    linked = ut.link(data, events, key="stay", window="30d", score="score", **times)
    found = ut.monitor(linked, covariates=["age", "sex", "ward", "lab"])
    assert found.alarms[["kind", "since"]].to_numpy().tolist() == [["calibration", "2023-03"]]
    assert found.periods.query("stage == 'judged'")["period"].max() == "2023-05"


def test_a_month_is_not_finished_early_by_the_offset_of_its_zone():
    data = history(0, rate=300)[0]
    data = data.assign(stay=range(len(data)), at=data.pop("date") + pd.Timedelta(hours=9))
    events = data.loc[data.pop("y"), ["stay", "at"]].rename(columns={"at": "onset"})
    events["onset"] += pd.Timedelta(hours=3)
    times = {"scored_at": "at", "event_at": "onset", "as_of": "2023-06-01 18:00"}
    linked = ut.link(
        data, events, key="stay", window="24h", score="score", zone="America/Los_Angeles", **times
    )
    periods = ut.monitor(linked, covariates=[]).periods
    assert periods.query("stage == 'judged'")["period"].max() == "2023-04"
