"""CDISC Dataset-JSON."""

import gzip
import json

import pandas as pd
import pytest
from data.writers import dataset_json, ndjson

from marginalrisk import MarginalRiskError, read_data
from marginalrisk.data.patients.source import open_source

FRAME = pd.DataFrame({"y": [0, 1], "rx": ["a", "b"]})


def column(cells, kind, **more):
    described = [{"name": "v", "dataType": kind, **more}]
    rows = [[cell] for cell in cells]
    return json.dumps({"datasetJSONVersion": "1.1.0", "columns": described, "rows": rows})


@pytest.mark.parametrize(
    ("cells", "kind", "target", "expected"),
    [
        (["1.10", "1,234.5", "1.234", ""], "decimal", "decimal", [1.1, 1234.5, 1.234, None]),
        ([1, None], "integer", None, [1, None]),
        ([None, None], "double", None, [None, None]),
        ([True, None], "boolean", None, [True, None]),
        (["a ", "", None, "\ud800"], "string", None, ["a", None, None, "\ufffd"]),
        (["2020-01-31", None], "date", "integer", [pd.Timestamp("2020-01-31"), None]),
        (["2020-01-31T10:30"], "datetime", "integer", [pd.Timestamp("2020-01-31 10:30")]),
        (["02:30:00", ""], "time", "integer", [pd.Timedelta(hours=2.5), None]),
        (["2020-01", "2020-01-31"], "date", "integer", ["2020-01", "2020-01-31"]),
    ],
)
def test_each_type_is_read_as_the_standard_means_it(cells, kind, target, expected, file):
    values = read_data(file(column(cells, kind, targetDataType=target))).v
    assert [None if pd.isna(value) else value for value in values] == expected


def test_text_in_a_numeric_column_is_refused_with_its_row_when_used(file):
    with pytest.raises(MarginalRiskError, match="'<5' in row 3"):
        open_source(file(column([1.5, 2.5, "<5"], "double"))).covariate("v")


def test_dsjc_may_be_gzip_as_well_as_zlib(file):
    assert read_data(file(gzip.compress(ndjson(FRAME)), "a.dsjc")).rx.tolist() == ["a", "b"]


def test_version_1_0_is_read(file):
    items = [{"name": "ITEMGROUPDATASEQ", "type": "integer"}, {"name": "x", "type": "decimal"}]
    group = {"records": 2, "items": items, "itemData": [[1, 0.5], [2, None]]}
    document = {"clinicalData": {"itemGroupData": {"IG.ADSL": group}}}
    assert read_data(file(json.dumps(document))).x.fillna(-1).tolist() == [0.5, -1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ndjson(FRAME).rsplit(b"[", 1)[0], "states 2 records, but holds 1"),
        (ndjson(FRAME)[:-3], "not valid JSON at line 3"),
        (ndjson(FRAME).replace(b'[1, "b"]', b"[1]"), "row 2 is not a list of 2 values"),
        (json.dumps(dataset_json(FRAME) | {"columns": [{}]}), "column 1 has no name"),
        (json.dumps(dataset_json(FRAME) | {"rows": [], "records": 0}), "no rows"),
        (ndjson(FRAME) + b"[" * 100_000, "too deeply nested"),
        ('{"columns": ["y"], "data": [[1]]}', "JSON, but not CDISC Dataset-JSON"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_faulty_file_is_refused_with_the_cause(content, message, file):
    with pytest.raises(MarginalRiskError, match=message):
        read_data(file(content))
