"""Read a data frame from an rds or rda file, without R.

The rdata package parses the file. The columns are built here, because its own conversion knows
no dates, merges columns of one name, and fails on any other object that the file holds.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from utree_py.errors import InputError, listing, suggestion, warn
from utree_py.inputs.files.labels import labelled
from utree_py.inputs.files.missing import without_codes
from utree_py.inputs.files.names import assemble
from utree_py.inputs.files.options import Options, spelled
from utree_py.inputs.files.source import parsing, require

_LATIN1, _UTF8 = 4, 8  # the flags with which R marks a string's encoding
_SECONDS = {"Date": 86_400, "POSIXct": 1}


def read_r(data: bytes, options: Options) -> pd.DataFrame:
    """Read the file's only data frame, or the one that `table` names."""
    parser = require("rdata.parser", "R files")
    altrep = {**parser.DEFAULT_ALTREP_MAP, b"deferred_string": _deferred_strings}
    with parsing("R data"):
        parsed = parser.parse_data(data, altrep_constructor_dict=altrep)
        reader = _Reader(options, options.encoding or parsed.extra.encoding or "utf-8")
        return reader.frame(reader.choose(parsed.object))


def _deferred_strings(state: Any) -> Any:
    """R saves as.character(numbers) as the numbers; rdata would spell NA and 1 as '--' and 1.0."""
    numbers = state.value[0]
    texts = [
        None if value is None or value != value else format(value, ".15g")
        for value in numbers.value.tolist()
    ]
    info = type(numbers.info)(
        type=type(numbers.info.type).STR,
        object=False,
        attributes=False,
        tag=False,
        gp=0,
        reference=0,
    )
    return info, texts


def _kind(node: Any) -> str:
    return node.info.type.name


