"""Experiments on data drawn from the model itself."""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stve.core.estimator import estimate
from stve.core.kalman import kalman_filter
from stve.core.spectrum import spectrum

SIGMA2, ETA2, FEATURES, RUNS = 0.5, 2.0, 5, 150
LENGTHS = (125, 250, 500, 1000, 2000, 4000)
FRACTION = 0.25  # of the spectrum in the second equation
MISTUNING = 100

Noise = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]
# Each has mean 0 and variance 1.
NOISES: dict[str, Noise] = {
    "Gaussian": lambda rng, shape: rng.standard_normal(shape),
    "uniform": lambda rng, shape: rng.uniform(-(3**0.5), 3**0.5, shape),
    "Rademacher": lambda rng, shape: rng.choice([-1.0, 1.0], shape),
}

_SEED = 2022
log = logging.getLogger(__name__)


class Tracking(NamedTuple):
    observed: np.ndarray
    state: np.ndarray
    filtered: dict[float, np.ndarray]  # by the σ² that the filter was given, rising


def simulate(rng: np.random.Generator, u: np.ndarray, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
    """The observations (T,) and the states (T, n), which set out from zero."""
    states = np.cumsum(SIGMA2**0.5 * noise(rng, u.shape), axis=0)
    return (states * u).sum(axis=1) + ETA2**0.5 * noise(rng, u.shape[:1]), states


def estimation_errors(lengths: Sequence[int] = LENGTHS, runs: int = RUNS) -> pd.DataFrame:
    """For each noise and T: the mean estimate, its mean absolute error, and that error's standard error."""
    rows = []
    for number, (name, noise) in enumerate(NOISES.items()):
        log.info("Synthetic data, %s noise: %d runs at each of %d lengths", name, runs, len(lengths))
        for days in lengths:
            rng = np.random.default_rng([_SEED, number, days])
            estimates = np.array([_one_estimate(rng, days, noise) for _ in range(runs)])
            rows.append(
                {"noise": name, "T": days}
                | _summary("sigma2", estimates[:, 0], SIGMA2)
                | _summary("eta2", estimates[:, 1], ETA2)
            )
    return pd.DataFrame(rows)


def decay_exponent(errors: pd.DataFrame, variance: str) -> float:
    """The a of `error ≈ const · Tᵃ`, by least squares on logarithms; `errors` holds one noise."""
    return float(np.polyfit(np.log(errors["T"]), np.log(errors[f"{variance}_error"]), 1)[0])


def example_spectrum(days: int = 500) -> np.ndarray:
    rng = np.random.default_rng(_SEED)
    u = rng.standard_normal((days, FEATURES))
    return spectrum(simulate(rng, u, NOISES["Gaussian"])[0], u, start="zero")


def gap_ratio(chi2: np.ndarray) -> float:
    """The mean of the largest quarter of a falling spectrum over the mean of all of it."""
    return float(chi2[: int(FRACTION * len(chi2))].mean() / chi2.mean())


def tracking(days: int = 150) -> Tracking:
    """A level (n = 1, u = 1) followed by filters whose σ² is too small, right and too large."""
    u = np.ones((days, 1))
    y, states = simulate(np.random.default_rng(_SEED), u, NOISES["Gaussian"])
    given = (SIGMA2 / MISTUNING, SIGMA2, SIGMA2 * MISTUNING)
    filtered = {sigma2: kalman_filter(y, u, sigma2, ETA2).coefficients[:, 0] for sigma2 in given}
    return Tracking(y, states[:, 0], filtered)


def _one_estimate(rng: np.random.Generator, days: int, noise: Noise) -> tuple[float, float]:
    u = rng.standard_normal((days, FEATURES))
    fit = estimate(simulate(rng, u, noise)[0], u, FRACTION, start="zero")
    # Algorithm 1 has no floor, and one would flatter the short series.
    return fit.sigma2_raw, fit.eta2_raw


def _summary(name: str, estimates: np.ndarray, truth: float) -> dict[str, float]:
    errors = np.abs(estimates - truth)
    return {
        f"{name}_mean": estimates.mean(),
        f"{name}_error": errors.mean(),
        f"{name}_error_se": errors.std(ddof=1) / len(errors) ** 0.5,
    }
