"""Read a data frame from an rds or rda file, without R.

The columns are built here, because the rdata package's own conversion knows no dates, merges
columns of one name, and fails on any other object that the file holds.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py.datafiles.columns.epochs import DAY, SECOND, as_durations, as_moments
from utree_py.datafiles.columns.missing import without_codes
from utree_py.datafiles.columns.names import assemble
from utree_py.datafiles.columns.padding import unpadded
from utree_py.datafiles.columns.value_labels import labelled, with_labels
from utree_py.datafiles.options import ReaderOptions, spelled
from utree_py.datafiles.rdata import times
from utree_py.datafiles.rdata.parser import RObject, Text, parse
from utree_py.datafiles.refusals import check_shape, parsing
from utree_py.errors import InputError, listing, suggestion, warn

_LATIN1, _UTF8 = 4, 8  # the flags with which R marks a string's encoding
_NUMBERS, _TEXTS = ("logical", "integer", "real"), ("text", "deferred text")
_CLOCK_FIELDS = ("sec", "min", "hour", "mday", "mon", "year", "wday", "yday", "isdst")
_IN_SECONDS = {"Duration", "Interval", "ITime"}  # of lubridate and data.table
_PERIOD_SLOTS = {"minute": 60, "hour": 3600, "day": 86_400}


def read_r(data: bytes, options: ReaderOptions) -> pd.DataFrame:
    """Read the file's only data frame, or the one that `table` names."""
    with parsing("R data"):
        root, encoding = parse(data)
        reader = _Reader(options, options.encoding or encoding or "utf-8")
        return reader.frame(reader.choose(root))


def _array(node: RObject) -> Any:
    """The numbers of a vector. A compact sequence is expanded only now that it is needed."""
    if not isinstance(span := node.value, range):
        return node.value
    check_shape(len(span), 1)
    whole = np.arange(span.start, span.stop, span.step)
    return whole.astype(float) if node.kind == "real" else whole


def _doubles(node: RObject) -> NDArray[np.float64]:
    values, absent = np.ma.getdata(array := _array(node)), np.ma.getmaskarray(array)
    # R's NA is a signalling NaN, which makes NumPy warn in later arithmetic.
    return np.where(absent | np.isnan(values), np.nan, values)


