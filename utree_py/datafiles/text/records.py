"""Find where the rows and fields of delimited text lie, without making a string of each field."""

import re

import numpy as np
from numpy.typing import NDArray

from utree_py import limits
from utree_py.errors import InputError, warn

_QUOTE, _NEWLINE, _SPACE, _ZERO = b'"\n 0'
_BLOCK = 2**18  # bytes examined at once, so that the masks stay in the processor's cache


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
        line_ends, self._ends, self._separators = _scan(text, ord(delimiter))
        self._starts = np.concatenate(([0], self._ends[:-1] + 1))
        self._first = np.searchsorted(self._separators, np.append(self._starts, len(data)))
        self.widths = np.diff(self._first) + 1
        self.numbers = np.searchsorted(line_ends, self._starts) + 1
        self._last_lines = np.searchsorted(line_ends, self._ends) + 1
        self.empty = self._find_empty()
        self.blank = self.empty & (self.widths == 1) & (text[self._starts] != _QUOTE)

    def _find_empty(self) -> NDArray[np.bool_]:
        first = self._bytes[self._starts]
        second = self._bytes.take(self._starts + 1, mode="clip")
        # Only a record that starts without content needs a closer look.
        empty = (first <= _SPACE) | (first == ord(self.delimiter))
        empty |= (first == _QUOTE) & ((second == _QUOTE) | (second <= _SPACE))
        nothing = re.compile(rb'(?:[\0- %b]|"\s*+"(?!"))*+' % re.escape(self.delimiter.encode()))
        spans = zip(self._starts[empty].tolist(), self._ends[empty].tolist(), strict=True)
        empty[empty.copy()] = [nothing.fullmatch(self.data, a, b) is not None for a, b in spans]
        return empty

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

    def joined(self, heading: bytes, rows: NDArray[np.intp]) -> bytes:
        """A heading, followed by the text of some records that are given in order."""
        breaks = np.flatnonzero(np.diff(rows) > 1)
        starts = self._starts[rows[np.append(0, breaks + 1)]]
        ends = self._ends[rows[np.append(breaks, -1)]]
        view = memoryview(self.data)
        return b"".join([heading, *(view[a : b + 1] for a, b in zip(starts, ends, strict=True))])

    def zero_padded(self, rows: NDArray[np.intp]) -> set[int]:
        """The columns in which one of these records may hold a value such as 007."""
        found = np.concatenate(
            [
                _padded(self._bytes, offsets[start : start + _BLOCK] + step, self.delimiter)
                for offsets, step in ((self._starts, 0), (self._separators, 1))
                for start in range(0, len(offsets), _BLOCK)
            ]
        )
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
                    f"lines {self.numbers[index]} to {self._last_lines[index]} were read as one "
                    "row, because a quoted value spans them, yet each looks like a row of its "
                    'own. If they are separate rows, remove the stray quotes (").'
                )
                return


def _scan(text: NDArray[np.uint8], delimiter: int) -> list[NDArray[np.intp]]:
    """The offsets of all line ends, of those outside quotes, and of delimiters outside quotes."""
    found, in_quotes = [], False
    line, pending = 1, 0  # where a block starts, and the delimiters of the record so far
    for start in range(0, len(text), _BLOCK):
        block = text[start : start + _BLOCK]
        ends = lines = np.flatnonzero(block == _NEWLINE)
        is_separator, is_quote = block == delimiter, block == _QUOTE
        if in_quotes or is_quote.any():
            outside = np.logical_xor.accumulate(is_quote) == in_quotes
            ends, is_separator = lines[outside[lines]], is_separator & outside
            in_quotes = not outside[-1]
        separators = np.flatnonzero(is_separator)
        counts = np.diff(
            np.searchsorted(separators, ends), prepend=-pending, append=len(separators)
        )
        if counts.max() >= limits.MAX_FILE_COLUMNS:
            at = int(counts.argmax())
            line += int(np.searchsorted(lines, ends[at])) if at < len(ends) else len(lines)
            raise InputError(
                f"line {line} has more fields than the limit of {limits.MAX_FILE_COLUMNS:,} "
                "columns. Export only the columns that you need, with one row on each line."
            )
        line, pending = line + len(lines), int(counts[-1])
        found.append((lines + start, ends + start, separators + start))
    return [np.concatenate(offsets) for offsets in zip(*found, strict=True)]


def _padded(text: NDArray[np.uint8], fields: NDArray[np.intp], delimiter: str) -> NDArray[np.intp]:
    """Those offsets of fields where, after a quote or spaces, a zero and a digit may follow."""
    is_padding = np.zeros(256, bool)
    is_padding[[ord(byte) for byte in '" \t' if byte != delimiter]] = True
    found = []
    for skipped in range(32):
        first = text[fields + skipped]
        zeros = fields[first == _ZERO]
        found.append(zeros[text[zeros + skipped + 1] - _ZERO < 10])
        fields = fields[is_padding[first]]
    return np.concatenate([*found, fields])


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
