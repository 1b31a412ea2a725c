"""A value means the same however it is stored."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import utree_py as ut
from utree_py.datafiles.writer import write_table
from utree_py.inputs.values import as_written


def planted(x, high, seed=0):
    y = np.random.default_rng(seed).random(len(x)) < np.where(high, 0.8, 0.2)
    return pd.DataFrame({"x": x, "y": y, "s": 0.3})


def rules(data, **options):
    return ut.fit(data, "y", "s", max_depth=1, **options).leaves()["rule"].tolist()


def test_every_decimal_of_six_digits_survives_single_precision():
    for places in range(1, 9):
        written = np.arange(-999_999, 10**6, 7) / 10.0**places
        assert (as_written(written.astype(np.float32).astype(float)) == written).all()


@given(st.floats(width=32, min_value=2.0**-30, max_value=2.0**20))
def test_a_single_precision_value_is_its_shortest_decimal_unless_it_is_short_itself(value):
    is_short = len(Decimal(value).normalize().as_tuple().digits) <= 10
    found = as_written(np.array([value]))[0]
    assert found == (value if is_short else float(str(np.float32(value))))
    assert as_written(np.array([found]))[0] == found


def table(seed):
    rng, n = np.random.default_rng(seed), 500
    data = pd.DataFrame(
        {
            "lab": rng.integers(6, 20, n) / 10 ** rng.integers(1, 4),
            "wait": pd.to_timedelta(rng.integers(1, 40, n) * 50, "min"),
            "day": pd.Timestamp("2024-01-25") + pd.to_timedelta(rng.integers(0, 20, n), "D"),
            "code": rng.choice(["007", "012", "1"], n),
            "s": rng.choice([0.1, 0.2, 0.3], n),
        }
    )
    high = sum(data[name] > data[name].sort_values().iloc[n // 2] for name in data.columns[:4])
    data["s"] = np.where(rng.random(n) < 0.1 + 0.2 * high, 0.3, data["s"].clip(upper=0.2))
    data.loc[::9, "lab"] = np.nan
    return data.assign(y=(rng.random(n) < 0.8).astype(int))


def stored_forms(data, folder):
    single = data.astype({"lab": "float32", "s": "float32"})
    yield "single", single
    yield "widened", single.astype({"lab": float, "s": float})
    yield "half", data.astype({"lab": "float16", "s": "float16"})
    yield "nullable", single.convert_dtypes()
    yield "arrow", single.convert_dtypes(dtype_backend="pyarrow")
    yield "objects", single.astype(object)
    yield "decimals", data.assign(lab=data["lab"].map(lambda x: Decimal(repr(x)), "ignore"))
    yield "polars", pl.from_pandas(single)
    yield "seconds", data.astype({"wait": "timedelta64[s]", "day": "datetime64[s]"})
    yield "dates", data.assign(day=data["day"].dt.date, code=data["code"].astype("category"))
    yield "periods", data.assign(day=data["day"].dt.to_period("D"))
    for suffix in ("csv", "xlsx", "parquet"):
        write_table(single, folder / f"t.{suffix}")
        yield suffix, ut.read_table(folder / f"t.{suffix}")
    seconds = single.assign(wait=data["wait"].dt.total_seconds(), day=data["day"].dt.date)
    pyreadstat.write_sav(seconds, folder / "t.sav", variable_format={"wait": "TIME8"})
    pyreadstat.write_xport(seconds, folder / "t.xpt", variable_format={"wait": "TIME8."})
    stata = seconds.assign(wait=1000 * seconds["wait"])
    pyreadstat.write_dta(stata, folder / "t.dta", variable_format={"wait": "%tcHH:MM"})
    for suffix in ("sav", "xpt", "dta"):
        yield suffix, ut.read_table(folder / f"t.{suffix}")


@pytest.mark.slow
@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_one_table_gives_one_tree_in_every_format_and_type(tmp_path_factory, seed):
    data = table(seed)
    options = {"metric": "tpr", "threshold": 0.2, "alpha": 0.9, "min_leaf": 20, "n_resamples": 99}
    tree = ut.fit(data, "y", "s", **options)
    assert tree.splits()["variable"].nunique() > 2
    for name, other in stored_forms(data, tmp_path_factory.mktemp("forms")):
        again = ut.fit(other, "y", "s", **options)
        pd.testing.assert_frame_equal(again.leaves(), tree.leaves(), obj=name)
        assert (tree.apply(other) == tree.apply(data)).all(), name
        assert (again.apply(data) == tree.apply(data)).all(), name


def test_a_single_precision_score_or_threshold_flags_the_same_patients():
    data = table(0)
    right = (data["s"] > 0.2)[data["y"] == 1].mean()
    for frame, threshold in ((data.astype({"s": "float32"}), 0.2), (data, np.float32(0.2))):
        tree = ut.fit(frame, "y", "s", metric="tpr", threshold=threshold, max_depth=0)
        assert tree.leaves()["estimate"].item() == pytest.approx(right)


def test_a_rule_gives_the_unit_of_a_duration_and_the_zone_of_a_time():
    k = np.arange(1200) % 12
    assert rules(planted(pd.to_timedelta(k, "h"), k > 4))[0] == "x <= 4 hours"
    assert (
        rules(planted(pd.to_timedelta(450 * k, "min"), k > 5))[1] == "x > 1 day 13 hours 30 minutes"
    )
    start = pd.Timestamp("2024-01-01", tz="Australia/Sydney")
    assert (
        rules(planted(start + pd.to_timedelta(k, "D"), k > 4))[0]
        == "x <= 2024-01-05 Australia/Sydney"
    )
    hours = planted(pd.Timestamp("2024-01-01 20:00+05:30") + pd.to_timedelta(k, "h"), k > 4)
    assert rules(hours)[0] == "x <= 2024-01-02 00:00:00 UTC+05:30"


@pytest.mark.parametrize("zone", [None, "Australia/Sydney", "America/Los_Angeles"])
@pytest.mark.parametrize("later_zone", [False, True])
def test_a_cut_learnt_on_whole_days_takes_the_whole_day(zone, later_zone):
    k = np.arange(1200) % 12
    days = pd.DatetimeIndex(pd.Timestamp("2024-04-03") + pd.to_timedelta(k, "D"))  # clocks change
    tree = ut.fit(planted(days.tz_localize(zone), k > 4), "y", "s", max_depth=1)
    edges = pd.DatetimeIndex(["2024-04-07 00:00", "2024-04-07 23:59", "2024-04-08 00:00"])
    edges = edges.tz_localize(zone or ("Asia/Tokyo" if later_zone else None))
    edges = edges.tz_convert("UTC") if zone and later_zone else edges
    assert tree.apply({"x": edges}).tolist() == [2, 2, 3]
    assert tree.apply({"x": pd.to_datetime(["2024-04-07", "2024-04-08"])}).tolist() == [2, 3]


def test_an_assumed_zone_or_unit_is_announced():
    k = np.arange(1200) % 12
    times = pd.DatetimeIndex(pd.Timestamp("2024-01-01") + pd.to_timedelta(k, "h"))
    naive, zoned = planted(times, k > 4), planted(times.tz_localize("Europe/Paris"), k > 4)
    spans, numbers = planted(pd.to_timedelta(k, "D"), k > 4), planted(k, k > 4)
    for first, second, said in [
        (naive, zoned, "moved to UTC"),
        (zoned, naive, "read as UTC"),
        (spans, numbers, "taken as days"),
        (numbers, spans, "counted in days"),
    ]:
        with pytest.warns(ut.UtreeWarning, match=said):
            ut.fit(first, "y", "s", max_depth=1).apply(second)


def test_a_rule_has_the_digits_that_it_needs():
    x = np.repeat([1.2345671, 1.2345672, 5], 300)
    assert rules(planted(x, x > 1.2345671))[0] == "x <= 1.2345671"
    tree = ut.fit(planted(x, x > 2), "y", "s", max_depth=1)
    assert tree.leaves()["rule"][0] == "x <= 1.23457"
    assert tree.validate(planted(x + 1e-6, x > 2, 1)).leaves["rule"][0] == "x <= 1.234568"
