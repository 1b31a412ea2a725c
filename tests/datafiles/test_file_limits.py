"""Input past a limit is refused as too large, and a broken library is not called absent."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from utree_py import limits
from utree_py.datafiles import unpacking
from utree_py.datafiles.reader import read_table
from utree_py.datafiles.writer import write_table
from utree_py.errors import InputError
from utree_py.optional import require

TEXT = b"x,y\n" + b"".join(b"%d,2\n" % (n % 7) for n in range(5000))


def zipped(content):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    return data.getvalue()


@pytest.mark.parametrize(
    "pack",
    [bytes, gzip.compress, bz2.compress, lzma.compress, zipped, lambda x: zipped(gzip.compress(x))],
)
def test_the_unpacked_size_is_limited_to_the_byte(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "_BLOCK", 1000)
    monkeypatch.setattr(unpacking, "_KEPT_UNMEASURED", 2500)
    (path := tmp_path / "a").write_bytes(pack(TEXT))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", len(TEXT))
    assert read_table(path)["x"].tolist() == [n % 7 for n in range(5000)]
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", len(TEXT) - 1)
    with pytest.raises(InputError, match=r"unpacked size is over the limit.*columns\.$"):
        read_table(path)


def test_standard_input_is_limited_too(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT)))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        read_table("-")


def test_one_endless_line_is_refused(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"a,b\n" + b"0.1234567890," * 40_000)
    with pytest.raises(InputError, match="line 2 has more fields than the limit of 30,000 columns"):
        read_table(tmp_path / "a.csv")


def save(path):
    frame = pd.DataFrame(np.ones((5, 4)), columns=list("abcd"))
    (pyreadstat.write_sav if path.suffix == ".sav" else write_table)(frame, path)
    return path


@pytest.mark.parametrize(
    ("limit", "most", "name"),
    [("MAX_FILE_COLUMNS", 4, name) for name in ("a.csv", "a.xlsx", "a.parquet", "a.sav")]
    + [("MAX_FILE_VALUES", 20, name) for name in ("a.parquet", "a.sav")],
)
def test_the_shape_is_limited(tmp_path, monkeypatch, limit, most, name):
    monkeypatch.setattr("utree_py.datafiles.text.records._BLOCK", 5)
    monkeypatch.setattr(limits, limit, most)
    assert read_table(save(tmp_path / name)).shape == (5, 4)
    monkeypatch.setattr(limits, limit, most - 1)
    with pytest.raises(InputError, match=f"limit of {most - 1}"):
        read_table(tmp_path / name)


def test_a_lack_of_memory_is_not_called_damage(tmp_path, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(unpacking, "_expand", exhausted)
    (tmp_path / "a").write_bytes(gzip.compress(TEXT))
    with pytest.raises(InputError, match="does not fit in memory"):
        read_table(tmp_path / "a")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import its_lost_dependency", "No module named 'its_lost_dependency'"),
        ("raise ImportError('libarrow.so is absent')", "libarrow.so is absent"),
        ("raise ValueError('dtype size changed')", "ValueError: dtype size changed"),
    ],
)
def test_a_package_that_fails_to_import_gives_its_own_error(tmp_path, monkeypatch, source, cause):
    (tmp_path / "broken_extra.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=f"It is installed.*{cause}$"):
        require("broken_extra", "a test")


def test_an_absent_package_gives_the_command_to_install_it():
    with pytest.raises(InputError, match=r"pip install 'absent\[all\]'$"):
        require("absent_extra.part", "a test", install="'absent[all]'")
