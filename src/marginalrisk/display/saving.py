"""Writing files without harming what is already there."""

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from marginalrisk.errors import MarginalRiskError

PathLike = str | os.PathLike[str]


def check_destination(path: PathLike, inputs: Iterable[PathLike]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise MarginalRiskError(f"Give the path of a file to write, not {path!r}.")
    destination = Path(os.path.realpath(os.path.expanduser(path)))
    if os.path.isdir(destination) or not os.path.isdir(destination.parent):
        raise MarginalRiskError(
            f"Cannot write {os.fspath(path)!r}. Give a file name in a folder that exists."
        )
    for source in inputs:
        if os.path.exists(destination) and os.path.exists(source) and destination.samefile(source):
            raise MarginalRiskError(
                f"Writing {os.fspath(path)!r} would overwrite the data. Choose another name."
            )
    return destination


def check_report_path(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """The suffix also protects data that came as a frame, whose file is unknown."""
    if check_destination(path, inputs).suffix.lower() not in (".html", ".htm"):
        raise MarginalRiskError(
            "A report is HTML. Choose a name that ends in .html, and print it for a PDF."
        )


def write_whole(path: PathLike, content: bytes, inputs: Iterable[PathLike] = ()) -> None:
    """Write beside the file and then swap, so that a failure leaves the old one whole."""
    destination = check_destination(path, inputs)
    draft = destination.with_name(f".marginalrisk-{secrets.token_hex(6)}")
    try:
        if destination.exists() and not destination.is_file():
            destination.write_bytes(content)
            return
        try:
            draft.write_bytes(content)
            if destination.exists():
                shutil.copymode(destination, draft)
            os.replace(draft, destination)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise MarginalRiskError(
            f"Cannot write {os.fspath(path)!r}: {error.strerror}. Nothing was changed; free the "
            "place, or choose another."
        ) from error
