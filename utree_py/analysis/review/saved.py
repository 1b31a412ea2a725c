"""Reviews to and from the JSON document of docs/saved-format.md.

The classes that a `ReviewResult` is made of are the format, but for those in `FORMS`.
"""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from utree_py import limits
from utree_py.analysis.estimation.curves import Curves
from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.small_counts.levels import NamedLevels
from utree_py.codec import Codec, SavedAs
from utree_py.errors import InputError, Notice
from utree_py.files import PathLike, write_text
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.labels import Labels
from utree_py.rules.conditions import Condition
from utree_py.statistics.estimate import Caveat, Estimate
from utree_py.tree.saved import version_of

FORMAT = "utree-saved-review"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class _Interval:
    value: float
    lower: float
    upper: float
    caveat: Caveat | None


@dataclass(frozen=True)
class _Wording:
    columns: dict[str, str]
    values: tuple[tuple[str, str, str], ...]
    chosen: frozenset[str]
    levels: dict[str, tuple[str, ...]]


FORMS: dict[Any, SavedAs] = {
    Estimate: SavedAs(
        _Interval,
        lambda x: _Interval(x.value, x.lower, x.upper, x.caveat),
        lambda x: Estimate(x.value, x.lower, x.upper, caveat=x.caveat),
    ),
    Notice: SavedAs(tuple[str, str], lambda x: (x.code, x.text), lambda x: Notice(*x)),
    Labels: SavedAs(
        _Wording,
        lambda x: _Wording(
            x.columns, tuple((*key, text) for key, text in x.values.items()), x.chosen, x.levels
        ),
        lambda x: Labels(x.columns, {y[:2]: y[2] for y in x.values}, x.chosen, x.levels),
    ),
    Curves: SavedAs(
        tuple[tuple[float, ...], ...],
        lambda x: (x.x, *x.lines),
        lambda x: Curves(np.array(x[0]), tuple(map(np.array, x[1:]))),
    ),
    ReviewOptions: SavedAs(dict[str, Any], lambda x: x.values_of(ReviewOptions), ReviewOptions.of),
}


def write_review(review: ReviewResult, path: PathLike) -> None:
    text = to_json(review)
    if len(text) > limits.MAX_SAVED_BYTES:
        raise InputError(
            f"this review of {len(review.groups):,} groups is too large to be read back. Name "
            "fewer groups."
        )
    write_text(path, text)


def to_json(review: ReviewResult) -> str:
    review = replace(review, risk_outline=review.outline(), workings=None)
    conditions = list[Condition]()
    noting = SavedAs(Any, conditions.append, lambda x: x)
    Codec(FORMS | {Condition: noting}).to_plain(review, ReviewResult)
    levels = NamedLevels(conditions)

    def write(condition: Condition) -> Any:
        return Codec().to_plain(levels.only_named(condition), Condition)

    codec = Codec(FORMS | {Condition: SavedAs(Any, write, lambda x: x)})
    body = codec.to_plain(replace(review, labels=levels.labels(review.labels)), ReviewResult)
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "sha256": _checksum(body)}
    return json.dumps({**head, "review": body}, allow_nan=False) + "\n"


def _checksum(body: Any) -> str:
    """It is the same however the JSON is laid out, and whether 1 is written as 1.0."""
    uniform = json.dumps(json.loads(json.dumps(body), parse_int=float), sort_keys=True)
    return hashlib.sha256(uniform.encode()).hexdigest()


def from_document(document: dict[str, Any], source: str) -> ReviewResult:
    def damaged(fault: object) -> InputError:
        return InputError(
            f"{source} is a damaged review: {str(fault).rstrip('.')}. Restore it from a copy, or "
            "run and save the review again."
        )

    version_of(document, FORMAT_VERSION, source, damaged)
    if document.get("sha256") != _checksum(body := document.get("review")):
        raise damaged("it was changed after it was saved")
    try:
        return Codec(FORMS).from_plain(body, ReviewResult, "$.review")
    except (ValueError, TypeError) as error:
        raise damaged(error) from error
