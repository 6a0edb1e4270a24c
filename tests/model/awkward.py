"""Random trials with a many-levelled factor and everything that makes one hard."""

import numpy as np
import pandas as pd

TERMS = [
    "rx + x + site",
    "rx + site",
    "site + rx + x + z",
    "rx * x + site",
    "rx + site + grade + x",
    "rx * grade + site",
    "rx + region + site + x",
    "rx + site + size + region",
    "0 + site + rx + z",
    "0 + rx + x + site",
    "rx + site + rare + z",
]


def awkward_trial(seed, least_size=2):
    """A formula, data and options."""
    rng = np.random.default_rng(seed)
    n_sites, n_arms = int(rng.integers(12, 30)), int(rng.choice([2, 2, 3]))
    sizes = least_size - 1 + rng.geometric(1 / rng.choice([3, 8, 20]), n_sites)
    site = np.repeat(np.arange(n_sites), sizes)
    n = len(site)
    data = pd.DataFrame(
        {
            "site": [f"s{each:02}" for each in site],
            "region": np.array(list("NESW"))[rng.integers(4, size=n_sites)][site],
            "size": sizes[site],
            "rx": np.arange(n) % n_arms,
            "x": rng.normal(size=n),
            "z": rng.normal(60, 10, n).round(),
            "grade": rng.choice(list("abc"), n, p=[0.6, 0.3, 0.1]),
            "rare": (rng.permutation(n) < 4).astype(int),
        }
    )
    log_odds = rng.normal(rng.choice([-2, -1, 0]), 1, n_sites)[site] + 0.5 * (data.rx > 0) + data.x
    data["y"] = (rng.logistic(size=n) < log_odds).astype(float)
    options = {"treatment": "rx", "firth": bool(rng.random() < 0.15)}
    if rng.random() < 0.05:
        data.loc[data.rx == 1, "y"] = 0
    kind = rng.integers(9)
    if kind == 0:
        options["target"] = data.sample(30, random_state=seed, replace=True)
    elif kind == 1 and n_arms == 2:
        options["target"] = "treated"
    elif kind == 2:
        data.loc[rng.random(n) < 0.12, "y"] = np.nan
        options["missing"] = "standardize"
    elif kind == 3:
        options["strata"] = str(rng.choice(["site", "region"]))
    elif kind in (4, 5):
        data["home"] = site if kind == 4 else rng.integers(25, size=n)
        options["cluster"] = "home"
        if rng.random() < 0.3:
            options["target"] = data.head(20)
    elif kind == 6:
        data["n"], options["counts"] = rng.integers(1, 60, n), "n"
    elif kind == 7:
        data.loc[rng.random(n) < 0.1, ["x", "site"]] = np.nan
        options["impute_covariates"] = True
    return f"y ~ {rng.choice(TERMS)}", data, options
