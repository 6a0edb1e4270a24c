"""The folder that a plan writes."""

import csv
import hashlib
import html
import json
import os

import docx
import pytest
from click.testing import CliRunner

import marginalrisk as mr
from marginalrisk.cli import main

SCORE = 'method = "score"\n'


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def word_cells(path):
    return [[c.text for c in row.cells] for t in docx.Document(path).tables for row in t.rows]


def command(plan, folder):
    return CliRunner().invoke(main, ["run", str(plan), "--output", str(folder)])


def test_the_files_agree_record_their_origin_and_are_the_same_each_time(plan, tmp_path):
    path, out = plan('baseline = "sex"', A="n_resamples = 99"), tmp_path / "new" / "out"
    fit = mr.run_plan(path, out).analyses["A"]
    first = contents(out)
    assert command(path, out).exit_code == 0 and contents(out) == first
    assert sorted(first) == ["report.docx", "report.html", "results.csv", "results.json"]
    record = json.loads(first["results.json"])
    assert record["analyses"] == {"A": fit.to_dict()} and record["plan"] == path.read_text()
    rows = csv.DictReader(first["results.csv"].decode().splitlines())
    found = [
        r["value"] for r in rows if (r["kind"], r["measure"]) == ("adjusted", "risk_difference")
    ]
    assert [*map(float, found)] == [fit.estimate, fit.std_error, *fit.conf_int(), fit.p_value]
    page, cells = first["report.html"].decode(), word_cells(out / "report.docx")
    shown = "{:.1f} ({:.1f} to {:.1f})".format(*(100 * v for v in (fit.estimate, *fit.conf_int())))
    assert shown in page and any(cell.rstrip("*") == shown for row in cells for cell in row)
    for name in ("plan.toml", "trial.csv"):
        digest = hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()
        assert record["sha256"][name] == digest and digest in page
        assert [name, f"SHA-256 {digest}"] in cells
    assert not any(str(tmp_path).encode() in content for content in first.values())


def test_users_text_stays_text(plan, trial, tmp_path):
    arm, name, level = "=<script>x</script>&$a$", "@SUM(A1) <b>", "a\x01\uffff{{7*7}}"
    data = trial.assign(rx=trial.rx.replace("Drug", arm), sex=trial.sex.replace("F", level))
    data.to_csv(tmp_path / "trial.csv", index=False)
    path = plan('title = "</title><i>"\nbaseline = "sex"', **{name: SCORE})
    mr.run_plan(path, tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert html.escape(arm) in page and not any(tag in page for tag in ("<script", "<b>", "<i>"))
    labels = [row[0] for row in word_cells(tmp_path / "out" / "report.docx")]
    assert {arm, name, r"a\x01\uffff{{7*7}}"} <= set(labels)
    rows = list(csv.DictReader((tmp_path / "out" / "results.csv").read_text("utf-8").splitlines()))
    assert (rows[0]["analysis"], rows[0]["arm"]) == (f"'{name}", f"'{arm}")


def test_a_failed_analysis_is_in_the_report_and_the_exit_status(plan, tmp_path):
    done = command(plan(SCORE, Lost='where = "age>200"', Kept=""), tmp_path / "out")
    assert done.exit_code == 1 and "'Lost' failed" in done.stderr and "Kept" in done.stdout
    assert "Lost failed: No row meets" in (tmp_path / "out" / "report.html").read_text("utf-8")
    record = json.loads((tmp_path / "out" / "results.json").read_text())
    assert (list(record["analyses"]), list(record["failures"])) == (["Kept"], ["Lost"])


@pytest.mark.parametrize("lines", ['methd = "ye"', 'where = "age>200"'])
def test_a_plan_that_gives_nothing_leaves_the_earlier_output(plan, tmp_path, lines):
    out = tmp_path / "out"
    out.mkdir()
    (out / "results.csv").write_text("earlier")
    done = command(plan(A=lines), out)
    assert done.exit_code == 1 and "\n- " in done.stderr
    assert contents(out) == {"results.csv": b"earlier"}


@pytest.mark.parametrize("fault", [KeyboardInterrupt, PermissionError])
def test_a_fault_between_two_files_puts_the_earlier_ones_back(plan, tmp_path, monkeypatch, fault):
    out, replace = tmp_path / "out", os.replace
    out.mkdir()
    for name in ("report.docx", "results.csv"):
        (out / name).write_text("earlier")

    def stop_at_the_third(draft, destination):
        if destination.name == "results.csv":
            raise fault
        replace(draft, destination)

    monkeypatch.setattr(os, "replace", stop_at_the_third)
    assert command(plan(A=SCORE), out).exit_code in (1, 130)
    assert contents(out) == {"report.docx": b"earlier", "results.csv": b"earlier"}


def test_no_output_replaces_an_input(plan, tmp_path):
    (tmp_path / "results.csv").write_bytes((tmp_path / "trial.csv").read_bytes())
    assert "would overwrite the data" in command(plan(A='data = "results.csv"'), tmp_path).stderr
    assert "Cannot write in" in command(plan(A=SCORE), tmp_path / "trial.csv").stderr
