"""Fetch a file's bytes, unpack them, and tell the format from the content."""

import importlib
import io
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from utree_py.errors import InputError, UtreeWarning, listing

_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\0"}
_SIGNATURES = {
    "parquet": rb"PAR1[\0-\x1f]",
    "xlsx": rb"PK\x03\x04",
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
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Office file",
    rb"%PDF-": "a PDF document",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS can open",
    rb"ARROW1\0": "an Arrow (Feather) file",
    rb"SQLite format 3\0": "a SQLite database",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)\b": "a web page or an XML document",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:': "a JSON document",
}


def require(module: str, purpose: str) -> ModuleType:
    """Import a library that an installation may lack."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            f"{purpose} need the package {package}. Install it with: pip install {package}"
        ) from error


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an `InputError`."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"openpyxl|rdata|pyreadstat")
            yield
    except (InputError, UtreeWarning):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"it is damaged, cut short, or not a readable {kind} file ({detail}). "
            "Export or copy it again, or save it as CSV."
        ) from error


def load(path: str) -> tuple[bytes, str]:
    """The unpacked content of a file, or of standard input for "-", and its format."""
    data, name = _fetch(path), Path(path.lower())
    for module, signature in _COMPRESSIONS.items():
        if re.match(signature, data):
            with parsing("compressed"):
                data = importlib.import_module(module).decompress(data)
            if name.suffix in (".gz", ".bz2", ".xz"):
                name = Path(name.stem)
            break
    if data.startswith(b"PK\x03\x04"):
        data, name = _unzip(data, name)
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
            return sys.stdin.buffer.read()
        return sys.stdin.read().encode()
    try:
        return Path(path).expanduser().read_bytes()
    except FileNotFoundError:
        remedy = "Download it first" if "://" in path else "Check the name and the folder"
        raise InputError(f"the file does not exist. {remedy}.") from None
    except IsADirectoryError:
        raise InputError("it is a folder. Give the name of a file.") from None
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{cause}. Check the name and your access to the file.") from error


def _unzip(data: bytes, name: Path) -> tuple[bytes, Path]:
    """A workbook as it is, or the only file of any other zip archive."""
    import zipfile

    with parsing("xlsx or zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [m for m in archive.namelist() if not re.search(r"/$|^__MACOSX/", m)]
        if "[Content_Types].xml" in members:
            return data, name
        if len(members) != 1:
            raise InputError(
                f"it is an archive of several files ({listing(members, most=3)}). "
                "Unpack it, or save the table as CSV or xlsx."
            )
        return archive.read(members[0]), Path(members[0].lower())
