"""An evaluation of named groups, as text and for a notebook."""

import pandas as pd

from utree_py.analysis.evaluation import LABELS, PROPORTIONS, Evaluated
from utree_py.analysis.groups import ALL
from utree_py.display import text
from utree_py.display.review import phrases
from utree_py.display.wording import baseline_text, capital, series
from utree_py.errors import texts


def blocks(found: Evaluated) -> dict[str, pd.DataFrame]:
    """A table of words for each metric."""
    result = {}
    for metric, rows in found.table.groupby("metric", sort=False):
        name = str(metric)
        result[capital(LABELS[name])] = pd.DataFrame(
            {
                "Group": _group_name(x["variable"], x["group"]),
                "Rows": f"{x['n']:,}",
                **({"Effective": f"{x['effective_n']:,.0f}"} if "effective_n" in x else {}),
                "Denominator": f"{x['denominator']:,.0f}",
                "Estimate": phrases.with_interval(name, x["estimate"], x["lower"], x["upper"]),
                "Less the reference" + ", in points" * (name in PROPORTIONS): "reference"
                if x["group"] == x["reference"]
                else phrases.change_with_interval(
                    name, x["difference"], x["difference_lower"], x["difference_upper"]
                ),
            }
            for x in rows.to_dict("records")
        )
    return result


def _group_name(variable: str, group: str) -> str:
    if variable == group:
        return "all rows" if group == ALL else group
    return (
        group
        if group.startswith(f"{variable} ") or f" {variable} " in group
        else f"{variable}: {group}"
    )


def notes(found: Evaluated) -> list[str]:
    adjusted = f'Adjusted for {found.outcome.adjusted_for}: "observed" estimates the '
    return [
        "In brackets are 95% intervals. They do not allow for the number of groups and metrics.",
        *[f"{adjusted}{found.outcome.meaning}."] * bool(found.outcome.meaning),
        *_doubts(found.table),
        *texts(found.notices),
        *filter(None, [baseline_text(found.baseline)] * bool(found.outcome.meaning)),
    ]


def _doubts(table: pd.DataFrame) -> list[str]:
    noted = table[table["note"] != ""].drop_duplicates(["variable", "group"])
    return [
        f"For {series([*map(_group_name, rows['variable'], rows['group'])], 12, '; ')}, {note}."
        for note, rows in noted.groupby("note", sort=False)
    ]


def evaluation_text(found: Evaluated) -> str:
    parts = [[f"Evaluation of {found.caption}"]]
    for title, table in blocks(found).items():
        cells = [list(table.columns), *table.to_numpy().tolist()]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        sides = f"<{'>' * (len(widths) - 3)}<<"
        lines = (
            "  ".join(f"{x:{s}{w}}" for x, s, w in zip(row, sides, widths, strict=True)).rstrip()
            for row in cells
        )
        parts.append([title, *lines])
    return text.join_blocks([*parts, text.note_lines(notes(found))])
