"""Coverage of 95 % intervals, and error against the Cramér-Rao bound, in the paper's synthetic setting."""

from typing import NamedTuple

import numpy as np

import stve
from benchmarks.speed_rivals import cramer_rao, simulate

DAYS, FEATURES = 500, 5
TRUTH = np.array([0.5, 2.0])
# The bound hardly varies with the draw of u, and costs an eigendecomposition each time.
_BOUND_DRAWS = 20


class Accuracy(NamedTuple):
    """Each is a pair, for σ² and η²."""

    coverage: np.ndarray
    rmse: np.ndarray


def accuracy(noise: str, refine: bool, runs: int = 1000) -> Accuracy:
    """Every run draws its own u. STVE and its refinement see the same runs."""
    rng = np.random.default_rng(0)
    errors, widths = np.empty((2, runs, 2))
    for run in range(runs):
        u = rng.standard_normal((DAYS, FEATURES))
        fit = stve.estimate(simulate(rng, u, *TRUTH, noise), u, refine=refine)
        errors[run], widths[run] = (fit.sigma2, fit.eta2) - TRUTH, (fit.sigma2_se, fit.eta2_se)
    return Accuracy((np.abs(errors) <= 1.96 * widths).mean(axis=0), np.sqrt((errors**2).mean(axis=0)))


def least_rmse() -> np.ndarray:
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((_BOUND_DRAWS, DAYS, FEATURES))
    return np.sqrt(np.mean([cramer_rao(u, *TRUTH) for u in draws], axis=0))
