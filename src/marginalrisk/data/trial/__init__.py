"""Building the trial: the chosen patients with their design, strata, clusters and target."""

from marginalrisk.data.trial.build import (
    Request,
    Trial,
    build_trial,
    choose_rows,
    prepare_trial,
    read_request,
    with_outcomes,
)

__all__ = [
    "Request",
    "Trial",
    "build_trial",
    "choose_rows",
    "prepare_trial",
    "read_request",
    "with_outcomes",
]
