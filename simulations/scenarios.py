"""The trials of the coverage study.

Constants of the score interval and of the verdict are chosen on `TUNING`. `REPORTED` is run only
to report on them: once it has guided a choice it must be replaced.
"""

from functools import partial

from simulations.scenario import Scenario as S

blocks = partial(S, design="blocks")
full_blocks = partial(S, design="full blocks")
minimised = partial(S, design="minimised")
clustered = partial(S, design="clusters")
crossover = partial(S, design="crossover")
pairs = partial(crossover, size_cv=0)
one_arm = partial(S, design="groups in one arm", size_cv=0)
cohort = partial(S, design="observational")
FIRTH, STANDARDIZE = {"firth": True}, {"missing": "standardize"}
SHIFTED, TREATED = {"target": "shifted"}, {"target": "treated"}

TUNING = {
    "small": (
        S(20, (0.3, 0.3), covariates=1),
        S(20, (0.2, 0.6), covariates=1),
        S(20, (0.5, 0.5)),
        S(24, (0.4, 0.7), covariates=1, strength=3),
        S(30, (0.1, 0.4), wrong_model=True),
        S(30, (0.3, 0.3), (1, 4), covariates=1),
        S(40, (0.5, 0.5), covariates=1, strength=0),
        S(40, (0.3, 0.6), covariates=4),
        S(40, (0.3, 0.5), extra=FIRTH),
        S(50, (0.2, 0.5), (4, 1)),
        S(60, (0.4, 0.4), covariates=1, strength=3),
        S(60, (0.3, 0.3, 0.6), (1, 1, 1)),
        S(80, (0.2, 0.3), (1, 3), wrong_model=True),
        S(100, (0.3, 0.5), covariates=10),
        S(100, (0.3, 0.3)),
    ),
    "sparse": (
        S(60, (0.05, 0.05)),
        S(100, (0.02, 0.10)),
        S(100, (0.05, 0.05), (1, 4)),
        S(100, (0.95, 0.85), (4, 1), covariates=3),
        S(150, (0.04, 0.04), (1, 2), covariates=5),
        S(200, (0.01, 0.01)),
        S(200, (0.05, 0.10), strength=2),
        S(250, (0.02, 0.02), (1, 4)),
        S(250, (0.99, 0.96), (1, 4), covariates=1),
        S(300, (0.02, 0.06, 0.5), (1, 1, 1)),
        S(400, (0.03, 0.01), extra=FIRTH),
        S(500, (0.02, 0.04), wrong_model=True),
        S(600, (0.95, 0.90), (3, 1)),
        S(600, (0.05, 0.05), (1, 3)),
        S(1000, (0.01, 0.02), (4, 1)),
    ),
    "ordinary": (
        S(200, (0.3, 0.4)),
        S(300, (0.5, 0.5), covariates=1, strength=3),
        S(400, (0.2, 0.1)),
        S(450, (0.3, 0.4), (1, 2), covariates=5, wrong_model=True),
        S(1000, (0.1, 0.07)),
        blocks(400, (0.3, 0.4), strata=4),
    ),
    "stratified": (
        blocks(40, (0.3, 0.5), strata=3, covariates=1),
        blocks(80, (0.3, 0.3), strata=4, stratum_sd=2, covariates=0),
        blocks(120, (0.3, 0.5), (1, 2), strata=6, stratum_sd=1.5),
        blocks(240, (0.3, 0.4), strata=30, stratum_sd=1.5),
        blocks(300, (0.4, 0.4), strata=4, stratum_sd=2.5, covariates=0, dropout=0.3),
        full_blocks(120, (0.4, 0.6), strata=15, strata_in_model=True),
        full_blocks(60, (0.3, 0.5), strata=30, stratum_sd=2, covariates=0),
        S(240, (0.3, 0.53), strata=48, strata_in_model=True, covariates=0),
        minimised(80, (0.3, 0.5), strata=6),
        minimised(300, (0.3, 0.3), strata=6, stratum_sd=1.5),
    ),
    "clustered": (
        clustered(160, (0.3, 0.3), clusters=8),
        clustered(400, (0.3, 0.5), clusters=8, cluster_sd=0.8, covariates=0),
        clustered(480, (0.3, 0.3), clusters=16, size_cv=1.2, covariates=0),
        clustered(480, (0.2, 0.4), clusters=16, size_cv=1.2, cluster_sd=0.8),
        clustered(500, (0.3, 0.3), (4, 1), clusters=20),
        clustered(500, (0.1, 0.2), (1, 4), clusters=20, cluster_sd=0.8, covariates=0),
        clustered(400, (0.02, 0.02), clusters=40, covariates=0),
        clustered(600, (0.03, 0.08), clusters=12, cluster_sd=0.8),
        clustered(800, (0.3, 0.4), clusters=40),
        clustered(1000, (0.3, 0.4), clusters=120),
        clustered(1000, (0.3, 0.3), clusters=100, strata=50, strata_in_model=True, covariates=0),
        clustered(300, (0.3, 0.4), clusters=10, strata=5, covariates=1),
        clustered(480, (0.3, 0.3), clusters=24, strata=3),
        one_arm(300, (0.3, 0.3), clusters=6, cluster_sd=0.7, covariates=0),
        one_arm(200, (0.2, 0.4), clusters=10, cluster_sd=1),
        one_arm(400, (0.1, 0.1), clusters=8, cluster_sd=1.2, covariates=0),
        pairs(240, (0.5, 0.52), clusters=120, cluster_sd=12, covariates=0),
        pairs(40, (0.3, 0.5), clusters=20, cluster_sd=2, covariates=1),
        pairs(200, (0.1, 0.2), clusters=100, cluster_sd=3, covariates=0),
        crossover(320, (0.2, 0.35), clusters=8, cluster_sd=1),
    ),
    "other populations": (
        S(60, (0.4, 0.6), extra=SHIFTED),
        S(300, (0.03, 0.08), extra=SHIFTED),
        cohort(100, (0.2, 0.4), extra=TREATED),
        cohort(400, (0.03, 0.03), extra=TREATED),
        cohort(150, (0.2, 0.3), (3, 1)),
        S(80, (0.3, 0.5), dropout=0.3, extra=STANDARDIZE),
        S(400, (0.05, 0.05), dropout=0.3, extra=STANDARDIZE),
    ),
}

