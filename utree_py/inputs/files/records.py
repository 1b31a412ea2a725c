"""Find where the rows and fields of delimited text lie, without making a string of each field."""

import re

import numpy as np
from numpy.typing import NDArray

from utree_py.errors import InputError, warn

_QUOTE, _NEWLINE, _SPACE, _ZERO = b'"\n 0'


class Records:
    """An index of delimited UTF-8 text whose lines all end with a line feed.

    pandas pads short rows and shifts long ones without a word, so every row is measured here
    before pandas sees it.
    """

    unit = "line"

    def __init__(self, data: bytes, delimiter: str) -> None:
        self.delimiter = delimiter
        if b'"' in data and not _quotes_are_regular(data, ord(delimiter)):
            data = _requote(data, delimiter)
        self.data = data
        self._bytes = text = np.frombuffer(data, np.uint8)
        is_end, is_separator = text == _NEWLINE, text == ord(delimiter)
        is_content = (text > _SPACE) & ~is_separator
        line_ends = np.flatnonzero(is_end)
        if b'"' in data:
            is_quote = text == _QUOTE
            outside = ~np.logical_xor.accumulate(is_quote)
            is_content |= is_separator & ~outside
            is_content &= ~is_quote
            is_end &= outside
            is_separator &= outside
        self._ends = np.flatnonzero(is_end)
        self._starts = np.concatenate(([0], self._ends[:-1] + 1))
        self._separators = np.flatnonzero(is_separator)
        self._first = np.searchsorted(self._separators, np.append(self._starts, len(data)))
        self.widths = np.diff(self._first) + 1
        self.numbers = np.searchsorted(line_ends, self._starts) + 1
        self._last_lines = np.searchsorted(line_ends, self._ends) + 1
        self.empty = ~np.logical_or.reduceat(is_content, self._starts)
        self.blank = self.empty & (self.widths == 1) & (text[self._starts] != _QUOTE)

    def raw(self, index: int) -> bytes:
        """A record as it is written, with its line end."""
        return self.data[self._starts[index] : self._ends[index] + 1]

    def row(self, index: int) -> list[str]:
        """The fields of a record, unquoted and stripped."""
        cuts = self._separators[self._first[index] : self._first[index + 1]].tolist()
        starts = [self._starts[index], *(cut + 1 for cut in cuts)]
        ends = [*cuts, self._ends[index]]
        fields = (self.data[a:b].decode() for a, b in zip(starts, ends, strict=True))
        return [(f[1:-1].replace('""', '"') if f[:1] == '"' else f).strip() for f in fields]

    def copies(self, index: int) -> list[int]:
        """The later records that repeat this one."""
        raw, lengths = self.raw(index), self._ends - self._starts
        alike = (lengths == lengths[index]) & (self._bytes[self._starts] == raw[0])
        return [i for i in np.flatnonzero(alike).tolist() if i > index and self.raw(i) == raw]

    def joined(self, rows: NDArray[np.intp]) -> bytes:
        """The text of some records, given in order."""
        breaks = np.flatnonzero(np.diff(rows) > 1)
        starts = self._starts[rows[np.append(0, breaks + 1)]]
        ends = self._ends[rows[np.append(breaks, -1)]]
        return b"".join(self.data[a : b + 1] for a, b in zip(starts, ends, strict=True))

    def zero_padded(self, rows: NDArray[np.intp]) -> set[int]:
        """The columns in which one of these records may hold a value such as 007."""
        text = self._bytes
        opens = np.zeros(len(text) - 2, bool)
        for byte in {ord(self.delimiter), _NEWLINE, _QUOTE, _SPACE, ord("\t")}:
            opens |= text[:-2] == byte
        found = np.flatnonzero(opens & (text[1:-1] == _ZERO) & (text[2:] - _ZERO < 10)) + 1
        records = np.searchsorted(self._ends, found)
        columns = np.searchsorted(self._separators, found) - self._first[records]
        return set(np.unique(columns[np.isin(records, rows)]).tolist())

    def warn_of_swallowed_rows(self, rows: NDArray[np.intp]) -> None:
        """Two stray quotes make one valid field of all the rows between them."""
        for index in rows[self._last_lines[rows] > self.numbers[rows]].tolist():
            lines = self.raw(index).splitlines()
            counts = [line.count(self.delimiter.encode()) + 1 for line in lines if line]
            if min(counts) >= self.widths[index]:
                warn(
                    f"Lines {self.numbers[index]} to {self._last_lines[index]} were read as one "
                    "row, because a quoted value spans them, yet each looks like a row of its "
                    'own. If they are separate rows, remove the stray quotes (").'
                )
                return


def _quotes_are_regular(data: bytes, delimiter: int) -> bool:
    """Whether every quote opens a field, closes one, or is doubled inside one."""
    text = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(text == _QUOTE)
    borders = np.zeros(256, bool)
    borders[[delimiter, _NEWLINE, _QUOTE]] = True
    # Before the first byte, index -1 finds the final line feed, which is a border.
    return bool(
        len(quotes) % 2 == 0
        and borders[text[quotes[::2] - 1]].all()
        and borders[text[quotes[1::2] + 1]].all()
    )


def _requote(data: bytes, delimiter: str) -> bytes:
    """Drop spaces around quoted fields, and quote fields such as 5'10" that hold a quote."""
    border = re.escape(delimiter.encode()) + rb"\n"
    pattern = rb'(?<![^%b])(?: *+("(?:[^"]++|"")*+") *+(?=[%b])|[^"%b]*+"[^%b]*+)' % ((border,) * 4)

    def regular(match: re.Match[bytes]) -> bytes:
        if match[1]:
            return match[1]
        if match[0].lstrip().startswith(b'"') and match[0].count(b'"') % 2:
            line = data.count(b"\n", 0, match.start()) + 1
            raise InputError(
                f"the quote that opens {match[0].decode()[:30]!r} on line {line} is not closed at "
                'the end of a field. Close it or remove it; a quote inside quotes is written "".'
            )
        return b'"' + match[0].replace(b'"', b'""') + b'"'

    return re.sub(pattern, regular, data)
