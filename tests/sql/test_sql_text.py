"""The expression as text: its shape, SQL Server's form of it, and the command that prints it."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import sqlglot
from databases import stumps
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlglot import exp

import utree_py as ut
from utree_py.cli import main
from utree_py.sql.dialects import DIALECTS


def parsed(tree):
    (statement,) = sqlglot.parse(f"SELECT {tree.to_sql('sqlserver')} FROM t", read="tsql")
    (case,) = statement.expressions
    return case


def test_sql_server_gets_one_branch_for_each_leaf(mixed_tree):
    case = parsed(mixed_tree)
    results = [branch.args["true"] for branch in case.args["ifs"]] + [case.args["default"]]
    ids = sorted(int(result.name) for result in results if result.is_int)
    assert ids == sorted(mixed_tree.leaves()["node"])
    assert not any(result.find(exp.Case) for result in results)


@pytest.mark.parametrize(
    ("seen", "cut", "wanted"),
    [
        ([0.5, 1.5], 1.2, "> 1.2e0 AND TRY_CAST([x] AS float) <> 1.2000000476837158e0"),
        ([0.5, 1.5], -np.inf, "TRY_CAST([x] AS float) IS NOT NULL"),
        (pd.to_timedelta(["1h"]), 0.5, "> 43200000000 /* 12 hours */"),
        (pd.to_datetime(["1970-01-01 00:00:00.003"]), 0.003, "CAST([x] AS datetime2(3))"),
        (pd.to_datetime(["1970-01-01"]), 0.0, "> 86399999999 /* 1970-01-01 */"),
        (pd.to_datetime(["1970-01-01T00:00+01:00"]), -3600.0, "THEN 82799999999 ELSE 86399999999"),
    ],
)
def test_cuts_for_sql_server(seen, cut, wanted):
    tree = stumps(seen, cut)[0]
    assert isinstance(parsed(tree), exp.Case)
    assert wanted in tree.to_sql("sqlserver")


def test_names_and_levels_stay_text_for_sql_server():
    name, level = "a]; DROP TABLE t --'", "≥65'); /* "
    case = parsed(stumps([level, "other"], left=[level], name=name)[1])
    assert {column.name for column in case.find_all(exp.Column)} == {name}
    assert f"{level}|" in {text.name for text in case.find_all(exp.National)}


@settings(max_examples=500)
@given(st.floats(allow_nan=False))
def test_sqlite_reads_back_the_exact_cut(cut):
    with closing(sqlite3.connect(":memory:")) as database:
        assert database.execute(f"SELECT {DIALECTS['sqlite'].double(cut)}").fetchone()[0] == cut


def test_what_sql_cannot_say_is_refused():
    with pytest.raises(ut.InputError, match="Did you mean 'postgresql'"):
        stumps([0, 1], 0.0)[0].to_sql("postgres")
    with pytest.raises(ut.InputError, match="NUL"):
        stumps([0, 1], 0.0, name="a\0")[0].to_sql()
    data = pd.DataFrame({"a": np.repeat([0, 1], 400), "A": np.tile([0, 1], 400), "s": 0.3})
    tree = ut.fit(data.assign(y=data["a"] & data["A"]), "y", "s", covariates=["a", "A"])
    with pytest.raises(ut.InputError, match="duckdb takes them for one column"):
        tree.to_sql("duckdb")
    assert '"A"' in tree.to_sql("postgresql")


def test_the_command_prints_utf8_under_any_encoding(tmp_path, capsys):
    tree, path = stumps(["≥65", "é"], left=["≥65"])[1], str(tmp_path / "tree.json")
    tree.save(path)
    command = [sys.executable, "-m", "utree_py", "show", path, "--sql", "--dialect", "duckdb"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert printed.decode() == tree.to_sql("duckdb") + "\n"
    assert "'≥65'" in printed.decode()
    assert main(["show", path, "--dialect", "duckdb"]) == 2
    assert "Add --sql" in capsys.readouterr().err
