"""Parquet files."""

from importlib.util import find_spec

import pandas as pd

from marginalrisk.data.files.options import ReadOptions
from marginalrisk.data.files.table import RawColumn, RawTable, damaged, held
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
    frame.attrs = {}
    named = any(name is not None for name in frame.index.names)
    frame = frame.reset_index(drop=not named, allow_duplicates=True)
    return RawTable([RawColumn(str(name), held(_plain(values))) for name, values in frame.items()])


def _plain(values: pd.Series) -> pd.Series:
    complete = isinstance(values.dtype, pd.Int64Dtype) and not values.hasnans
    return values.astype("int64") if complete else values