class _Reader:
    def __init__(self, options: ReaderOptions, encoding: str) -> None:
        self.options, self.encoding = options, encoding

    def text(self, stored: Text) -> str | None:
        if stored is None:
            return None
        flags, raw = stored
        if flags & _LATIN1:
            return raw.decode("cp1252", errors="replace")
        try:
            return raw.decode("utf-8" if flags & _UTF8 or raw.isascii() else self.encoding)
        except (UnicodeError, LookupError):
            raise InputError(
                f"the text {raw[:30]!r} is not valid {self.encoding}. Name the encoding "
                f"of the computer that saved it, as in {spelled('encoding', 'cp1252')}."
            ) from None

    def texts(self, node: RObject | None) -> list[Any]:
        if node is None or node.kind not in _TEXTS:
            return []
        if node.kind == "text":
            return list(map(cache(self.text), node.value))
        # R saves as.character(numbers) as the numbers.
        return [None if x != x else format(x, ".15g") for x in _doubles(node.value).tolist()]

    def pairs(self, node: RObject | None) -> dict[str, RObject]:
        """The named items of a pairlist: an object's attributes, or an rda file's objects."""
        items = node.value if node is not None and node.kind == "pairs" else []
        return {self.text(tag.value) or "": item for tag, item in items if tag is not None}

    def attribute(self, node: RObject, name: str) -> RObject | None:
        return self.pairs(node.attributes).get(name)

    def strings(self, node: RObject, name: str) -> list[Any]:
        return self.texts(self.attribute(node, name))

    def is_frame(self, node: RObject) -> bool:
        return node.kind == "list" and "data.frame" in self.strings(node, "class")

    def choose(self, root: RObject) -> RObject:
        wanted = self.options.table
        if self.is_frame(root):
            if wanted is not None:
                raise InputError("it holds one data frame, which has no name. Leave out table.")
            return root
        objects = self.pairs(root)
        if root.kind == "list":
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

    def frame(self, node: RObject) -> pd.DataFrame:
        check_shape(*self.shape(node))
        pairs = list(self.columns(node, ""))
        labels = self.strings(node, "row.names")
        if not all(str(label).replace(".", "").isdigit() for label in labels):
            pairs.insert(0, ("", pd.Series(labels)))
        if len({len(column) for _, column in pairs}) > 1:
            raise ValueError("its columns differ in length")
        frame = assemble([name for name, _ in pairs], [column for _, column in pairs])
        headings = (next(iter(self.strings(column, "label")), None) for column in node.value)
        return with_labels(frame, dict(zip(self.strings(node, "names"), headings, strict=False)))

    def dimensions(self, node: RObject) -> list[int]:
        """The rows of a vector, and the further dimensions of a matrix or an array."""
        length = len((node.value if node.kind == "deferred text" else node).value)
        if (dim := self.attribute(node, "dim")) is None:
            return [length]
        if math.prod(sizes := [int(size) for size in _array(dim)]) != length:
            raise ValueError("a matrix has an impossible shape")
        return sizes

    def shape(self, node: RObject) -> tuple[int, int]:
        """The rows and columns that an object will give, without building them."""
        if self.is_frame(node):
            shapes = [self.shape(column) for column in node.value]
            return max((rows for rows, _ in shapes), default=0), sum(wide for _, wide in shapes)
        if node.kind not in _NUMBERS + _TEXTS:
            return 0, 1
        rows, *others = self.dimensions(node)
        return rows, math.prod(others)

    def columns(self, frame: RObject, prefix: str) -> Iterator[tuple[str, pd.Series]]:
        """The columns, with nested frames and matrices spread out as write.csv spreads them."""
        labels = self.strings(frame, "names") or [""] * len(frame.value)
        for label, node in zip(labels, frame.value, strict=True):
            name = prefix + (label or "")
            if self.is_frame(node):
                yield from self.columns(node, name + ".")
            elif node.kind == "list" and "POSIXlt" in self.strings(node, "class"):
                if (times := self.clock_times(name, node)) is not None:
                    yield name, times
            elif node.kind not in _NUMBERS + _TEXTS:
                warn(f"skipped column {name!r}, which is a list or holds neither numbers nor text.")
            elif (column := self.vector(name, node)) is not None:
                yield from self.spread(name, node, column)

    def spread(
        self, name: str, node: RObject, column: pd.Series
    ) -> Iterator[tuple[str, pd.Series]]:
        height, *others = self.dimensions(node)
        if math.prod(others) == 1:
            yield name, column
            return
        if 0 in others:
            warn(f"skipped column {name!r}, which is a matrix with no columns.")
            return
        dimnames = self.attribute(node, "dimnames")
        given = [[]] * len(others) if dimnames is None else map(self.texts, dimnames.value[1:])
        axes = [
            [label or str(at + 1) for at, label in enumerate(labels or [""] * size)]
            for labels, size in zip(given, others, strict=True)
        ]
        for at, labels in enumerate(product(*axes[::-1])):
            part = column.iloc[at * height : (at + 1) * height]
            yield ".".join([name, *labels[::-1]]), part.reset_index(drop=True)

    def vector(self, name: str, node: RObject) -> pd.Series | None:
        classes = self.strings(node, "class")
        if "factor" in classes:
            return without_codes(self.factor(node, "ordered" in classes), self.options.na_values)
        if node.kind in _NUMBERS:
            if "Date" in classes:
                return as_moments(name, _doubles(node), DAY, times.ORIGIN)
            if "POSIXct" in classes:
                return times.from_instants(name, _doubles(node), self.zone(node))
            if {"difftime", "Period", *_IN_SECONDS}.intersection(classes):
                return self.durations(name, node, classes)
        column = self.plain(node)
        if (codes := self.attribute(node, "na_values")) is not None:
            column = column.mask(column.isin(self.plain(codes)))
        if (span := self.attribute(node, "na_range")) is not None:
            column = column.mask(column.between(*self.plain(span)))
        labels = {}
        codes = self.attribute(node, "labels")
        if codes is not None and codes.kind in _NUMBERS + _TEXTS:
            texts = [text or "" for text in self.strings(codes, "names")]
            labels = dict(zip(self.plain(codes), texts, strict=False))
        return labelled(name, column, labels, self.options, ordered=False)

    def plain(self, node: RObject) -> pd.Series:
        if node.kind in _TEXTS:
            return unpadded(pd.Series(self.texts(node)))
        values, absent = np.ma.getdata(array := _array(node)), np.ma.getmaskarray(array)
        if node.kind == "real" and "integer64" in self.strings(node, "class"):
            whole = values.view(np.int64)
            absent = whole == np.iinfo(np.int64).min
            return pd.Series(pd.arrays.IntegerArray(whole, absent) if absent.any() else whole)
        if node.kind == "logical":
            return pd.Series(pd.arrays.BooleanArray(values, absent) if absent.any() else values)
        if node.kind == "integer" and not absent.any():
            return pd.Series(values.astype(np.int64))
        return pd.Series(_doubles(node))

    def factor(self, node: RObject, ordered: bool) -> pd.Series:
        # An NA level, as addNA() makes, gets the code for a missing value.
        recoded, levels = pd.factorize(np.array(self.strings(node, "levels"), object))
        codes = np.append(-1, recoded)[np.ma.filled(_array(node), 0).astype(int)]
        factor = pd.Categorical.from_codes(codes, pd.Index(list(levels)), ordered=ordered)
        return unpadded(pd.Series(factor))

    def zone(self, node: RObject) -> str:
        return next(iter(self.strings(node, "tzone")), None) or ""

    def durations(self, name: str, node: RObject, classes: list[str]) -> pd.Series | None:
        counts, unit = _doubles(node), SECOND
        if "difftime" in classes:
            if (word := "".join(map(str, self.strings(node, "units")))) not in times.UNITS:
                warn(f"skipped column {name!r}, a difftime in the unknown unit {word!r}.")
                return None
            unit = times.UNITS[word]
        elif "Period" in classes:
            slots = self.pairs(node.attributes)
            if any(np.nan_to_num(_doubles(slots[slot])).any() for slot in ("year", "month")):
                warn(
                    f"skipped column {name!r}, a period in months or years, which vary in length. "
                    "In R, convert it with as.duration()."
                )
                return None
            for slot, seconds in _PERIOD_SLOTS.items():
                counts = counts + seconds * _doubles(slots[slot])
        return as_durations(name, counts, unit)

    def clock_times(self, name: str, node: RObject) -> pd.Series | None:
        parts = zip(self.strings(node, "names") or _CLOCK_FIELDS, node.value, strict=False)
        numbers = {field: part for field, part in parts if part.kind in _NUMBERS}
        length = max(len(part.value) for part in numbers.values())
        check_shape(length, len(numbers))
        fields = {field: np.resize(_doubles(part), length) for field, part in numbers.items()}
        if (found := times.from_fields(name, fields, self.zone(node))) is None:
            warn(
                f"skipped column {name!r}, because its time zone {self.zone(node)!r} is not known. "
                "In R, convert it with as.POSIXct()."
            )
        return found
