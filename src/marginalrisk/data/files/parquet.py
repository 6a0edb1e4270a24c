"""Parquet files."""

import json
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import pandas as pd

from marginalrisk.data.columns.provenance import Provenance
from marginalrisk.data.files.raw import RawColumn, RawTable, damaged, held
from marginalrisk.data.files.settings import ReadOptions
from marginalrisk.data.files.times import from_time_cells
from marginalrisk.errors import MarginalRiskError


def read_parquet(content: bytes, options: ReadOptions) -> RawTable:
    options.allow_only(kind="a Parquet file")
    if find_spec("pyarrow") is None:
        raise MarginalRiskError("Reading Parquet needs pyarrow. Install it: pip install pyarrow.")
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content)).read()
        # Floats cannot hold every long identifier.
        frame = table.to_pandas(types_mapper={pyarrow.int64(): pd.Int64Dtype()}.get)
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise damaged("Parquet file", error) from None
    saved, frame.attrs = Provenance.from_attrs(_attrs(table.schema.metadata or {})), {}
    named = any(name is not None for name in frame.index.names)
    frame = frame.reset_index(drop=not named, allow_duplicates=True)
    columns = [RawColumn(str(name), held(_plain(values))) for name, values in frame.items()]
    return RawTable(columns, typed=True, saved=saved)


def _attrs(metadata: Mapping[bytes, bytes]) -> dict[str, Any]:
    """Where ``to_parquet`` puts a frame's attrs."""
    try:
        return dict(json.loads(metadata.get(b"PANDAS_ATTRS", b"{}")))
    except (ValueError, TypeError):
        return {}


def _plain(values: pd.Series) -> pd.Series:
    if values.dtype == object and pd.api.types.infer_dtype(values) == "time":
        return from_time_cells(values)
    complete = isinstance(values.dtype, pd.Int64Dtype) and not values.hasnans
    return values.astype("int64") if complete else values
