"""Write trial.csv. Every patient in it is simulated."""

from pathlib import Path

import numpy as np
import pandas as pd

N = 400
rng = np.random.default_rng(2026)
site = np.repeat(["North", "South", "East", "West"], N // 4)
treated = rng.permuted(np.tile([0, 0, 1, 1], (N // 4, 1)), axis=1).ravel()
x = rng.normal(size=N).round(2)
age = rng.normal(62, 10, N).round().astype(int)
sex = rng.choice(["F", "M"], N)
log_odds = -0.6 - 0.7 * treated + 1.2 * x + 0.02 * (age - 62) + 0.3 * (site == "North")
trial = pd.DataFrame(
    {
        "id": [f"SIM-{number:03}" for number in range(1, N + 1)],
        "rx": np.where(treated, "Drug", "Placebo"),
        "x": x,
        "age": age,
        "sex": sex,
        "site": site,
        "y": (rng.random(N) < 1 / (1 + np.exp(-log_odds))).astype(int),
    }
)
trial.to_csv(Path(__file__).with_name("trial.csv"), index=False, lineterminator="\n")