REPORTED = {
    "small": (
        S(20, (0.4, 0.4), covariates=1),
        S(20, (0.15, 0.5), covariates=1, wrong_model=True),
        S(20, (0.35, 0.35), covariates=1, strength=0),
        S(25, (0.5, 0.7), (1, 4), covariates=1),
        S(30, (0.25, 0.55), extra=FIRTH),
        S(36, (0.6, 0.6), covariates=3),
        S(45, (0.2, 0.4, 0.6), (1, 1, 1), covariates=1),
        S(50, (0.35, 0.55), covariates=1, strength=3),
        S(60, (0.25, 0.45), covariates=1, strength=0),
        S(60, (0.8, 0.7), (3, 1), wrong_model=True),
        S(90, (0.45, 0.35), (1, 2), covariates=8),
    ),
    "sparse": (
        S(20, (0.01, 0.01), covariates=1),
        S(80, (0.03, 0.12)),
        S(120, (0.06, 0.06), (3, 1), covariates=4),
        S(160, (0.975, 0.875), covariates=1),
        S(200, (0.04, 0.04), covariates=1, strength=0),
        S(200, (0.97, 0.97), (1, 4), wrong_model=True),
        S(300, (0.99, 0.99)),
        S(360, (0.03, 0.05, 0.4), (1, 1, 1), covariates=1),
        S(500, (0.01, 0.03), (1, 4), extra=FIRTH),
        S(600, (0.95, 0.90), (3, 1), covariates=1),
        S(600, (0.04, 0.06), (1, 3), covariates=1),
        S(750, (0.01, 0.01), (4, 1), covariates=3),
    ),
    "ordinary": (
        S(240, (0.45, 0.3), covariates=3),
        S(300, (0.35, 0.45), covariates=1, strength=3),
        S(400, (0.25, 0.35), covariates=1, strength=0),
        S(600, (0.15, 0.22), (1, 2), wrong_model=True),
        S(600, (0.3, 0.35, 0.45), (1, 1, 1), covariates=4),
        blocks(500, (0.6, 0.5), strata=6),
    ),
    "stratified": (
        blocks(48, (0.35, 0.35), strata=4, stratum_sd=1.5, covariates=1),
        blocks(150, (0.1, 0.2), (1, 2), strata=3, covariates=1),
        blocks(320, (0.4, 0.5), strata=40, stratum_sd=1.2),
        blocks(400, (0.5, 0.5), strata=2, stratum_sd=3, covariates=0, dropout=0.3),
        full_blocks(80, (0.4, 0.55), strata=40, stratum_sd=1.5, covariates=1),
        S(288, (0.25, 0.48), strata=48, strata_in_model=True, covariates=1),
        minimised(100, (0.4, 0.4), strata=8),
    ),
    "clustered": (
        clustered(240, (0.4, 0.55), clusters=8, cluster_sd=0.6, covariates=1),
        clustered(640, (0.25, 0.35), clusters=16, size_cv=1.3, cluster_sd=0.6, covariates=1),
        clustered(400, (0.35, 0.45), (4, 1), clusters=20, cluster_sd=0.6, covariates=0),
        clustered(320, (0.015, 0.03), clusters=40, cluster_sd=0.6, covariates=0),
        clustered(600, (0.88, 0.8), clusters=30, wrong_model=True),
        clustered(360, (0.3, 0.3, 0.45), (1, 1, 1), clusters=18, covariates=1),
        clustered(900, (0.4, 0.3), clusters=150, covariates=1),
        clustered(1200, (0.4, 0.4), clusters=100, strata=50, strata_in_model=True, covariates=0),
        clustered(400, (0.35, 0.35), clusters=16, strata=8, covariates=0),
        clustered(200, (0.3, 0.5), clusters=8, strata=2, covariates=1),
        one_arm(300, (0.35, 0.45), clusters=6, cluster_sd=0.6, covariates=1),
        pairs(240, (0.3, 0.3), clusters=120, cluster_sd=15, covariates=0),
        pairs(60, (0.2, 0.4), clusters=30, cluster_sd=2.5, covariates=0),
        crossover(240, (0.4, 0.3), clusters=8, cluster_sd=0.8, covariates=1),
    ),
    "other populations": (
        S(80, (0.3, 0.3), covariates=1, extra=SHIFTED),
        S(240, (0.02, 0.07), covariates=1, extra=SHIFTED),
        cohort(160, (0.3, 0.45), extra=TREATED),
        cohort(300, (0.06, 0.1)),
        S(120, (0.2, 0.35), dropout=0.25, extra=STANDARDIZE),
    ),
}
