"""The expression, run in each database, gives the leaves of `apply` or stops."""

import sqlite3
from contextlib import closing
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from databases import ERRORS, applied, stumps
from hypothesis import example, given, settings
from hypothesis import strategies as st

import utree_py as ut
from utree_py.inputs.covariates import encode
from utree_py.rules.parsing import RuleParser
from utree_py.sql.dialects import DIALECTS
from utree_py.sql.rules import rule_sql

DOUBLE = "DOUBLE PRECISION"
SYDNEY = "Australia/Sydney"
NUMBERS = [0.5, 1.5, 2.5]
WAITS = pd.to_timedelta(["1h", "30h"])
DAYS = pd.to_datetime(["2024-02-03", "2024-02-04"])


def times(texts, zone=None):
    parsed = pd.to_datetime(texts, format="ISO8601", utc=zone is not None)
    return parsed.tz_convert(zone) if zone else parsed


def assert_stops(db, trees, kind, values, message):
    with pytest.raises(ERRORS, match=message):
        db.sides(trees, kind, values)


@pytest.mark.parametrize("depth", [0, 5])
def test_a_grown_tree_with_awkward_names(db, mixed, depth):
    names = {"age": 'a"g`e]; DROP TABLE t --', "site": "select", "lab": "lab [µg/l] */ 5% \\'"}
    data = mixed.drop(columns="d").rename(columns=names)
    tree = ut.fit(data, "y", "s", max_depth=depth)
    assert tree.splits()["variable"].nunique() == (6 if depth else 0)
    data = data[:300].drop(columns=["y", "s"])
    data.loc[:40, "select"] = "unseen"
    data.loc[20:90, names["age"]] = np.nan
    data.loc[60:99, names["lab"]] = [np.inf, -np.inf] * 20
    stored = data.assign(admitted=data["admitted"].dt.strftime("%Y-%m-%d")).astype(object)
    types = {"smoker": "BOOLEAN", "admitted": "DATE", "stage": "TEXT", "select": "TEXT"}
    db.load(**{k: (types.get(k, DOUBLE), x.where(x.notna(), None)) for k, x in stored.items()})
    assert db.leaves(tree) == tree.apply(data).tolist()


def test_an_absent_column_is_an_error(db):
    db.load(other=("INTEGER", [1]))
    with pytest.raises(ERRORS, match="column.*age"):
        db.leaves(stumps(NUMBERS, 1.0, name="age")[0])


@pytest.mark.slow
@settings(max_examples=40)
@given(st.floats(allow_nan=False) | st.floats(-1e4, 1e4) | st.floats(-1e4, 1e4, width=32))
@example(1.2)  # its single-precision value lies above it
@example(0.7)  # and below it
@example(0.69999999)  # between 0.7 and its single-precision value
@example(-np.inf)
@example(np.inf)
def test_the_values_next_to_any_cut(db, cut):
    trees = stumps(NUMBERS, cut)
    with np.errstate(over="ignore"):
        doubles, singles = (
            [float(x) for x in (np.nextafter(c, -top), c, np.nextafter(c, top), np.nan)]
            for c, top in ((cut, np.inf), (np.float32(cut), np.float32(np.inf)))
        )
    assert db.sides(trees, DOUBLE, doubles + singles) == applied(trees, doubles + singles)
    assert db.sides(trees, "REAL", singles) == applied(trees, np.float32(singles))


@pytest.mark.parametrize("kind", ["REAL", DOUBLE, "DECIMAL(30, 20)"])
def test_the_row_at_the_cut_goes_left_in_any_numeric_type(db, kind):
    assert db.sides(stumps(NUMBERS, 1.2), kind, ["1.1", "1.2", "1.200001", None]) == "LLRM"


def test_numbers_in_text_stop_the_query(db):
    assert_stops(db, stumps(NUMBERS, 9.0), "TEXT", ["10"], "column x must hold numbers")


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("BOOLEAN", [False, True, None]),
        ("INTEGER", [0, 1, None]),
        ("REAL", [0.0, 1.0, np.nan]),
        ("TEXT", [" No", "TRUE", None]),
    ],
)
def test_true_and_false(db, kind, values):
    trees = stumps([False, True], left=["false"])
    assert db.sides(trees, kind, values) == applied(trees, values) == "LRM"
    if kind != "TEXT":
        assert db.sides(stumps([0, 1], 0.0), kind, values) == "LRM"


