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
    destination = Path(os.path.expanduser(path))
    # The link behind a pipe such as /dev/fd/63 names no file, so it cannot be followed.
    if not _is_stream(destination):
        destination = Path(os.path.realpath(destination))
    if os.path.isdir(destination) or not os.path.isdir(destination.parent):
        raise MarginalRiskError(
            f"Cannot write {os.fspath(path)!r}. Give a file name in a folder that exists."
        )
    for source in inputs:
        if os.path.isfile(destination) and os.path.exists(source) and destination.samefile(source):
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
    if _is_stream(destination):
        _write_stream(destination, content)
        return
    draft = destination.with_name(f".marginalrisk-{secrets.token_hex(6)}")
    try:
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


def _is_stream(path: Path) -> bool:
    """A pipe, a device or an open descriptor, which must be added to and not replaced."""
    if path.parent == Path("/dev/fd") or path in (Path("/dev/stdout"), Path("/dev/stderr")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _write_stream(path: Path, content: bytes) -> None:
    try:
        with path.open("ab") as stream:
            stream.write(content)
    except OSError as error:
        raise MarginalRiskError(
            f"Cannot write {os.fspath(path)!r}: {error.strerror}. Check what reads from it, or "
            "choose a file."
        ) from error
