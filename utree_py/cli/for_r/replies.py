"""A review, an evaluation or a repair as the plain values of which R makes its own object."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from utree_py.api.handle import core
from utree_py.api.monitor import Monitor
from utree_py.api.pooling import Pool
from utree_py.api.repair import Repair
from utree_py.api.reported import summary_of
from utree_py.api.review import Evaluation, Review
from utree_py.cli.for_r.wording import in_r_words
from utree_py.display.documents.html import blocks_html
from utree_py.errors import InputError


def reply_for(found: object, is_fresh: bool, folder: Path) -> dict[str, Any]:
    """Only one that `is_fresh` has its rows' workings, and has yet to be saved."""
    if isinstance(found, Evaluation):
        reply: dict[str, Any] = {"tables": {"table": found.table}}
    elif isinstance(found, Monitor):
        tables = {x: getattr(found, x) for x in ("alarms", "periods", "charts", "versions")}
        reply = {"tables": tables, "flags": {"has_alarm": found.has_alarm}}
    elif isinstance(found, Pool):
        reply = {"tables": _of_sites(found), "flags": {"needs_attention": found.needs_attention}}
    elif isinstance(found, Review | Repair):
        reply = _of_review(found, is_fresh) if isinstance(found, Review) else _of_repair(found)
        reply["tables"] |= {"changes": found.changes, "flag_changes": found.flag_changes}
        reply["html"] = in_r_words(blocks_html(summary_of(found)))
        reply["full_text"] = in_r_words(found.to_text())
        if is_fresh:
            found.save(folder / "result.json")
            reply["saved"] = (folder / "result.json").read_text(encoding="utf-8")
    else:
        raise InputError("this is no review or repair. Open a tree with read_utree().")
    return reply | {
        "text": in_r_words(str(found)),
        "notices": [in_r_words(x) for x in found.notices],
        "tables": {name: typed_columns(table) for name, table in reply["tables"].items()},
    }


def _of_sites(found: Review | Pool) -> dict[str, pd.DataFrame]:
    return {x: getattr(found, x) for x in ("sites", "heterogeneity", "group_heterogeneity")}


def _of_review(review: Review, is_fresh: bool) -> dict[str, Any]:
    result = core(review)
    everyone = result.groups[0]
    tables = {
        "findings": review.findings,
        "adequacy": review.adequacy,
        "ruled_out": review.ruled_out,
        "thresholds": review.thresholds,
        "paper_table": review.paper_table(),
        **_of_sites(review),
    }
    values = {x: everyone.values.get(x) for x in ("observed", "expected", "oe", "slope", "auc")}
    overall = {
        "nobs": np.nan if everyone.n is None else everyone.n,
        **{name: x.value if x else np.nan for name, x in values.items()},
        "verdict": result.page.verdict,
    }
    tables["overall"] = pd.DataFrame([overall])
    if is_fresh:
        tables["evaluation"] = review.evaluation.table
    return {
        "tables": tables,
        "status": review.status,
        "has_fault": review.has_fault,
        "has_worse_group": review.has_worse_group,
        "needs_attention": review.needs_attention,
        "tree": review.tree.to_json() if is_fresh and review.tree else None,
    }


def _of_repair(repair: Repair) -> dict[str, Any]:
    return {
        "tables": {"terms": repair.terms, "curve": repair.curve},
        "verdict": repair.verdict,
        "has_worse_group": repair.has_worse_group,
    }


def typed_columns(table: pd.DataFrame) -> list[dict[str, Any]]:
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
