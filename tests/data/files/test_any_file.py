"""Whatever a file holds, reading it and using its columns ends in values or a refusal."""

import gzip
import json
import os
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from marginalrisk import MarginalRiskError, read_data
from marginalrisk.data.patients.source import open_source

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:::matplotlib", "ignore::marginalrisk.MarginalRiskWarning"
)
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)

WORDS = ["", " ", "y", "rx", "Treatment arm", "NA", "%", "1", "0", "2.5", "1,234", "1e999", "-"]
WORDS += [
    "9" * 400,
    "2020-01-02",
    "2020-01-02T10:00+01:00",
    "0001-01-01",
    "25:00",
    "10:30Z",
    "\xe9",
]
words = st.sampled_from(WORDS)
scalars = st.none() | st.booleans() | st.integers() | st.floats() | words | st.just("\ud800")
values = scalars | st.just(10**400) | st.lists(scalars, max_size=1) | st.just({"name": 1})
TYPES = ["string", "integer", "decimal", "double", "boolean", "date", "datetime", "time"]
columns = st.fixed_dictionaries(
    {"name": words, "dataType": st.sampled_from(TYPES) | values},
    optional={"targetDataType": st.just("integer")},
)
pieces = st.sampled_from(
    [b"", b"\0", b"\xff", b"\x7f\xff", b"\x01", *(bytes([c]) for c in b'[]{}",:\n\\')]
)
edits = st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 2), pieces), max_size=2)


def edited(content, changes):
    for place, length, piece in changes:
        start = place % (len(content) + 1)
        content = content[:start] + piece + content[start + length :]
    return content


def use(path, **options):
    with suppress(MarginalRiskError):
        source = open_source(read_data(path, **options))
        for name in source.names:
            for fetch in source.labels, source.covariate:
                with suppress(MarginalRiskError):
                    assert len(fetch(name).values) == len(source)


@seeded
@given(
    st.integers(1, 3).flatmap(
        lambda n: st.lists(st.lists(words, min_size=n, max_size=n), max_size=9)
    ),
    st.sampled_from(",;\t| "),
    edits,
    st.sampled_from([None, None, 1, 2]),
)
def test_any_delimited_table(file, rows, delimiter, changes, header_row):
    text = "\n".join(map(delimiter.join, rows))
    use(file(edited(text.encode(), changes)), header_row=header_row)


@seeded
@given(
    st.lists(columns, min_size=2, max_size=2),
    st.lists(st.lists(values, min_size=2, max_size=2), min_size=1, max_size=3),
    st.booleans(),
    st.just([]) | edits,
)
def test_any_dataset_json_table(file, described, rows, by_line, changes):
    head = {"datasetJSONVersion": "1.1.0", "records": len(rows), "columns": described}
    lines = [head, *rows] if by_line else [head | {"rows": rows}]
    use(file(edited("\n".join(map(json.dumps, lines)).encode(), changes)))


KEYS = ["columns", "rows", "records", "name", "clinicalData", "itemGroupData", "items", "itemData"]
documents = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=8,
)


@seeded
@given(st.dictionaries(st.sampled_from(KEYS), documents))
def test_any_shape_of_dataset_json(file, document):
    use(file(json.dumps({"datasetJSONVersion": "1.1.0"} | document)))


R_FILE = gzip.decompress((Path(__file__).parent / "trial.rds").read_bytes())


@settings(seeded, max_examples=seeded.max_examples // 3)
@given(
    st.lists(
        st.tuples(st.integers(0, len(R_FILE)), st.just(1), st.binary(min_size=1, max_size=1)),
        min_size=1,
        max_size=2,
    )
)
def test_any_damage_to_an_r_file(file, changes):
    use(file(edited(R_FILE, changes)))
