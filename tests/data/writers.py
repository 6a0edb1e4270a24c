"""Ways to write a frame in each binary format."""

import struct

import pyreadstat
import xlwt


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for i, row in enumerate([list(frame), *frame.astype(object).to_numpy().tolist()]):
        for j, value in enumerate(row):
            if value == value:
                sheet.write(i, j, value)
    book.save(str(path))


def write_sas7bdat(frame, path):
    """The least that readers accept, since no library writes this format.

    It is 32-bit and little-endian: a header, a page that describes the columns, a page of rows.
    """
    numeric = [frame[name].dtype.kind in "iuf" for name in frame]
    widths = [8 if number else 16 for number in numeric]
    layout = "<" + "".join("d" if number else "16s" for number in numeric)
    rows = b"".join(
        struct.pack(layout, *(v.encode().ljust(16) if isinstance(v, str) else v for v in row))
        for row in frame.itertuples(index=False)
    )
    size = max(4096, 24 + len(rows))

    def block(length, *fields):
        buffer = bytearray(length)
        for offset, form, *values in fields:
            struct.pack_into("<" + form, buffer, offset, *values)
        return bytes(buffer)

    def subheader(signature, body):
        return struct.pack("<IH6x", signature, len(body) + 8) + body + bytes(8)

    count = len(widths)
    shape = (20, "II", sum(widths), len(frame)), (36, "I", count), (60, "I", len(frame))
    names = (struct.pack("<4H", 0, 28 + 32 * i, len(name), 0) for i, name in enumerate(frame))
    kinds = (
        struct.pack("<IIHBx", sum(widths[:i]), widths[i], 0, 2 - numeric[i]) for i in range(count)
    )
    subheaders = [
        block(480, (0, "I", 0xF7F7F7F7), *shape),
        block(12, (0, "II", 0xF6F6F6F6, count)),
        subheader(0xFFFFFFFD, bytes(20) + b"".join(name.encode().ljust(32) for name in frame)),
        subheader(0xFFFFFFFF, b"".join(names)),
        subheader(0xFFFFFFFC, b"".join(kinds)),
        *[block(52, (0, "I", 0xFFFFFBFE))] * count,
    ]
    fields, end = [(16, "3H", 0, len(subheaders), len(subheaders))], size
    for i, content in enumerate(subheaders):
        end -= len(content)
        fields += [(24 + 12 * i, "II", end, len(content)), (end, f"{len(content)}s", content)]
    header = block(
        1024,
        (12, "20s", bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")),
        (32, "8s", b"\x22\x22\x00\x22\x22\x01\x021"),
        (70, "B", 20),
        (84, "8s", b"SAS FILE"),
        (196, "3I", 1024, size, 2),
        (216, "8s", b"9.0401M0"),
    )
    data = block(size, (16, "2H", 256, len(frame)), (24, f"{len(rows)}s", rows))
    path.write_bytes(header + block(size, *fields) + data)


WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "ods": lambda frame, path: frame.to_excel(path, index=False),
    "xls": write_xls,
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path), file_format_version=5),
    "sas7bdat": write_sas7bdat,
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, str(path), compress=True),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "parquet": lambda frame, path: frame.to_parquet(path),
}
