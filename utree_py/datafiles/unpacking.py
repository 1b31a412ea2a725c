"""Take a file out of gzip, bzip2, xz or zip, within the limit on its size."""

import importlib
import io
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

from utree_py.datafiles.refusals import check_bytes, parsing
from utree_py.errors import InputError, listing

_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\0"}
_MOST_LAYERS = 3  # an rds file is compressed already when it is put in a zip archive
_BLOCK = 2**20
_KEPT_UNMEASURED = 2**28
_OTHER_DOCUMENTS = {
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "content.xml": "an OpenDocument file",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
}


def unpack(data: bytes, name: Path) -> tuple[bytes, Path]:
    """The innermost file and its name. A workbook stays the zip archive that it is."""
    for _ in range(_MOST_LAYERS + 1):
        module = next((m for m, start in _COMPRESSIONS.items() if re.match(start, data)), None)
        if module is not None:
            with parsing("compressed"):
                data = _expand(importlib.import_module(module).open, data)
            if name.suffix in (".gz", ".bz2", ".xz"):
                name = Path(name.stem)
        elif data.startswith(b"PK\x03\x04") and (member := _only_member(data)):
            data, name = member
        else:
            return data, name
    raise InputError(f"it is packed more than {_MOST_LAYERS} times over. Unpack it first.")


def read_stream(stream: IO[bytes]) -> bytes:
    """All of a stream whose length is not known beforehand."""
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        check_bytes(content.tell() + len(block))
        content.write(block)
    return content.getvalue()


def _expand(opener: Callable[[IO[bytes]], IO[bytes]], data: bytes) -> bytes:
    """Large content is measured before it is kept, so that a refusal needs little memory."""
    content, size = io.BytesIO(), 0
    with opener(io.BytesIO(data)) as stream:
        for block in iter(partial(stream.read, _BLOCK), b""):
            check_bytes(size := size + len(block))
            if size <= _KEPT_UNMEASURED:
                content.write(block)
        if size > content.tell():
            stream.seek(content.tell())
            for block in iter(partial(stream.read, _BLOCK), b""):
                content.write(block)
    return content.getvalue()


def _only_member(data: bytes) -> tuple[bytes, Path] | None:
    """The only file of a zip archive, or None for a workbook."""
    import zipfile

    with parsing("xlsx or zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [m for m in archive.namelist() if not re.search(r"/$|^__MACOSX/", m)]
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError("it is a zip archive with a password. Unpack it first.")
        for member, description in _OTHER_DOCUMENTS.items():
            if member in members:
                raise InputError(f"it is {description}. Save the table as CSV or xlsx.")
        # zipfile never gives more of a member than the size that is declared here.
        check_bytes(sum(member.file_size for member in archive.infolist()))
        if "[Content_Types].xml" in members:
            return None
        if len(members) != 1:
            raise InputError(
                f"it is an archive of several files ({listing(members, most=3)}). "
                "Unpack it, or save the table as CSV or xlsx."
            )
        with archive.open(members[0]) as stream:
            return read_stream(stream), Path(members[0].lower())
