import pytest
from support import made_up_trial

import marginalrisk as mr

TOP = 'data = "trial.csv"\nformula = "y ~ rx + x"\n'


@pytest.fixture
def trial(tmp_path):
    data = made_up_trial(200)
    data = data.assign(
        rx=data.rx.map({0: "Placebo", 1: "Drug"}), x=data.x.round(3), id=data.index + 1
    )
    data["y_gaps"] = data.y.mask(data.index % 9 == 0)
    data.to_csv(tmp_path / "trial.csv", index=False)
    return data


@pytest.fixture
def plan(tmp_path, trial):
    """Write a plan from its top and each named analysis's lines."""

    def write(top="", **analyses):
        parts = [f'[[analysis]]\nname = "{name}"\n{lines}' for name, lines in analyses.items()]
        (tmp_path / "plan.toml").write_text("\n".join([TOP, top, *parts]), encoding="utf-8")
        return tmp_path / "plan.toml"

    return write


@pytest.fixture
def run(plan):
    return lambda top="", **analyses: mr.run_plan(plan(top, **analyses))
