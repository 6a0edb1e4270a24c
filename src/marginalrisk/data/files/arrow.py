"""Parquet, Feather and Arrow files."""

import json
import warnings
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from marginalrisk.data.columns.provenance import Provenance
from marginalrisk.data.files.raw import RawColumn, RawTable, check_width, damaged, held, too_new
from marginalrisk.data.files.settings import ReadOptions
from marginalrisk.data.files.unpacking import check_unpacked, most_unpacked
from marginalrisk.errors import MarginalRiskError

_LZ4, _ZSTANDARD = 0x184D2204, 0xFD2FB528
_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


def read_parquet(content: bytes, options: ReadOptions) -> RawTable:
    return _read(_parquet_table, "Parquet file", content, options)


def read_arrow(content: bytes, options: ReadOptions) -> RawTable:
    return _read(_arrow_table, "Feather or Arrow file", content, options)


def _read(
    parse: Callable[[bytes, str], Any], kind: str, content: bytes, options: ReadOptions
) -> RawTable:
    options.allow_only(kind=f"a {kind}")
    if find_spec("pyarrow") is None:
        raise MarginalRiskError(f"Reading a {kind} needs pyarrow. Install it: pip install pyarrow.")
    import pyarrow

    try:
        table = parse(content, kind)
        check_width(table.num_columns)
        # Arrow files are used as they lie, so a wrong offset would be followed out of the file.
        for column in table.columns:
            if not pyarrow.types.is_temporal(column.type):
                column.validate(full=True)
        columns = list(map(_convertible, table.columns))
        table = pyarrow.table(columns, table.column_names, metadata=table.schema.metadata)
        # Floats cannot hold every long identifier.
        long_integers = {pyarrow.int64(): pd.Int64Dtype()}
        frame = table.to_pandas(types_mapper=long_integers.get, date_as_object=False)
    except (MarginalRiskError, MemoryError):
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        if isinstance(error, NotImplementedError) or "Unrecognized type" in str(error):
            raise too_new(kind, "pyarrow", error) from None
        raise damaged(kind, error) from None
    saved, frame.attrs = Provenance.from_attrs(_attrs(table.schema.metadata or {})), {}
    named = any(name is not None for name in frame.index.names)
    frame = frame.reset_index(drop=not named, allow_duplicates=True)
    columns = [RawColumn(str(name), held(_plain(values))) for name, values in frame.items()]
    return RawTable(columns, typed=True, saved=saved)


def _parquet_table(content: bytes, kind: str) -> Any:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    # A run of equal values is small even before it is compressed. The columns are not asked for
    # their own sizes, since pyarrow ends the process if one's description is damaged.
    size = sum(max(g.total_byte_size, 8 * g.num_rows * g.num_columns) for g in groups)
    check_unpacked(size, most_unpacked(content), kind)
    return file.read()


def _arrow_table(content: bytes, kind: str) -> Any:
    import pyarrow.feather
    import pyarrow.ipc

    check_unpacked(_size_of_compressed_buffers(content), most_unpacked(content), kind)
    source = pyarrow.BufferReader(content)
    if content.startswith(b"ARROW1"):
        return pyarrow.ipc.open_file(source).read_all()
    if content.startswith(b"FEA1"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # That the first version of Feather is deprecated.
            return pyarrow.feather.read_table(source)
    # pyarrow would take a stream that is cut between batches for a whole one.
    if not content.endswith(_END_OF_STREAM):
        raise damaged(kind, "its end is missing")
    return pyarrow.ipc.open_stream(source).read_all()


def _size_of_compressed_buffers(content: bytes) -> float:
    """Each is aligned, and begins with its unpacked size and then the mark of its codec."""
    words = np.frombuffer(content, "<u8", len(content) // 8)
    marks = words.view("<u4")[2::2]
    sizes = words[:-1][(marks == _LZ4) | (marks == _ZSTANDARD)]
    # Anything larger is data that happen to look like a mark.
    return float(sizes[sizes < 2**40].sum())


def _convertible(column: Any) -> Any:
    """The column in a type that pandas can take, so that an odd one does not spoil the file."""
    import pyarrow

    kind = column.type
    if pyarrow.types.is_time(kind):
        counts = column.cast(f"int{kind.bit_width}").cast("int64")
        return counts.cast(pyarrow.duration(kind.unit))
    if pyarrow.types.is_timestamp(kind) and kind.tz:
        try:
            column[:1].to_pandas()
        except (pyarrow.ArrowException, KeyError, ValueError):
            return column.cast(pyarrow.timestamp(kind.unit, "UTC"))
    if pyarrow.types.is_dictionary(kind):
        text = str(kind.value_type) == "string_view"
        values = pyarrow.large_string() if text else kind.value_type
        return column.cast(pyarrow.dictionary(pyarrow.int32(), values, kind.ordered))
    return column.cast(pyarrow.large_string()) if str(kind) == "string_view" else column


def _attrs(metadata: Mapping[bytes, bytes]) -> dict[str, Any]:
    """Where ``to_parquet`` and ``to_feather`` put a frame's attrs."""
    try:
        if b"PANDAS_ATTRS" in metadata:
            return dict(json.loads(metadata[b"PANDAS_ATTRS"]))
        return dict(json.loads(metadata[b"pandas"])["attributes"])
    except (ValueError, TypeError, KeyError):
        return {}


def _plain(values: pd.Series) -> pd.Series:
    complete = isinstance(values.dtype, pd.Int64Dtype) and not values.hasnans
    return values.astype("int64") if complete else values