class _Reader:
    def __init__(self, options: Options, encoding: str) -> None:
        self.options, self.encoding = options, encoding

    def text(self, node: Any) -> str | None:
        if node is None or isinstance(node, str):
            return node
        if node.value is None:
            return None
        if node.info.gp & _LATIN1:
            return node.value.decode("cp1252", errors="replace")
        try:
            plain = node.info.gp & _UTF8 or node.value.isascii()
            return node.value.decode("utf-8" if plain else self.encoding)
        except (UnicodeError, LookupError):
            raise InputError(
                f"the text {node.value[:30]!r} is not valid {self.encoding}. Name the encoding "
                f"of the computer that saved it, as in {spelled('encoding', 'cp1252')}."
            ) from None

    def texts(self, node: Any) -> list[Any]:
        return [] if node is None else [self.text(item) for item in node.value]

    def pairs(self, node: Any) -> Iterator[tuple[str, Any]]:
        """The named items of a pairlist: an object's attributes, or an rda file's objects."""
        while node is not None and _kind(node) == "LIST":
            symbol = node.tag.referenced_object or node.tag
            yield self.text(symbol.value) or "", node.value[0]
            node = node.value[1]

    def attribute(self, node: Any, name: str) -> Any:
        return dict(self.pairs(node.attributes)).get(name)

    def strings(self, node: Any, name: str) -> list[Any]:
        return self.texts(self.attribute(node, name))

    def is_frame(self, node: Any) -> bool:
        return _kind(node) == "VEC" and "data.frame" in self.strings(node, "class")

    def choose(self, root: Any) -> Any:
        wanted = self.options.table
        if self.is_frame(root):
            if wanted is not None:
                raise InputError("it holds one data frame, which has no name. Leave out table.")
            return root
        objects = dict(self.pairs(root))
        if _kind(root) == "VEC":
            objects = dict(zip(self.strings(root, "names"), root.value, strict=False))
        frames = {str(name): node for name, node in objects.items() if self.is_frame(node)}
        if not frames:
            raise InputError("it holds no data frame. In R, save as.data.frame() of your table.")
        if wanted is None and len(frames) > 1:
            raise InputError(
                f"it holds several data frames ({listing(frames)}). "
                f"Choose one, as in {spelled('table', next(iter(frames)))}."
            )
        if wanted is not None and wanted not in frames:
            raise InputError(f"it has no data frame {wanted!r}. {suggestion(str(wanted), frames)}")
        return next(iter(frames.values())) if wanted is None else frames[wanted]

    def frame(self, node: Any) -> pd.DataFrame:
        pairs = list(self.columns(node, ""))
        row_names = self.attribute(node, "row.names")
        if row_names is not None and _kind(row_names) == "STR":
            labels = self.texts(row_names)
            if not all(str(label).replace(".", "").isdigit() for label in labels):
                pairs.insert(0, ("", pd.Series(labels)))
        if len({len(column) for _, column in pairs}) > 1:
            raise ValueError("its columns differ in length")
        return assemble([name for name, _ in pairs], [column for _, column in pairs])

    def columns(self, frame: Any, prefix: str) -> Iterator[tuple[str, pd.Series]]:
        """The columns, with nested frames and matrices spread out as write.csv spreads them."""
        for label, node in zip(self.strings(frame, "names"), frame.value, strict=True):
            name = prefix + (label or "")
            if self.is_frame(node):
                yield from self.columns(node, name + ".")
            elif _kind(node) not in ("LGL", "INT", "REAL", "STR"):
                warn(f"skipped column {name!r}, which is a list or holds complex numbers.")
            else:
                column, shape = self.vector(name, node), self.attribute(node, "dim")
                width = 1 if shape is None else int(np.prod(shape.value[1:]))
                if width == 1:
                    yield name, column
                    continue
                if not 0 < width <= len(column):
                    raise ValueError(f"column {name!r} has an impossible shape")
                height = len(column) // width
                for at in range(width):
                    part = column.iloc[at * height : (at + 1) * height]
                    yield f"{name}.{at + 1}", part.reset_index(drop=True)

    def vector(self, name: str, node: Any) -> pd.Series:
        classes = self.strings(node, "class")
        if "factor" in classes:
            return without_codes(self.factor(node, "ordered" in classes), self.options.na_values)
        column = self.plain(node)
        if "integer64" in classes:
            whole = np.asarray(node.value).view(np.int64)
            absent = whole == np.iinfo(np.int64).min
            column = pd.Series(pd.arrays.IntegerArray(whole, absent) if absent.any() else whole)
        for kind, seconds in _SECONDS.items():
            if kind in classes:
                return _moments(column * float(seconds), self.strings(node, "tzone"))
        if (codes := self.attribute(node, "na_values")) is not None:
            column = column.mask(column.isin(self.plain(codes)))
        if (span := self.attribute(node, "na_range")) is not None:
            column = column.mask(column.between(*span.value))
        labels = {}
        if (codes := self.attribute(node, "labels")) is not None:
            labels = dict(zip(self.plain(codes), self.strings(codes, "names"), strict=False))
        return labelled(name, column, labels, self.options, ordered=False)

    def plain(self, node: Any) -> pd.Series:
        if _kind(node) == "STR":
            return pd.Series(self.texts(node))
        values, absent = np.ma.getdata(node.value), np.ma.getmaskarray(node.value)
        if _kind(node) == "LGL":
            return pd.Series(pd.arrays.BooleanArray(values, absent) if absent.any() else values)
        if _kind(node) == "INT" and not absent.any():
            return pd.Series(values.astype(np.int64))
        # R's NA is a signalling NaN, which makes NumPy warn in later arithmetic.
        return pd.Series(np.where(absent | np.isnan(values), np.nan, values))

    def factor(self, node: Any, ordered: bool) -> pd.Series:
        # An NA level, as addNA() makes, gets the code for a missing value.
        recoded, levels = pd.factorize(np.array(self.strings(node, "levels"), object))
        codes = np.append(-1, recoded)[np.ma.filled(node.value, 0).astype(int)]
        return pd.Series(pd.Categorical.from_codes(codes, pd.Index(list(levels)), ordered=ordered))


def _moments(seconds: pd.Series, zones: list[str]) -> pd.Series:
    """Clock time in the column's own time zone, or in UTC if it has none."""
    micro = np.round(seconds.where(seconds.abs() < 2.5e11).to_numpy(float) * 1e6)
    moments = pd.Series(micro.astype("datetime64[us]"))
    if zones and zones[0]:
        return moments.dt.tz_localize("UTC").dt.tz_convert(zones[0]).dt.tz_localize(None)
    return moments
