"""Write patients.csv and visits.csv, for plan.toml. Every patient in them is simulated."""

from pathlib import Path

import numpy as np
import pandas as pd

N = 480
rng = np.random.default_rng(2027)
site = np.repeat(["North", "South", "East", "West"], N // 4)
treated = rng.permuted(np.tile([0, 0, 1, 1], (N // 4, 1)), axis=1).ravel()
severity = rng.normal(24, 5, N).round(1)
age = rng.normal(58, 11, N).round().astype(int)
patients = pd.DataFrame(
    {
        "id": [f"SIM-{number:03}" for number in range(1, N + 1)],
        "rx": np.where(treated, "Drug", "Placebo"),
        "site": site,
        "age": age,
        "sex": rng.choice(["F", "M"], N),
        "severity": severity,
        "per_protocol": np.where(rng.random(N) < 0.88, "Y", "N"),
    }
)


def visit(week, effect, dropout):
    log_odds = -0.9 + effect * treated - 0.16 * (severity - 24) - 0.015 * (age - 58)
    response = pd.Series(np.where(rng.logistic(size=N) < log_odds, "yes", "no"))
    left = rng.random(N) < dropout
    return patients[["id"]].assign(week=week, response=response.mask(left))


visits = pd.concat([visit(4, 0.3, 0), visit(12, 0.7, 0.08)]).sort_values(["id", "week"])
for name, table in (("patients.csv", patients), ("visits.csv", visits)):
    table.to_csv(Path(__file__).with_name(name), index=False, lineterminator="\n")
