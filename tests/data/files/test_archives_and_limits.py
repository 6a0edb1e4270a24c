"""Compressed files, formats that are not read, and sizes that are refused."""

import csv
import gzip
import io
import pickle
import struct
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
from data.writers import WRITERS

from marginalrisk import MarginalRiskError, read_data
from marginalrisk.data.patients.source import open_source

TEXT = "y,rx\n1,a\n0,b\n"


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(zipfile.ZipInfo(name), member)
    return content.getvalue()


def tarred():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("trial.csv"))
    return gzip.compress(content.getvalue())


def patched_zip(offset, value):
    """With one field changed in the table of contents."""
    content = bytearray(zipped({"a.csv": TEXT}))
    struct.pack_into("<H", content, content.index(b"PK\x01\x02") + offset, value)
    return bytes(content)


@pytest.mark.parametrize("kind", ["xlsx", "xpt", "csv.gz"])
def test_the_one_data_file_of_a_zip_is_read_and_what_came_with_it_is_noted(kind, tmp_path, file):
    WRITERS[kind](pd.DataFrame({"y": [1.0, 0.0]}), tmp_path / f"a.{kind}")
    members = {"x/": "", f"x/a.{kind}": (tmp_path / f"a.{kind}").read_bytes(), "README.txt": "Hi"}
    source = open_source(file(zipped(members | {"__MACOSX/x/._a": "", ".DS_Store": ""})))
    assert source.labels("y").values.tolist() == [1, 0]
    assert source.notes[0].text.endswith(f"'x/a.{kind}' was read, and not 'README.txt'.")


def test_joined_gzip_streams_are_all_read(file):
    assert len(read_data(file(gzip.compress(TEXT.encode()) + gzip.compress(b"1,b\n")))) == 3


def test_text_that_begins_like_another_format_is_text(file):
    for name in "x^2", "A", "X", "ORC", "PAR1", "RDX2", "BZh", "FEA1":
        assert list(read_data(file(f"{name}\n2\n3\n"))) == [name]


REFUSED = {
    "'a.csv' and 'b.csv', and not one": zipped({"a.csv": TEXT, "b.csv": TEXT}),
    "holds nothing": zipped({}),
    "password": patched_zip(8, 1),
    "Deflate64": patched_zip(10, 9),
    "Word document": zipped({"_rels/.rels": "", "word/document.xml": ""}),
    "OpenDocument text": zipped({"mimetype": "application/x-text", "content.xml": ""}),
    "is a Word": b"\xd0\xcf\x11\xe0" + "WordDocument\0".encode("utf-16-le"),
    "tar archive": tarred(),
    "Zstandard": b"\x28\xb5\x2f\xfd\x00",
    "7z archive": b"7z\xbc\xaf\x27\x1c",
    "pickle": pickle.dumps(TEXT),
    "SQLite": b"SQLite format 3\0",
    "MATLAB": b"MATLAB 5.0 MAT-file",
    "nor in any format": bytes(range(1, 200)),
    "more than 3 times": gzip.compress(zipped({"a": zipped({"b": gzip.compress(b"y\n1")})})),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_read_is_named_and_not_called_damaged(message, file):
    with pytest.raises(MarginalRiskError, match=message) as refusal:
        read_data(file(REFUSED[message]))
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize(
    "kind",
    [
        "csv.gz",
        "csv.bz2",
        "csv.xz",
        "zip",
        "dsjc",
        "rds",
        "xlsx",
        "ods",
        "zsav",
        "parquet",
        "feather",
    ],
)
def test_every_compressed_format_stops_at_the_limit(kind, tmp_path, monkeypatch):
    rows = 200 if kind in ("xlsx", "ods") else 2000
    WRITERS[kind](pd.DataFrame({"y": np.full(rows, 0.125)}), path := tmp_path / f"a.{kind}")
    assert len(read_data(path)) == rows
    monkeypatch.setattr("marginalrisk.data.files.unpacking.MAX_UNPACKED_BYTES", 10_000)
    monkeypatch.setattr("marginalrisk.data.files.unpacking.MAX_UNPACKED_RATIO", 0)
    with pytest.raises(MarginalRiskError, match="unpacks to more than"):
        read_data(path)


def test_data_that_do_not_fit_in_memory_are_refused(file, monkeypatch):
    monkeypatch.setattr("marginalrisk.data.files.load.assemble", lambda *_: bytes(2**60))
    with pytest.raises(MarginalRiskError, match="memory"):
        read_data(file(TEXT))


@pytest.mark.parametrize("piece", ["word ", "9", "a,\n"])
def test_a_long_free_text_field_is_read_and_the_csv_module_is_left_as_it_was(piece, file):
    limit, memo = csv.field_size_limit(), piece * (200_000 // len(piece))
    frame = read_data(file(f'y,memo\n1,"{memo}"\n0,short\n'))
    assert (frame.y.tolist(), len(frame.memo[0]) > 199_000) == ([1, 0], True)
    assert csv.field_size_limit() == limit


def test_an_endless_line_or_header_is_refused(file):
    with pytest.raises(MarginalRiskError, match="Line 2 has 10,000,001 characters"):
        read_data(file("y,rx\n" + "a" * 10_000_001))
    with pytest.raises(MarginalRiskError, match="more than 100,000 columns"):
        read_data(file("a," * 100_001), delimiter=",", header_row=1)
