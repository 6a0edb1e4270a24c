"""SAS value labels, which come in a file of their own."""

import json

import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner
from data.writers import write_sas7bcat, write_sas7bdat

from marginalrisk import MarginalRiskError, read_data
from marginalrisk.cli import main
from marginalrisk.data.patients.source import open_source

FRAME = pd.DataFrame({"y": [1.0, 1, 1, 2, 1, 2, 2, 2], "rx": [*"AAAABBBB"], "x": [1.0, 2] * 4})
LABELS = {"STATUS": {1: "Alive", 2: "Dead"}, "$ARM": {"A": "Placebo", "B": "Drug"}}


@pytest.fixture(params=["sas7bdat", "xpt"])
def data(request, tmp_path):
    path = tmp_path / f"trial.{request.param}"
    if request.param == "xpt":
        formats = {"y": "STATUS5.", "rx": "$ARM.", "x": "LOST."}
        pyreadstat.write_xport(FRAME, str(path), variable_format=formats)
    else:
        write_sas7bdat(FRAME, path, {"y": "STATUS", "rx": "$ARM", "x": "LOST"})
    return path


@pytest.fixture
def catalog(tmp_path):
    write_sas7bcat(LABELS, tmp_path / "formats.sas7bcat")
    return tmp_path / "formats.sas7bcat"


def test_a_catalogue_labels_numbers_and_text_and_a_format_that_it_lacks_is_noted(data, catalog):
    source = open_source(read_data(data, catalog=catalog))
    assert source.labels("y").codes == {"Alive": 1, "Dead": 2}
    assert source.labels("rx").codes == {"Placebo": "A", "Drug": "B"}
    assert "LOST" in source.labels("x").notes[0].text
    assert source.notes == ()


def test_a_catalogue_beside_the_data_is_pointed_out_but_not_applied(data, catalog):
    frame = read_data(data)
    assert frame.y.tolist() == FRAME.y.tolist()
    assert f"catalog={str(catalog)!r}" in open_source(frame).notes[0].text


def test_the_command_line_takes_a_catalogue_and_will_not_overwrite_it(data, catalog):
    arguments = ["fit", str(data), "y ~ rx", "--event", "Dead", "--catalog", str(catalog)]
    done = CliRunner().invoke(main, [*arguments, "--method", "ye", "--format", "json"])
    rows = json.loads(done.stdout)["estimates"]
    difference = next(row["estimate"] for row in rows if row["measure"] == "risk_difference")
    assert difference == pytest.approx(3 / 4 - 1 / 4)
    assert "overwrite" in CliRunner().invoke(main, [*arguments, "--output", str(catalog)]).stderr


def test_a_wrong_catalogue_is_refused(data, catalog, tmp_path, file):
    write_sas7bcat({"OTHER": {1: "One"}}, tmp_path / "other.sas7bcat")
    for path, given, message in [
        (data, tmp_path / "other.sas7bcat", "no format that this data set uses"),
        (data, data, "not a SAS format catalogue"),
        (data, file(catalog.read_bytes()[:5000], "cut.sas7bcat"), "cut short"),
        (data, 3, "not a path"),
        (catalog, None, "holds labels and no data"),
        (file("y\n1\n"), catalog, "does not apply"),
    ]:
        with pytest.raises(MarginalRiskError, match=message):
            read_data(path, catalog=given)
