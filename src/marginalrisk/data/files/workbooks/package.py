"""The zip file around a workbook's XML."""

import io
import zipfile
from collections.abc import Mapping


def repacked(parts: Mapping[str, bytes]) -> bytes:
    """A plain zip for calamine, which rejects some that other readers accept."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return packed.getvalue()


def local(name: str) -> str:
    """An XML name without its prefix or namespace, in which writers differ."""
    return name.rpartition("}")[2].rpartition(":")[2]
