"""What was stored with a release opens whole."""

import json
import pickle

import joblib
import pandas as pd
import pytest
from release import cases, observe

import marginalrisk as mr


@pytest.fixture(scope="module")
def pinned(recorded):
    return json.loads((recorded / "values.json").read_text())


@pytest.fixture(scope="module")
def opened(recorded):
    return pickle.loads((recorded / "results.pickle").read_bytes())


def test_every_class_of_result_is_among_the_cases():
    classes = {name for name in mr.__all__ if hasattr(getattr(mr, name), "to_dict")}
    assert classes <= set(cases.RESULTS)


def test_pickled_results_keep_every_value(opened, pinned):
    for name, result in opened.items():
        assert name == "summary" or type(result) is getattr(mr, name.split(",")[0])
        observe.assert_holds(observe.values(result), pinned[name], name)


def test_an_opened_result_can_be_stored_again(opened, pinned):
    for name, result in pickle.loads(pickle.dumps(opened)).items():
        observe.assert_holds(observe.values(result), pinned[name], name)


def test_joblib_files_open(recorded, pinned):
    for name, result in joblib.load(recorded / "results.joblib").items():
        observe.assert_holds(observe.values(result), pinned[name], name)


def test_pickled_results_can_be_shown(opened):
    for name, result in opened.items():
        if hasattr(result, "summary"):
            assert "95% CI" in result.summary() or "95% interval" in result.summary(), name
        if hasattr(result, "_repr_html_"):
            assert "<table" in result._repr_html_(), name
        if hasattr(result, "plot"):
            assert result.plot().has_data(), name


def test_pickled_fits_can_be_reported(opened, tmp_path):
    for name, fit in opened.items():
        if isinstance(fit, mr.Result):
            shown = f"{100 * fit.contrast(fit.arms[0], fit.arms[1]).estimate:.1f}".lstrip("-")
            assert shown in fit.to_markdown() and shown in fit.to_latex(), name
    fit = opened["Result"]
    fit.report(tmp_path / "report.html", tests=[opened["MarginTest"]])
    assert fit.to_dict()["data_sha256"] in (tmp_path / "report.html").read_text()
    assert fit.to_statsmodels().params.tolist() == pytest.approx(fit.coefficients.estimate.tolist())


@pytest.mark.parametrize("read", [pd.read_parquet])
def test_a_frame_saved_as_parquet_keeps_its_notes_and_codes(recorded, read):
    for name, expected in json.loads((recorded / "frames.json").read_text()).items():
        fit = mr.risk_difference(expected.pop("formula"), read(recorded / name), method="sandwich")
        observe.assert_holds(observe.values(fit, list(expected)), expected)
