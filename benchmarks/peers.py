"""The other ways to bootstrap g-computation. Each returns a function that runs n resamples."""

import contextlib
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import patsy
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit


def _arrays(formula, data):
    y, design = patsy.dmatrices(formula, data)
    under = [
        np.asarray(patsy.build_design_matrices([design.design_info], data.assign(rx=arm))[0])
        for arm in sorted(data.rx.unique())
    ]
    return np.asarray(y).ravel(), np.asarray(design), under


def _drawing(data, cluster=None):
    rng = np.random.default_rng(1)
    arms = [np.flatnonzero(data.rx == arm) for arm in data.rx.unique()]
    if cluster is None:
        return lambda: np.concatenate(
            [rows[rng.integers(len(rows), size=len(rows))] for rows in arms]
        )
    members = data.groupby(cluster).indices
    groups = [data[cluster].iloc[rows].unique() for rows in arms]
    return lambda: np.concatenate([members[c] for g in groups for c in rng.choice(g, len(g))])


def baseline(formula, data, cluster=None):
    """statsmodels' Logit on prebuilt arrays, started from the full-data solution."""
    y, design, under = _arrays(formula, data)
    start, draw = sm.Logit(y, design).fit(disp=0).params, _drawing(data, cluster)

    def run(n):
        for _ in range(n):
            rows = draw()
            # A resample that lacks a level makes statsmodels give up; its time so far counts.
            with contextlib.suppress(np.linalg.LinAlgError):
                params = sm.Logit(y[rows], design[rows]).fit(start_params=start, disp=0).params
                [expit(matrix @ params)[rows].mean() for matrix in under]

    return run


def weighted_baseline(formula, data, sampled):
    """The same chain of fits on prebuilt arrays, each started from its full-data solution.

    statsmodels' Logit takes no weights, so its GLM does the weighted fits.
    """
    y, design, under = _arrays(formula, data.fillna(0))
    rx, seen, rng = data.rx.to_numpy(), data.y.notna().to_numpy(), np.random.default_rng(1)
    confounders, sampling, starts = np.delete(design, 1, axis=1), data.w.to_numpy(), {}

    def fit(name, outcome, columns, weights):
        if weights is None:
            found = sm.Logit(outcome, columns).fit(start_params=starts.get(name), disp=0)
        else:
            model = sm.GLM(outcome, columns, sm.families.Binomial(), var_weights=weights)
            found = model.fit(start_params=starts.get(name))
        starts.setdefault(name, found.params)
        return found.params

    def risks(rows):
        w, x, z, kept = (
            sampling[rows] if sampled else None,
            design[rows],
            confounders[rows],
            seen[rows],
        )
        chance = expit(z @ fit("propensity", rx[rows], z, w))
        weights = (w if sampled else 1) / np.where(rx[rows], chance, 1 - chance)
        if not seen.all():
            weights /= expit(x @ fit("dropout", kept * 1.0, x, w))
        params = fit("outcome", y[rows][kept], x[kept], weights[kept])
        return [np.average(expit(matrix @ params)[rows], weights=w) for matrix in under]

    risks(np.arange(len(y)))
    return lambda n: [risks(rng.integers(len(y), size=len(y))) for _ in range(n)]


def formula_loop(formula, data):
    draw = _drawing(data)

    def run(n):
        for _ in range(n):
            resample = data.iloc[draw()].reset_index(drop=True)
            fitted = smf.logit(formula, resample).fit(disp=0)
            [fitted.predict(resample.assign(rx=arm)).mean() for arm in (0, 1)]

    return run


def smmargins(formula, data):
    from smmargins import Margins

    margins = Margins(smf.logit(formula, data).fit(disp=0))
    return lambda n: margins.dydx("rx", discrete=True, vce="bootstrap", n_boot=n, boot_seed=1)


def pyfixest(formula, data):
    """The Python port of R's fixest, with the sites absorbed. None if it is not installed."""
    try:
        from pyfixest import feglm
    except ImportError:
        return None
    absorbed, draw = formula.replace("+ C(site)", "| site"), _drawing(data)

    def run(n):
        for _ in range(n):
            resample = data.iloc[draw()].reset_index(drop=True)
            fitted = feglm(absorbed, resample, family="logit", vcov="iid")
            # It gives no prediction in a site with one outcome, so its averages are not ours.
            [np.nanmean(fitted.predict(resample.assign(rx=arm), type="response")) for arm in (0, 1)]

    return run


def one_fit(data, cluster=None):
    """statsmodels' Logit on prebuilt arrays, with its clustered covariance if that is asked for."""
    design = sm.add_constant(data.drop(columns=["y", cluster], errors="ignore").to_numpy(float))
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": data[cluster]}} if cluster else {}
    return lambda _: sm.Logit(data.y.to_numpy(), design).fit(disp=0, **robust).bse


def floor(formula, data):
    """No fit at all: draw the weights, and make one weighted prediction pass for each arm."""
    y, design, under = _arrays(formula, data)
    params, rng, n = sm.Logit(y, design).fit(disp=0).params, np.random.default_rng(1), len(y)
    height = max(16, 2**15 // n)
    width, negated = 2**15 // height, np.tile(-params, (height, 1))

    def run(n_resamples):
        for first in range(0, n_resamples, height):
            size = min(height, n_resamples - first)
            picks = rng.integers(n, size=(size, n))
            picks += n * np.arange(size)[:, None]
            weights = np.bincount(picks.ravel(), minlength=size * n).reshape(size, n).astype(float)
            for start in range(0, n, width):
                for matrix in under:
                    odds = negated[:size] @ matrix[start : start + width].T
                    np.exp(odds, out=odds)
                    odds += 1
                    np.divide(weights[:, start : start + width], odds, out=odds).sum(axis=1)

    return run


def r_loops(formula, data, n):
    """Seconds for each resample of R's glm and glm.fit loops, or None without R."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trial.csv")
        data.to_csv(path, index=False)
        command = ["Rscript", Path(__file__).with_name("loops.R"), path, formula, str(n)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(seconds) for seconds in printed.split()]
