"""An adjusted analysis as rows and dictionaries."""

import hashlib
import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from marginalrisk._stored import FORMAT
from marginalrisk._version import __version__
from marginalrisk.analyses.adjusted import Analysis, exponentiated
from marginalrisk.data.patients.rows import Rows
from marginalrisk.errors import Note
from marginalrisk.estimate import Estimate
from marginalrisk.inference.bootstrap import Bootstrap
from marginalrisk.inference.measures import Quantity
from marginalrisk.margin_test import MarginTest
from marginalrisk.model.estimator import Status
from marginalrisk.render import captions, tidy
from marginalrisk.render.tidy import Record, numbers_of
from marginalrisk.render.weighting import marked, weight_rows
from marginalrisk.strict_json import jsonable


def arms_of(rows: Rows, quantity: Quantity) -> Record:
    reference = None if quantity.reference is None else rows.arms[quantity.reference]
    return {"arm": rows.arms[quantity.arm], "reference": reference}


def tidy_row(kind: str, rows: Rows, quantity: Quantity, estimate: Estimate) -> Record:
    arms = arms_of(rows, quantity)
    return tidy.tidy_row(kind, quantity.measure, arms["arm"], arms["reference"], estimate)


def tidy_rows(analysis: Analysis) -> list[Record]:
    rows = [
        tidy_row(kind, analysis.trial.rows, quantity, estimate_of(quantity))
        for kind, estimate_of in (("adjusted", analysis.adjusted), ("crude", analysis.crude))
        for quantity in analysis.quantities
    ]
    return marked(rows, analysis)


def method_rows(analysis: Analysis) -> list[Record]:
    options = analysis.options
    found = {q: analysis.adjusted(q) for q in map(analysis.difference, analysis.compared)}
    return [
        {
            "method": estimate.method,
            "hc": options.hc,
            "estimand": captions.estimand(options),
            **arms_of(analysis.trial.rows, quantity),
            **numbers_of(estimate),
            "seed": options.seed,
            "caveat": estimate.caveat,
        }
        for quantity, estimate in found.items()
    ]


def coefficient_rows(analysis: Analysis) -> list[Record]:
    rows = []
    for term, estimate in analysis.coefficients.items():
        ratio = exponentiated(estimate)
        values = (math.nan,) * 3 if term == "Intercept" else (ratio.estimate, *ratio.conf_int())
        names = ("conditional_odds_ratio", "conditional_or_low", "conditional_or_high")
        rows.append({"term": term, **numbers_of(estimate), **dict(zip(names, values, strict=True))})
    return rows


def status_counts(bootstrap: Bootstrap) -> dict[str, int]:
    counts = bootstrap.replicates.status_counts
    return {status.name.lower(): int(counts[status]) for status in Status}


def coding(rows: Rows) -> Record:
    return {
        "outcome": rows.outcome_name,
        "event": rows.event,
        "treatment": rows.treatment,
        "arms": rows.arms,
        "reference": rows.arms[rows.reference],
        "n": rows.account.n,
        "n_dropped": rows.account.n_dropped,
    }


def patient_rows(rows: Rows) -> list[Record]:
    events, with_outcome = rows.tallies
    return [
        {
            "arm": label,
            "given": rows.account.given[arm],
            "analysed": rows.account.analysed[arm],
            "with_outcome": with_outcome[arm],
            "events": events[arm],
            "missing": {name: totals[arm] for name, totals in rows.account.missing.items()},
        }
        for arm, label in enumerate(rows.arms)
    ]


def heading(analysis: Analysis, notes: Sequence[Note]) -> Record:
    """What every kind of result records about how it was made."""
    rows, options = analysis.trial.rows, analysis.options
    return {
        "version": __version__,
        "stored_format": FORMAT,
        "formula": analysis.trial.formula,
        **coding(rows),
        "estimand": captions.estimand(options),
        **options.recorded,
        "notes": [note.text for note in notes],
        "warnings": [note.text for note in notes if note.serious],
    }


def whole(analysis: Analysis, notes: Sequence[Note]) -> Record:
    rows, bootstraps = analysis.trial.rows, analysis.options.bootstraps
    differences = [
        {
            **arms_of(rows, quantity),
            "direction": captions.direction(rows, quantity),
            "variance_ratio": analysis.variance_ratio(quantity.arm),
            "monte_carlo_error": analysis.monte_carlo_error(quantity) if bootstraps else None,
        }
        for quantity in map(analysis.difference, analysis.compared)
    ]
    return jsonable(
        {
            **heading(analysis, notes),
            "estimates": tidy_rows(analysis),
            "differences": differences,
            "patients": patient_rows(rows),
            "weighting": weight_rows(analysis) if analysis.options.weighted_by else None,
            "coefficients": coefficient_rows(analysis),
            "replicate_counts": status_counts(analysis.bootstrap) if bootstraps else None,
            "data_sha256": checksum(analysis),
        }
    )


def with_extras(
    record: Record,
    tests: Sequence[MarginTest],
    compared: Sequence[Record],
    flat: bool,
    kind: str = "adjusted",
) -> Record:
    """Add margin tests and other methods: under their own keys or, if `flat`, to the tidy rows."""
    if not flat:
        extras = {"tests": [test.to_dict() for test in tests], "compare_methods": compared}
        return record | jsonable({key: rows for key, rows in extras.items() if rows})
    rows = [dict(row) for row in record["estimates"]]
    for test, row in product(tests, rows):
        if (row["analysis"], row["measure"], row["arm"]) == (kind, test.measure, test.arm):
            row |= {"claim_low": test.low, "claim_high": test.high, "claim_p_value": test.p_value}
            row["caveat"] = test.caveat
    shared = {"analysis": "comparison", "measure": "risk_difference"}
    shared |= {key: rows[0][key] for key in rows[0].keys() & {"weighted"}}
    rows += [shared | row for row in compared]
    return record | {"estimates": rows}


def checksum(analysis: Analysis) -> str:
    """Of the values analysed, so it does not depend on the file's format or the order of rows."""
    sample, trial = analysis.fit.sample, analysis.trial
    digest = hashlib.sha256(repr(trial.rows.arms).encode())
    parts = [sample.arm, sample.sign, sample.count, sample.stratum, sample.cluster]
    for part in parts:
        if part is not None:
            digest.update(np.asarray(part, "<f8").tobytes())
    columns = list(trial.covariates.values())
    if trial.weighting is not None:
        columns += trial.weighting.columns
    for column in columns:
        digest.update(repr(column.levels).encode())
        digest.update(np.asarray(column.values[sample.profile] + 0.0, "<f8").tobytes())
    return digest.hexdigest()
