"""From a path to a frame: unpack, choose the reader by the content, and assemble."""

import os
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from marginalrisk.data.files.assemble import assemble
from marginalrisk.data.files.formats import reader_for
from marginalrisk.data.files.opening import file_content, standard_input
from marginalrisk.data.files.raw import RawTable, check_width
from marginalrisk.data.files.sas_catalog import unused_catalog_notes
from marginalrisk.data.files.settings import ReadOptions
from marginalrisk.data.files.unpacking import unpack
from marginalrisk.errors import MarginalRiskError


def load(path: object, options: ReadOptions) -> tuple[pd.DataFrame, Callable[[int], str]]:
    """The frame, and a function from a row's position to its place in the file."""
    if not isinstance(path, str | os.PathLike):
        raise MarginalRiskError(
            f"A {type(path).__name__} is not a path. Give the name of a file, or '-' for "
            "standard input."
        )
    try:
        table = _table(os.fsdecode(path), path == "-", options)
        return assemble(table, options), table.locate
    except MemoryError:
        pass  # Raised below, where the traceback no longer holds on to the data.
    raise MarginalRiskError(
        "The data do not fit in the memory available. Export only the rows and columns needed."
    )


def _table(path: str, piped: bool, options: ReadOptions) -> RawTable:
    content, name, notes = unpack(standard_input() if piped else file_content(path), path)
    if not content:
        raise MarginalRiskError(
            f"{'Standard input' if piped else repr(name)} is empty. Export the data again."
        )
    table = reader_for(content, name)(content, options)
    check_width(len(table.columns))
    if not piped:
        notes += unused_catalog_notes(path, table.wanted_formats)
    return replace(table, notes=notes + table.notes)
