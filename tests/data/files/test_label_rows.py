"""Rows of labels or units beside the column names."""

import csv
import io

import pandas as pd
import pytest

from marginalrisk import MarginalRiskWarning, read_data
from marginalrisk.data.patients.source import open_source

NAMES, LABELS = ["rx", "y", "age"], ["Treatment arm", "Died by day 28", "Age, years"]
ROWS = [["Drug" if n % 2 else "Placebo", n % 3 // 2, 50 + n] for n in range(12)]


@pytest.fixture(params=["csv", "xlsx"])
def saved(request, tmp_path):
    def save(rows):
        path = tmp_path / f"a.{request.param}"
        if request.param == "xlsx":
            pd.DataFrame(rows).to_excel(path, header=False, index=False)
        else:
            csv.writer(text := io.StringIO()).writerows(rows)
            path.write_text(text.getvalue())
        return path

    return save


@pytest.mark.parametrize(
    ("top", "said"),
    [
        ([NAMES, LABELS], "2 was skipped as labels"),
        ([LABELS, NAMES], "2, and the text above"),
        ([["Arm", "Outcome", "Years"], NAMES], "2, and the text above"),
        ([NAMES, ["", "0 = no, 1 = yes", "years"]], "2 was skipped as labels"),
        ([["Trial", "", ""], NAMES, LABELS], "3 was skipped as labels"),
        ([NAMES, LABELS, [f'{{"ImportId":"Q{n}"}}' for n in "123"]], "3 was skipped as labels"),
    ],
)
def test_the_names_are_found_and_the_labels_are_skipped_with_a_note(top, said, saved):
    frame = read_data(saved(top + ROWS))
    assert (list(frame), frame.to_numpy().tolist()) == (NAMES, ROWS)
    notes = open_source(frame).notes
    assert said in notes[-1].text
    assert not any(note.serious for note in notes)


def test_header_row_chooses_between_the_names_and_the_labels(saved):
    for row, names in enumerate([NAMES, LABELS], 1):
        frame = read_data(saved([NAMES, LABELS, *ROWS]), header_row=row)
        assert (list(frame), len(frame)) == (names, len(ROWS))


def test_a_name_that_is_also_a_value_in_its_column_is_still_a_name(saved):
    rows = [[arm, "yn"[event], age] for arm, event, age in ROWS]
    assert list(read_data(saved([NAMES, LABELS, *rows]))) == NAMES


def test_with_no_numbers_to_go_by_skipping_warns(saved):
    rows = [[arm, ["No", "Yes"][event]] for arm, event, _ in ROWS]
    with pytest.warns(MarginalRiskWarning, match="'Treatment arm'"):
        assert len(read_data(saved([NAMES[:2], LABELS[:2], *rows]))) == len(rows)


@pytest.mark.parametrize(
    "first",
    [
        ["Drug", "lost", "not done"],
        ["Other", "NA", "."],
        ["Other", "yes", "old"],
        ["Other", "lost", 50],
        ["Other", "", ""],
        ["Other", "?", "-"],
        ["Other", "lost", "<18"],
    ],
)
def test_an_odd_first_patient_is_kept(first, saved):
    assert len(read_data(saved([NAMES, first, *ROWS]))) == len(ROWS) + 1