@pytest.mark.parametrize(("kind", "value"), [("INTEGER", 2), ("TEXT", "maybe")])
def test_a_third_truth_value_stops_the_query(db, kind, value):
    assert_stops(db, stumps([False, True], left=["false"]), kind, [value], "x must hold true/false")


@pytest.mark.parametrize(
    ("seen", "left", "kind", "values", "right"),
    [
        (["428", "428.0", "V1"], ["428"], "TEXT", ["428", "428.0", "428.00", "V1"], "LRMR"),
        (["428", "428.0", "5"], ["428.0", "5"], "INTEGER", [428, 5, 6], "RLM"),
        (["428", "428.0", "5"], ["428.0", "5"], DOUBLE, [428.0, 5.0, np.nan], "RLM"),
        (["428", "5"], ["428"], "DECIMAL(6, 2)", [Decimal("428.00"), Decimal(5)], "LR"),
        (["007", "010"], ["007"], "INTEGER", [7, 10, 8], "LRM"),
        (["01", "1", "1.0"], ["1"], "TEXT", ["01", "1", "1.0"], "RLR"),
        ([0.3, 1.2, 1e-7], ["0.3"], DOUBLE, [0.1 + 0.2, 1.2, 1e-7, 0.31], "LRRM"),
        ([0.3, 1.2], ["0.3"], "REAL", np.float32([0.3, 1.2]).tolist(), "LR"),
        ([-np.inf, 0.1], ["-inf"], DOUBLE, [-np.inf, 0.1, np.inf], "LRM"),
        ([2**60, 2**60 + 1], [str(2**60)], "BIGINT", [2**60, 2**60 + 1, 2**60 + 2], "LRM"),
        (["F", "M"], ["F"], "TEXT", ["f", " M ", "x", "", None], "LRMMM"),
        (["a", "A", "a "], ["a"], "TEXT", ["a", "A", "a ", " a"], "LRRM"),
        (["≥65", "Île", "a\\", "';--\n"], ["Île", "a\\"], "TEXT", ["≥65", "Île", "a\\"], "RLL"),
    ],
)
def test_levels(db, seen, left, kind, values, right):
    trees = stumps(seen, left=left)
    stored = [str(x) if isinstance(x, Decimal) else x for x in values]
    assert db.sides(trees, kind, stored) == applied(trees, values) == right


def test_levels_in_the_databases_own_types(db):
    trees, kind = stumps(["a", "A"], left=["a"]), "TEXT COLLATE NOCASE"
    if db.dialect == "postgresql":
        db.run("CREATE DOMAIN years AS integer")
        assert db.sides(stumps(NUMBERS, 1.0), "years", [1, 2]) == "LR"
    else:
        assert db.sides(trees, kind, ["a", "A"]) == "LR"
    if db.dialect != "sqlite":
        db.run("CREATE TYPE letter AS ENUM ('A', 'a')")
        assert db.sides(trees, "letter", ["a", "A"]) == "LR"


def test_numbers_in_place_of_words_stop_the_query(db):
    assert_stops(db, stumps(["F", "M"], left=["F"]), "INTEGER", [1], "x must hold its levels")


def test_durations_to_the_microsecond(db):
    trees = stumps(WAITS, 4 / 24 - 1e-15)
    counts = [-1, 4 * 3600 * 10**6, 4 * 3600 * 10**6 + 1, 30 * 3600 * 10**6]
    kind, stored = "INTERVAL", [f"{count} microseconds" for count in counts]
    if db.dialect == "sqlite":
        kind, stored = "REAL", [count / 86400e6 for count in counts]
    assert db.sides(trees, kind, [*stored, None]) == "LLRRM"
    assert applied(trees, pd.to_timedelta([*counts, None], unit="us")) == "LLRRM"


def test_durations_of_unknown_length_stop_the_query(db):
    trees, message = stumps(WAITS, 0.5), "x must hold durations|extract"
    assert_stops(db, trees, "BIGINT", [3600], message)
    assert_stops(db, trees, DOUBLE, [3.6e12], message)
    assert_stops(db, trees, "INTERVAL", ["1 month"], "x must hold durations")


