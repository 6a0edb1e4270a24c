"""The type I error of the test of heterogeneity, when every subgroup has one difference."""

import numpy as np
import pandas as pd

import marginalrisk as mr
from simulations.harness import repeat, save, share

# Subgroups, patients in each, the range of their control risks, and the common difference.
CASES = {
    "12 sites of 24": (12, 24, (0.2, 0.5), 0.15),
    "4 subgroups of 150, rare events": (4, 150, (0.02, 0.08), 0.03),
    "3 subgroups of 200": (3, 200, (0.25, 0.5), 0.1),
}


def one_trial(rng, groups, size, risks, difference):
    patient = np.arange(groups * size)
    data = pd.DataFrame({"site": patient // size, "rx": patient % 2})
    risk = np.linspace(*risks, groups)[data.site] + difference * data.rx
    data["y"] = rng.random(len(data)) < risk
    found = mr.subgroups("y ~ rx", data, by="site", method="sandwich")
    return found.heterogeneity.to_dict("records")


def main(folder, quick):
    n_trials, table = 2 if quick else 1000, []
    for name, case in CASES.items():
        rows = repeat(name, n_trials, one_trial, *case)
        table.append(
            {"case": name, "by_score": (rows.method == "score").mean()}
            | share("type_1_error", rows.p_value < 0.05, n_trials)
        )
    save(pd.DataFrame(table), folder / "heterogeneity.csv")
