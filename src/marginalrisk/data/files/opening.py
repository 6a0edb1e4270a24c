"""The bytes behind a path."""

import os
import sys
from pathlib import Path

from marginalrisk.errors import MarginalRiskError


def standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise MarginalRiskError("Nothing is piped to standard input. Give the name of a file.")
    return sys.stdin.buffer.read() if hasattr(sys.stdin, "buffer") else sys.stdin.read().encode()


def file_content(name: str) -> bytes:
    try:
        return Path(os.path.expanduser(name)).read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "Download it first." if "://" in name else "Check the path."
        raise MarginalRiskError(f"Cannot open {name[:200]!r}: {cause}. {remedy}") from None