def test_a_cut_on_whole_days_takes_the_whole_day(db):
    trees = stumps(DAYS, DAYS[0].timestamp())
    assert db.sides(trees, "DATE", ["2024-02-03", "2024-02-04", None]) == "LRM"
    texts = ["1960-01-01 00:00", "2024-02-03 23:59:59.999999", "2024-02-04T00:00:00"]
    assert db.sides(trees, "TIMESTAMP", texts) == applied(trees, times(texts)) == "LLR"
    zoned = ["2024-02-03 23:00:00+11:00", "2024-02-04 01:00:00+11:00"]
    if db.dialect == "sqlite":
        assert db.sides(trees, "TEXT", zoned) == applied(trees, times(zoned)) == "LR"
        assert db.sides(trees, "REAL", [2460344.4, 2460344.5]) == "LR"
    else:
        assert_stops(db, trees, "TIMESTAMPTZ", zoned, "x must hold dates or local times")
    if db.dialect == "duckdb":
        assert db.sides(trees, "TIMESTAMP_NS", ["2024-02-03 23:59:59.999999999"]) == "L"


def test_a_day_of_25_hours_in_the_trees_zone(db):
    days = pd.to_datetime(["2024-04-07", "2024-04-08"]).tz_localize(SYDNEY)
    trees = stumps(days, days[0].timestamp())
    texts = ["2024-04-07 13:59:59.999999Z", "2024-04-07 14:00:00Z", "2024-04-07 23:30:00+10:00"]
    assert db.sides(trees, "TIMESTAMPTZ", texts) == applied(trees, times(texts, "UTC")) == "LRL"
    plain = ["2024-04-07", "2024-04-08"]
    assert db.sides(trees, "DATE", plain) == applied(trees, times(plain)) == "LR"
    assert_stops(db, trees, "TIMESTAMP", ["2024-04-07 20:00:00"], f"counts days in {SYDNEY}")


@pytest.mark.parametrize("year", [1960, 2024])
def test_times_to_the_microsecond(db, year):
    texts = [f"{year}-02-03 10:27:{end}" for end in ("00", "00.9996", "00.999601", "01")]
    trees = stumps(times(texts), times(texts)[1].timestamp())
    assert db.sides(trees, "TIMESTAMP", texts) == applied(trees, times(texts)) == "LLRR"
    zoned = [text.replace(" 10:", " 21:") + "+11:00" for text in texts]
    assert db.sides(trees, "TIMESTAMPTZ", zoned) == applied(trees, times(zoned)) == "LLRR"


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("BIGINT", 1706918400),
        ("INTEGER", 19756),
        ("TEXT", "03/02/2024"),
        ("TEXT", "2024-02-30"),
        ("TEXT", "2024-02-03 noon"),
        ("TEXT", "now"),
        ("TEXT", ""),
    ],
)
def test_other_forms_of_dates_stop_the_query(db, kind, value):
    assert_stops(db, stumps(DAYS, DAYS[0].timestamp()), kind, [value], "x must hold dates|extract")


def test_by_default_it_reads_what_pandas_writes_to_sqlite(mixed, mixed_tree):
    with closing(sqlite3.connect(":memory:")) as database:
        mixed.assign(x=WAITS[0]).pipe(_write, database)
        leaves = [row[0] for row in database.execute(f"SELECT {mixed_tree.to_sql()} FROM t")]
        assert leaves == mixed_tree.apply(mixed).tolist()
        with pytest.raises(sqlite3.Error, match="x must hold durations, stored as days"):
            database.execute(f"SELECT {stumps(WAITS, 0.5)[0].to_sql()} FROM t")


def _write(data, database):
    with pytest.warns(UserWarning, match="timedelta"):
        data.to_sql("t", database)


@pytest.mark.parametrize(
    "text",
    [
        "40 <= age < 50",
        "age != 45 and age in {44, 45, 46}",
        "(lab > 0 or missing) and site != north",
        "lab is missing and stage >= mid",
        "site is missing",
        "admitted >= 2020-06-01 and admitted < 2020-06-20",
    ],
)
def test_a_rule_selects_the_same_rows_in_sql(db, mixed, text):
    data = mixed[:600]
    columns = {
        name: encode(data[name], name) for name in ("age", "lab", "site", "stage", "admitted")
    }
    rule = RuleParser(list(columns), columns.__getitem__).parse(text, "")
    kinds = {"age": "INTEGER", "lab": DOUBLE, "site": "TEXT", "stage": "TEXT", "admitted": "DATE"}
    stored = data.assign(admitted=data["admitted"].dt.strftime("%Y-%m-%d")).astype(object)
    db.load(**{x: (kind, stored[x].where(stored[x].notna(), None)) for x, kind in kinds.items()})
    for own in (rule, rule.complement):
        query = f"SELECT i FROM t WHERE {rule_sql(DIALECTS[db.dialect], own)} ORDER BY i"
        expected = np.flatnonzero(own.rows(columns, len(data))).tolist()
        assert expected
        assert [row[0] for row in db.run(query).fetchall()] == expected
