import json

import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner
from support import made_up_trial

import marginalrisk as mr
from marginalrisk.cli import main

TRIAL = made_up_trial(120).round(3).assign(id=[f"P{n}" for n in range(120)])
OUTCOMES, PATIENTS = TRIAL[["id", "y", "sex"]], TRIAL.drop(columns="y")


@pytest.fixture
def fit(tmp_path):
    def run(outcomes=OUTCOMES, patients=PATIENTS, *flags, formula="y ~ rx + x", key=("id",)):
        paths = []
        for name, table in (("outcomes.csv", outcomes), ("patients.csv", patients)):
            paths.append(str(tmp_path / name) if isinstance(table, pd.DataFrame) else str(table))
            if isinstance(table, pd.DataFrame):
                table.to_csv(paths[-1], index=False)
        arguments = ["fit", paths[0], formula, "--join", paths[1], "--method", "score", *flags]
        done = CliRunner().invoke(main, [*arguments, *(f"--id={k}" for k in key), "--format=json"])
        return json.loads(done.stdout) if done.exit_code == 0 else done.stderr

    return run


def checksum(data, formula="y ~ rx + x"):
    return mr.risk_difference(formula, data, method="score").to_dict()["data_sha256"]


def test_a_join_is_a_merge_in_any_order_and_by_several_columns(fit):
    assert fit(patients=PATIENTS[::-1])["data_sha256"] == checksum(TRIAL)
    numbered = TRIAL.assign(id=TRIAL.groupby("site").cumcount())
    tables = numbered[["site", "id", "y"]], numbered.drop(columns="y")[::-1]
    assert fit(*tables, key=("site", "id"))["data_sha256"] == checksum(TRIAL)
    assert "is repeated" in fit(*tables)


def test_the_unmatched_of_both_files_are_named(fit):
    found = fit(OUTCOMES[1:], PATIENTS[:-2])
    assert found["data_sha256"] == checksum(TRIAL[1:-2]) and found["n_dropped"] == 2
    assert found["warnings"] == [
        "patients.csv lacks 2 of the data's patients, whose columns from it are therefore "
        "missing: 'P118' and 'P119'."
    ]
    assert any("no row for 1 of the patients" in note and "'P0'" in note for note in found["notes"])


def test_an_unmatched_patient_is_not_taken_for_the_blank_of_a_flag(fit):
    flagged = TRIAL.assign(old=(TRIAL.age > 60).map({True: "Y", False: None}))
    found = fit(flagged[["id", "y", "rx"]], flagged[["id", "old"]][5:], formula="y ~ rx + old")
    assert found["data_sha256"] == checksum(flagged[5:], "y ~ rx + old")


def test_an_assumption_about_missing_outcomes_says_whom_it_cannot_reach(fit):
    visits = pd.concat([OUTCOMES.assign(week=4), OUTCOMES[3:].assign(week=8)])
    found = fit(visits, PATIENTS, "--where=week=8", "--where=age>45", "--missing=non-event")
    assert "does not reach the 3 patients with no row" in found["warnings"][0]
    assert not fit(visits, PATIENTS, "--where=week=8")["warnings"]
    assert "240 rows would be analysed as separate patients, but id names only 120" in fit(
        pd.concat([OUTCOMES] * 2)
    )


@pytest.mark.parametrize(
    ("patients", "message"),
    [
        (pd.concat([PATIENTS, PATIENTS[7:8]]), "id 'P7' is repeated, at line 9 and line 122"),
        (PATIENTS.assign(id=PATIENTS.id.mask(TRIAL.index == 3)), "'id' is missing in 1 row"),
        (PATIENTS.assign(id=TRIAL.index), "No patient is in both files"),
        (PATIENTS.rename(columns={"id": "ident"}), "In patients.csv: There is no column 'id'"),
        (PATIENTS.assign(sex=PATIENTS.sex.mask(TRIAL.index == 4, "X")), "1 patient: for 'P4'"),
        (PATIENTS.assign(sex=PATIENTS.sex.mask(TRIAL.index == 4)), "and missing in patients.csv"),
        (PATIENTS.assign(Y=1 - TRIAL.y), "disagree for 120 patients"),
        (PATIENTS.assign(x=TRIAL.x.astype(object).mask(TRIAL.index == 4, "<5")), "of patients.csv"),
    ],
)
def test_a_faulty_join_is_refused(fit, patients, message):
    assert message in fit(patients=patients)


def test_a_label_agrees_with_its_code_and_markers_reach_the_joined_file(fit, tmp_path):
    coded = TRIAL.assign(sex=(TRIAL.sex == "F") + 1, x=TRIAL.x.mask(TRIAL.index < 4, 999))
    path, labels = tmp_path / "patients.sav", {"sex": {1: "Male", 2: "Female"}}
    pyreadstat.write_sav(coded.drop(columns="y"), str(path), variable_value_labels=labels)
    found = fit(coded[["id", "y", "sex"]], path, "--na-values=x=999")
    assert found["data_sha256"] == checksum(TRIAL[4:])
    assert "no column 'xx'" in fit(coded[["id", "y"]], path, "--na-values=xx=999")
