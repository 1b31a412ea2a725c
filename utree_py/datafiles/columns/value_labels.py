"""A file's labels: those of values make factors, and those of columns are kept for reports."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from utree_py.datafiles.columns.missing import without_codes
from utree_py.datafiles.columns.names import clean_text
from utree_py.datafiles.options import ReaderOptions, spelled
from utree_py.errors import listing, warn
from utree_py.inputs.labels import COLUMN_LABELS


def _shown(code: object) -> str:
    return str(int(code)) if isinstance(code, float) and code.is_integer() else str(code)


def with_labels(frame: pd.DataFrame, labels: Mapping[str, str | None]) -> pd.DataFrame:
    own = {
        name: clean_text(text) for name, text in labels.items() if text and name in frame.columns
    }
    if own := {name: text for name, text in own.items() if text and text != name}:
        frame.attrs[COLUMN_LABELS] = own
    return frame


def labelled(
    name: str,
    column: pd.Series,
    labels: Mapping[Any, str],
    options: ReaderOptions,
    *,
    ordered: bool,
) -> pd.Series:
    """A factor with its levels in the order of the codes, if labels cover most of the codes.

    Otherwise the column is a measurement with a few special codes, and stays as it is.
    """
    is_numeric = column.dtype.kind in "iuf"
    # Stata's labels for .a to .z have letters as keys; such values are already missing.
    labels = {
        code: clean_text(label)
        for code, label in labels.items()
        if isinstance(code, str) != is_numeric and not pd.isna(code) and clean_text(label)
    }
    codes = pd.Series(list(labels))
    kept = without_codes(codes, options.na_values).notna().tolist()
    unwanted = [
        code
        for (code, label), is_kept in zip(labels.items(), kept, strict=True)
        if not is_kept or label in options.na_values
    ]
    column = without_codes(column, [*options.na_values, *map(_shown, unwanted)])
    labels = {code: label for code, label in labels.items() if code not in unwanted}
    if not options.value_labels or not labels or column.dtype.kind in "bmM":
        return column
    seen = column.dropna().unique().tolist()
    bare = sorted(code for code in seen if code not in labels)
    if is_numeric and bare and 2 * len(bare) >= len(seen):
        if special := [code for code in labels if code in seen]:
            pairs = [f"{_shown(code)} = {labels[code]}" for code in special]
            warn(
                f"column {name!r} was kept as numbers, because only some of its values have "
                f"labels ({listing(pairs, most=3)}). If a code stands for a missing value, pass "
                f"its label, as in {spelled('na_values', [labels[special[-1]]])}."
            )
        return column
    if bare:
        warn(
            f"column {name!r} has codes without a label ({listing(map(_shown, bare))}), which are "
            f"levels of their own. To read codes only, pass {spelled('value_labels', False)}."
        )
    levels = {code: labels.get(code, _shown(code)) for code in sorted([*labels, *bare])}
    uses = Counter(levels.values())
    names = [text if uses[text] == 1 else f"{text} ({_shown(c)})" for c, text in levels.items()]
    positions = pd.Index(list(levels)).get_indexer(pd.Index(column))
    return pd.Series(pd.Categorical.from_codes(positions, pd.Index(names), ordered=ordered))
