"""How patients are grouped and given their arms. Each returns stratum, cluster and arm."""

import numpy as np


def _arms(scenario, size):
    pattern = np.repeat(np.arange(len(scenario.ratio)), scenario.ratio)
    return pattern[np.arange(size) % len(pattern)]


def simple(scenario, rng):
    """Any strata are sites that the randomisation ignores."""
    stratum = rng.integers(scenario.strata, size=scenario.n)
    return stratum, np.arange(scenario.n), _arms(scenario, scenario.n)


def full_blocks(scenario, rng):
    patient = np.arange(scenario.n)
    return patient // (scenario.n // scenario.strata), patient, _arms(scenario, scenario.n)


def blocks(scenario, rng):
    """Strata fill at random, so each one's last block is usually incomplete."""
    stratum, rx = rng.integers(scenario.strata, size=scenario.n), np.empty(scenario.n, int)
    block = _arms(scenario, 2 * sum(scenario.ratio))
    for each in range(scenario.strata):
        size = np.sum(stratum == each)
        shuffled = rng.permuted(np.tile(block, (size // len(block) + 1, 1)), axis=1)
        rx[stratum == each] = shuffled.ravel()[:size]
    return stratum, np.arange(scenario.n), rx


def minimization(scenario, rng):
    """Pocock and Simon's, on the margins of two factors, with a coin of 0.8."""
    stratum, rx = rng.integers(scenario.strata, size=scenario.n), np.empty(scenario.n, int)
    imbalance = np.zeros((2, scenario.strata))
    for patient, each in enumerate(stratum):
        levels = ([0, 1], [each % 2, each // 2])
        rx[patient] = rng.random() < 0.5 - 0.3 * np.sign(imbalance[levels].sum())
        imbalance[levels] += 2 * rx[patient] - 1
    return stratum, np.arange(scenario.n), rx


def _members(scenario, rng):
    mean, count = scenario.n / scenario.clusters, scenario.clusters
    if not scenario.size_cv:
        return np.repeat(np.arange(count), round(mean))
    shape = scenario.size_cv**-2
    return np.repeat(np.arange(count), 2 + rng.poisson(rng.gamma(shape, (mean - 2) / shape, count)))


def clusters(scenario, rng):
    """Whole clusters are randomised, in equal strata."""
    cluster = _members(scenario, rng)
    stratum = cluster // (scenario.clusters // scenario.strata)
    return stratum, cluster, _arms(scenario, scenario.clusters)[cluster]


def crossover(scenario, rng):
    """Every cluster has patients in both arms. A cluster of two is a pair."""
    cluster = _members(scenario, rng)
    return np.zeros_like(cluster), cluster, np.arange(len(cluster)) % 2


def groups_in_one_arm(scenario, rng):
    """Half the patients are treated in groups, and the rest alone."""
    half = scenario.n // 2
    cluster = np.r_[np.arange(half) % scenario.clusters, scenario.clusters + np.arange(half)]
    return np.zeros_like(cluster), cluster, (np.arange(2 * half) < half).astype(int)
