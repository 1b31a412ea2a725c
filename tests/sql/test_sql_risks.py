"""A repair's expression, run in each database, gives the risks of `predict` or stops."""

import numpy as np
import pytest
import sqlglot
from databases import ERRORS
from repairs import COHORTS, awkward_rows, fitted

TYPES = {"f": "DOUBLE PRECISION", "i": "INTEGER", "b": "BOOLEAN", "M": "TIMESTAMP"}


def risks(db, fix, rows, **types):
    columns = {}
    for name, x in rows.items():
        values = x.astype(str) if x.dtype.kind == "M" else x
        kind = types.get(name, TYPES.get(x.dtype.kind, "TEXT"))
        columns[name] = kind, values.astype(object).where(x.notna(), None).tolist()
    db.load(**columns)
    found = db.run(f"SELECT {fix.to_sql(db.dialect)} FROM t ORDER BY i").fetchall()
    return np.array(found, float).ravel()


@pytest.mark.parametrize("name", COHORTS)
def test_the_database_gives_the_same_risks(db, name):
    fix, rows = fitted(name), awkward_rows(name)
    assert risks(db, fix, rows) == pytest.approx(fix.predict(rows), rel=1e-11, abs=0, nan_ok=True)


def test_whole_points_are_not_divided_as_integers(db):
    fix, rows = fitted("points"), COHORTS["points"](1).head(50).astype({"s": int})
    assert risks(db, fix, rows) == pytest.approx(fix.predict(rows), rel=1e-11)


def test_a_score_that_would_be_misread_stops_the_query(db):
    fix, rows = fitted("bent"), COHORTS["bent"](1).head(50)
    with pytest.raises(ERRORS, match="column s must hold risks"):
        risks(db, fix, rows.assign(s=100 * rows["s"]))
    with pytest.raises(ERRORS, match="column s must hold numbers"):
        risks(db, fix, rows.astype({"s": str}))


@pytest.mark.parametrize("name", COHORTS)
def test_sql_server_gets_one_expression_without_ln(name):
    text = fitted(name).to_sql("sqlserver")
    (statement,) = sqlglot.parse(f"SELECT {text} FROM t", read="tsql")
    assert len(statement.expressions) == 1
    assert "LN(" not in text
