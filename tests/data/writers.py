"""Ways to write a frame in each binary format."""

import bz2
import gzip
import json
import lzma
import struct
import zipfile
import zlib

import pyarrow as pa
import pyreadstat
import rdata
import xlwt


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for i, row in enumerate([list(frame), *frame.astype(object).to_numpy().tolist()]):
        for j, value in enumerate(row):
            if value == value:
                sheet.write(i, j, value)
    book.save(str(path))


def block(length, *fields):
    buffer = bytearray(length)
    for offset, form, *values in fields:
        struct.pack_into("<" + form, buffer, offset, *values)
    return bytes(buffer)


def sas_header(mark, page_size, pages):
    return block(
        1024,
        (12, "20s", bytes.fromhex(f"c2ea81{mark}b31411cfbd92080009c7318c181f1011")),
        (32, "8s", b"\x22\x22\x00\x22\x22\x01\x021"),
        (70, "B", 20),
        (84, "8s", b"SAS FILE"),
        (196, "3I", 1024, page_size, pages),
        (216, "8s", b"9.0401M0"),
    )


def write_sas7bdat(frame, path, formats=None, short=None):
    """The least that readers accept, since no library writes this format.

    It is 32-bit and little-endian: a header, a page that describes the columns, a page of rows.
    `formats` gives columns the names of formats, and `short` gives numbers fewer than 8 bytes.
    """
    numeric = [frame[name].dtype.kind in "iuf" for name in frame]
    widths = [
        (short or {}).get(name, 8) if n else 16 for name, n in zip(frame, numeric, strict=True)
    ]
    rows = b"".join(
        v.encode().ljust(16)[:16] if isinstance(v, str) else struct.pack("<d", v)[-width:]
        for row in frame.itertuples(index=False)
        for v, width in zip(row, widths, strict=True)
    )
    displays = [(formats or {}).get(name, "") for name in frame]
    size = max(4096, 24 + len(rows))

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
        subheader(
            0xFFFFFFFD,
            bytes(20) + b"".join(name.encode().ljust(32) for name in [*frame, *displays]),
        ),
        subheader(0xFFFFFFFF, b"".join(names)),
        subheader(0xFFFFFFFC, b"".join(kinds)),
        *(
            block(52, (0, "I", 0xFFFFFBFE), (36, "2H", 28 + 32 * (count + i), len(display)))
            for i, display in enumerate(displays)
        ),
    ]
    fields, end = [(16, "3H", 0, len(subheaders), len(subheaders))], size
    for i, content in enumerate(subheaders):
        end -= len(content)
        fields += [(24 + 12 * i, "II", end, len(content)), (end, f"{len(content)}s", content)]
    data = block(size, (16, "2H", 256, len(frame)), (24, f"{len(rows)}s", rows))
    path.write_bytes(sas_header("60", size, 2) + block(size, *fields) + data)


def write_sas7bcat(formats, path):
    """Of ``{name: {code: label}}``: an index on page 2, and from page 4 a format each."""
    size, index, pages = 4096, [], []
    for number, (name, labels) in enumerate(formats.items()):
        codes = b"".join(
            block(38, (2, "H", 32), (10, "I", i), (22, "16s", code.encode().ljust(16)))
            if isinstance(code, str)
            else block(46, (2, "H", 40), (10, "I", i), (22, "8s", struct.pack(">d", -float(code))))
            for i, code in enumerate(labels)
        )
        texts = b"".join(struct.pack("<8xH", len(v)) + v.encode() + b"\0" for v in labels.values())
        head = block(106, (8, "8s", name.encode().ljust(8)), (38, "2I", len(labels), len(labels)))
        body = head + codes + texts
        pages.append(block(size, (22, "H", len(body)), (32, f"{len(body)}s", body)))
        index.append((856 + 212 * number, "4sII38xc", b"XLSR", 4 + number, 16, b"O"))
    front = bytes(size) + block(size, *index) + bytes(size)
    path.write_bytes(sas_header("63", size, 3 + len(pages)) + front + b"".join(pages))


def dataset_json(frame):
    kinds = {"i": "integer", "f": "double", "b": "boolean"}
    return {
        "datasetJSONVersion": "1.1.0",
        "records": len(frame),
        "name": "TRIAL",
        "columns": [
            {"name": name, "label": name, "dataType": kinds.get(values.dtype.kind, "string")}
            for name, values in frame.items()
        ],
        "rows": frame.astype(object).where(frame.notna(), None).to_numpy().tolist(),
    }


def ndjson(frame):
    rows = (head := dataset_json(frame)).pop("rows")
    return "".join(f"{json.dumps(line)}\n" for line in [head, *rows]).encode()


def for_r(frame):
    """In the types that rdata can write."""
    text = [
        name for name in frame if frame[name].dtype.kind == "O" and frame[name].dtype != "category"
    ]
    frame = frame.astype(dict.fromkeys(text, "string[python]")).reset_index(drop=True)
    return frame.set_axis(frame.columns.astype(object), axis=1)


def write_arrow_stream(frame, path):
    table = pa.Table.from_pandas(frame)
    with pa.ipc.new_stream(str(path), table.schema) as stream:
        stream.write_table(table, max_chunksize=10)


def write_zip(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/trial.csv", frame.to_csv(index=False))


def packed_csv(compress):
    return lambda frame, path: path.write_bytes(compress(frame.to_csv(index=False).encode()))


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
    "feather": lambda frame, path: frame.to_feather(path),
    "arrows": write_arrow_stream,
    "por": lambda frame, path: pyreadstat.write_por(frame, str(path)),
    "rds": lambda frame, path: rdata.write_rds(path, for_r(frame)),
    "rda": lambda frame, path: rdata.write_rda(path, {"trial": for_r(frame)}, compression=None),
    "json": lambda frame, path: path.write_text(json.dumps(dataset_json(frame))),
    "ndjson": lambda frame, path: path.write_bytes(ndjson(frame)),
    "dsjc": lambda frame, path: path.write_bytes(zlib.compress(ndjson(frame))),
    "zip": write_zip,
    "csv.gz": packed_csv(gzip.compress),
    "csv.bz2": packed_csv(bz2.compress),
    "csv.xz": packed_csv(lzma.compress),
}
