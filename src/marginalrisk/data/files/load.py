"""From a path to a frame, choosing the reader by the file's content."""

import gzip
import os
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from marginalrisk.data.files.assemble import assemble
from marginalrisk.data.files.delimited import read_delimited
from marginalrisk.data.files.parquet import read_parquet
from marginalrisk.data.files.raw import RawTable, damaged
from marginalrisk.data.files.settings import ReadOptions
from marginalrisk.data.files.spreadsheet import read_spreadsheet
from marginalrisk.data.files.statistical import read_sas7bdat, read_spss, read_stata, read_xport
from marginalrisk.errors import MarginalRiskError

_Reader = Callable[[bytes, ReadOptions], RawTable]

_SIGNATURES: dict[bytes, _Reader] = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": read_spreadsheet,
    rb"PAR1[\x00-\x08\x0e-\x1f]": read_parquet,
    rb"\$FL[23]": read_spss,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": read_stata,
    rb"HEADER RECORD\*{7}LIB": read_xport,
    rb"\x00{12}\xc2\xea\x81\x60": read_sas7bdat,
}
_NOT_READ = {
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS can read",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": "compressed, and not with gzip",
    rb"RD[AXB][23]\n|X\n\x00\x00": "an R data file",
    rb"%PDF": "a PDF document",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|(?i:!doctype|html|table))": "an HTML or XML document",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON",
}
# Not .xls: many systems give that name to tab-separated text.
_NEVER_TEXT = (".xlsx", ".xlsm", ".ods", ".parquet", ".sav", ".zsav", ".dta", ".xpt", ".sas7bdat")


def load(path: object, options: ReadOptions) -> tuple[pd.DataFrame, Callable[[int], str]]:
    """The frame, and a function from a row's position to its place in the file."""
    if not isinstance(path, str | os.PathLike):
        raise MarginalRiskError(
            f"A {type(path).__name__} is not a path. Give the name of a file, or '-' for "
            "standard input."
        )
    name = os.fsdecode(path)
    content = _unzipped(_standard_input() if path == "-" else _content(name))
    if not content:
        raise MarginalRiskError(
            f"{'Standard input' if path == '-' else repr(name)} is empty. Export the data again."
        )
    table = _reader(content, name)(content, options)
    return assemble(table, options), table.locate


def _standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise MarginalRiskError("Nothing is piped to standard input. Give the name of a file.")
    return sys.stdin.buffer.read() if hasattr(sys.stdin, "buffer") else sys.stdin.read().encode()


def _content(name: str) -> bytes:
    try:
        return Path(os.path.expanduser(name)).read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "Download it first." if "://" in name else "Check the path."
        raise MarginalRiskError(f"Cannot open {name[:200]!r}: {cause}. {remedy}") from None


def _unzipped(content: bytes) -> bytes:
    try:
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, zlib.error) as error:
        raise damaged("gzip file", error) from None


def _reader(content: bytes, name: str) -> _Reader:
    for signature, reader in _SIGNATURES.items():
        if re.match(signature, content):
            return reader
    for signature, kind in _NOT_READ.items():
        if re.match(signature, content):
            raise MarginalRiskError(f"This file is {kind}. Save the data as CSV or xlsx.")
    suffix = Path(name.lower().removesuffix(".gz")).suffix
    if suffix in _NEVER_TEXT:
        raise MarginalRiskError(
            f"{name!r} does not begin as a {suffix} file does. Export it again or, if it is text, "
            "rename it to end in .csv."
        )
    return read_delimited
