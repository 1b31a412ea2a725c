"""What the R package's `utree_review` and `utree_evaluate` run, on a folder of their making.

It holds `data.rds` and `request.json`, and is given `reply.json`.
"""

import json
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import utree_py as ut
from utree_py.errors import InputError, UtreeWarning

PROTOCOL = 2
"""Raised when a request or a reply changes, except by a new table, so that a mismatch is said."""


def main(folder: Path) -> None:
    os.environ.setdefault("MPLBACKEND", "agg")
    request = json.loads((folder / "request.json").read_text(encoding="utf-8"))
    reply: dict[str, Any] = {"protocol": PROTOCOL}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UtreeWarning)
        try:
            if request["protocol"] == PROTOCOL:
                reply["result"] = _answer(ut.read_table(folder / "data.rds"), request)
        except InputError as error:
            reply["error"] = {"code": error.code, "text": str(error)}
    said = (x.message for x in caught if isinstance(x.message, UtreeWarning))
    reply["warnings"] = [{"code": x.code, "text": str(x)} for x in said]
    (folder / "reply.json").write_text(json.dumps(reply), encoding="utf-8")


def _answer(data: pd.DataFrame, request: dict[str, Any]) -> dict[str, Any]:
    if request["function"] == "evaluate":
        found = ut.evaluate(data, **request["arguments"])
        return {
            "text": str(found),
            "notices": found.notices,
            "tables": {"table": _columns(found.table)},
        }
    labels = {
        x["column"] if "value" not in x else (x["column"], x["value"]): x["text"]
        for x in request["labels"]
    }
    review = ut.review(data, **request["arguments"], labels=labels)
    if "report" in request:
        review.report(**request["report"])
    tables = {
        "findings": review.findings,
        "adequacy": review.adequacy,
        "ruled_out": review.ruled_out,
        "evaluation": review.evaluation.table,
        "paper_table": review.paper_table(),
        "changes": review.changes,
        "flag_changes": review.flag_changes,
    }
    return {
        "text": str(review),
        "notices": review.notices,
        "tables": {name: _columns(table) for name, table in tables.items()},
        "status": review.status,
        "has_fault": review.has_fault,
        "has_worse_group": review.has_worse_group,
        "needs_attention": review.needs_attention,
        "tree": review.tree and review.tree.to_json(),
    }


def _columns(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Each value goes as text that R reads exactly, since JSON has no infinity."""
    types = {"b": "logical", "i": "integer", "f": "double"}
    return [
        {
            "name": name,
            "type": types.get(column.dtype.kind, "character"),
            "values": [None if pd.isna(x) else str(x) for x in column.tolist()],
        }
        for name, column in table.items()
    ]


if __name__ == "__main__":
    main(Path(sys.argv[1]))
