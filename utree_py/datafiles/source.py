"""Fetch a file's bytes, unpack them, and tell the format from the content."""

import os
import re
import sys
from pathlib import Path

from utree_py.datafiles.refusals import check_bytes
from utree_py.datafiles.unpacking import read_stream, unpack
from utree_py.errors import InputError

_SIGNATURES = {
    "parquet": rb"PAR1[\0-\x1f]",
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0|\x09(\0\x04|[\x02\x04]\x06|\x08[\x08\x10])\0",
    "r": rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\0\0\0[\x02\x03]",
    "sav": rb"\$FL[23]@\(#\)",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
}
_SUFFIXES = {
    "parquet": (".parquet", ".pq"),
    "xlsx": (".xlsx", ".xlsm"),
    "r": (".rds", ".rda", ".rdata"),
    "sav": (".sav", ".zsav"),
    "por": (".por",),
    "dta": (".dta",),
    "xport": (".xpt",),
    "sas7bdat": (".sas7bdat",),
}
_REFUSED = {
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive",
    rb"PARE[^\n]*\0|(?s:.{8})ENCRYPTEDSAV": "encrypted",
    rb"%PDF-": "a PDF document",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS can open",
    rb"ARROW1\0": "an Arrow (Feather) file",
    rb"SQLite format 3\0": "a SQLite database",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)\b": "a web page or an XML document",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:': "a JSON document",
}


def load(path: str) -> tuple[bytes, str]:
    """The unpacked content of a file, or of standard input for "-", and its format."""
    data, name = unpack(_fetch(path), Path(path.lower()))
    if not data:
        raise InputError("it is empty. Check the export that made it.")
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, data):
            return data, kind
    for signature, description in _REFUSED.items():
        if re.match(signature, data[:1000]):
            raise InputError(f"it is {description}. Save the table as CSV or as a plain xlsx file.")
    return data, next((kind for kind, ends in _SUFFIXES.items() if name.suffix in ends), "text")


def _fetch(path: str) -> bytes:
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped in. Pipe a file in, or give its name.")
        if hasattr(sys.stdin, "buffer"):
            return read_stream(sys.stdin.buffer)
        return sys.stdin.read().encode()
    try:
        file = Path(path).expanduser()
        check_bytes(size := file.stat().st_size)
        with file.open("rb") as stream:
            return stream.read() if size else read_stream(stream)  # a pipe has no size
    except InputError:
        raise
    except FileNotFoundError:
        remedy = "Download it first" if "://" in path else "Check the name and the folder"
        raise InputError(f"the file does not exist. {remedy}.") from None
    except (OSError, ValueError, RuntimeError) as error:
        if os.path.isdir(os.path.expanduser(path)):  # Windows only says that permission is denied
            raise InputError("it is a folder. Give the name of a file.") from None
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{cause}. Check the name and your access to the file.") from error
