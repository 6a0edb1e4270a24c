"""The benchmarks. Each prints a Markdown table."""

import os
import platform
import subprocess
import sys
import time
import tracemalloc
import warnings
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import numpy as np

import marginalrisk as mr
from benchmarks import peers, trials

ROUNDS = 5
ROOT = Path(__file__).resolve().parents[1]
# Rows, covariates, the least ratio over the baseline, and resamples for each timing of a peer.
SIZES = ((500, 1, 40, 150), (5_000, 8, 10, 30), (100_000, 18, 18, 3))


def machine():
    info = Path("/proc/cpuinfo")
    models = (
        [x for x in info.read_text().splitlines() if "model name" in x] if info.exists() else []
    )
    processor = models[0].split(":")[1].strip() if models else platform.processor()
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "statsmodels", "smmargins")
    )
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}"


def show(*cells, header=False):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if header:
        print("|---" * len(cells) + "|")


@contextmanager
def one_core():
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def seconds(function, *arguments):
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore")
        started = time.perf_counter()
        function(*arguments)
        return time.perf_counter() - started


def race(*entrants, rounds=ROUNDS):
    """Each (function, n)'s best seconds for one resample. Turns alternate, so drift hits all."""
    return np.min([[seconds(run, n) / n for run, n in entrants] for _ in range(rounds)], axis=0)


def ours(formula, data, **options):
    return lambda n: mr.risk_difference(
        formula, data, n_resamples=n, rng=1, progress=False, **options
    )


def against_peers():
    rows = []
    for n, n_covariates, least, n_slow in SIZES:
        case = trials.ordinary(n, n_covariates)
        n_fast = 9999 if n < 100_000 else 1999
        with one_core():
            times = race(
                (ours(*case), n_fast),
                (peers.floor(*case), n_fast // 4),
                (peers.baseline(*case), 2 * n_slow),
            )
            slow = race(
                (peers.formula_loop(*case), n_slow), (peers.smmargins(*case), n_slow), rounds=2
            )
            in_r = peers.r_loops(*case, n_slow) or [np.nan] * 2
        mine, floor, baseline = times
        verdict = "met" if baseline / mine >= least else "MISSED"
        rows.append(
            [
                f"{n:,} rows, {n_covariates} covariate{'s' * (n_covariates > 1)}",
                f"{1e6 * mine:,.1f} us ({n_fast:,} resamples)",
                f"{baseline / mine:.0f}x (target {least}x: {verdict})",
                *("not run" if np.isnan(t) else f"{t / mine:,.0f}x" for t in (*slow, *in_r)),
                f"{floor / mine:.2f}x",
            ]
        )
    labels = ["Time for one resample", "marginalrisk, whole call", "statsmodels, arrays (baseline)"]
    labels += ["statsmodels, formula", "smmargins", "R glm", "R glm.fit", "Floor"]
    for place, cells in enumerate(zip(labels, *rows, strict=True)):
        show(*cells, header=place == 0)


def awkward_models():
    show("Model", "Time for one resample", "Baseline over ours", header=True)
    for name, formula, data, options in trials.awkward():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            baseline = peers.baseline(formula, data, options.get("cluster"))
        with one_core():
            mine, theirs = race((ours(formula, data, **options), 1999), (baseline, 60), rounds=3)
        show(name, f"{1e6 * mine:,.0f} us", f"{theirs / mine:.0f}x")


def _in_new_process(code):
    command = [
        sys.executable,
        "-c",
        "import marginalrisk as mr\nfrom benchmarks.sections import *\n" + code,
    ]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    return [float(word) for word in printed.split()]


def two_workers():
    """Each timing is a new process's first use of workers, so it includes starting them."""
    show("Job", "One worker", "Two workers", "Speed-up", header=True)
    for n, n_covariates, n_resamples in (
        (500, 1, 9999),
        (5000, 8, 9999),
        (5000, 8, 79_999),
        (100_000, 18, 3999),
    ):
        code = (
            f"run = ours(*trials.ordinary({n}, {n_covariates}), n_jobs={{}})\n"
            f"seconds(run, 2)\nprint(seconds(run, {n_resamples}))"
        )
        times = [[_in_new_process(code.format(jobs))[0] for jobs in (1, 2)] for _ in range(3)]
        one, two = np.min(times, axis=0)
        show(
            f"{n:,} rows, {n_resamples:,} resamples",
            f"{one:.2f} s",
            f"{two:.2f} s",
            f"{one / two:.2f}x",
        )


def scaling():
    show(
        "Rows (8 covariates)",
        "Resamples",
        "Time for a row of a resample",
        "Peak memory",
        header=True,
    )
    for n, n_resamples in (
        (2000, 999),
        (2000, 9999),
        (2000, 99_999),
        (20_000, 999),
        (200_000, 999),
    ):
        run = ours(*trials.ordinary(n, 8))
        with one_core():
            (each,) = race((run, n_resamples), rounds=2)
        tracemalloc.start()
        run(n_resamples)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        show(f"{n:,}", f"{n_resamples:,}", f"{1e9 * each / n:.0f} ns", f"{peak / 1e6:.0f} MB")


def peak_memory():
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def million_rows():
    show("1,000,000 rows, 20 columns", "Time", "Peak memory of the process", header=True)
    for name, options in (
        ("ye", "method='ye'"),
        ("sandwich", "method='sandwich'"),
        ("199 resamples", "n_resamples=199"),
    ):
        taken, peak = _in_new_process(
            "formula, data = trials.ordinary(10**6, 18)\n"
            f"print(seconds(lambda: mr.risk_difference(formula, data, {options}).summary()))\n"
            "print(peak_memory())"
        )
        show(name, f"{taken:.1f} s", f"{peak / 1e9:.2f} GB")


def start_up():
    show("Command", "Time", header=True)
    for arguments in (
        ["--help"],
        ["table", "15/150", "100/250"],
        ["fit", "examples/trial.csv", "y ~ rx + x"],
    ):
        command = [sys.executable, "-m", "marginalrisk", *arguments]

        def run(_, command=command):
            subprocess.run(command, cwd=ROOT, capture_output=True, check=True)

        show(f"`{arguments[0]}`", f"{race((run, 1))[0]:.2f} s")


ALL = {
    "peers": against_peers,
    "awkward": awkward_models,
    "workers": two_workers,
    "scaling": scaling,
    "million": million_rows,
    "start-up": start_up,
}
