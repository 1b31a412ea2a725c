"""Bring a text file to UTF-8 with one kind of line end."""

import codecs
import re

from utree_py.datafiles.options import spelled
from utree_py.errors import InputError, counted, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = re.compile(rb"[\0-\x08\x0e-\x19]")
_UTF8_LETTER = re.compile(rb"[\xc3-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


def to_utf8(data: bytes, encoding: str | None) -> bytes:
    """Decode text. The result ends every line, the last included, with a line feed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    encoding = encoding or _unmarked_utf16(data)
    if encoding is not None:
        data = _recode(data, encoding)
    if len(_CONTROLS.findall(data[:4096].replace(b"\0", b""))) > 3 + len(data[:4096]) // 100:
        raise InputError("it is neither text nor a known data format. Save the table as CSV.")
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            data = _from_code_page(data, error.start)
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        warn(
            f"removed {counted(data.count(0), 'NUL character')}, the first on line "
            f"{_line(data, data.index(0))}. Check that the file is not damaged there."
        )
        data = data.replace(b"\0", b"")
    data = data.removesuffix(b"\x1a")
    return data if data.endswith(b"\n") else data + b"\n"


def _line(data: bytes, offset: int) -> int:
    return max(data.count(b"\n", 0, offset), data.count(b"\r", 0, offset)) + 1


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        raise InputError(
            f"line {_line(data, getattr(error, 'start', 0))} is not valid {encoding} text. Save "
            f"the file as UTF-8, or name its encoding, as in {spelled('encoding', 'cp1252')}."
        ) from error


def _from_code_page(data: bytes, offset: int) -> bytes:
    """Read as Western European when the bytes look it: accents stand among plain letters."""
    line = _line(data, offset)
    if _UTF8_LETTER.search(data) or re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data):
        raise InputError(
            f"line {line} is not UTF-8, and the file does not say which encoding it has. Save it "
            f"as UTF-8, or name the encoding, as in {spelled('encoding', 'cp1252')}: cp1250 is "
            "Central European, cp1251 Cyrillic, gbk Chinese, cp932 Japanese and cp949 Korean."
        )
    field = rb'[^\r\n\t,;"]'
    before = re.findall(field + rb"*\Z", data[max(0, offset - 15) : offset])[0]
    after = re.findall(field + rb"+", data[offset : offset + 15])[0]
    warn(
        f"the file is not UTF-8, so it was read as Western European (cp1252): line {line} has "
        f"{(before + after).decode('cp1252')!r}. If that is wrong, name the encoding, "
        f"as in {spelled('encoding', 'cp1250')}."
    )
    return data.decode("cp1252").encode()
