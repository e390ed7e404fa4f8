"""The Rauch-Tung-Striebel smoother: each day's coefficients given all the days."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stve.core import inputs
from stve.core.kalman import FilterState, filter_with_history


class Smoothed(NamedTuple):
    coefficients: np.ndarray  # (T, n)
    variance: np.ndarray  # (T, n), of each coefficient


def kalman_smoother(
    y: ArrayLike, u: ArrayLike, sigma2: ArrayLike, eta2: float, state: FilterState | None = None
) -> Smoothed:
    """The coefficients in hindsight. The arguments are those of `kalman_filter`."""
    run, history = filter_with_history(y, u, sigma2, eta2, state, keep=True)
    means = run.coefficients
    days, n = means.shape
    variance = np.empty((days, n))
    if days == 0:
        return Smoothed(means, variance)
    drift = inputs.variances(sigma2, n, "sigma2")
    # With Q = diag(drift), the gain P (P + Q)⁻¹ is I − Q (P + Q)⁻¹, which a huge P cannot spoil.
    gains = np.eye(n) - drift[:, None] * _precision(history[:, 0] + np.diag(drift), history[:, 1])
    covariance, vague = history[-1]
    for t in range(days - 1, -1, -1):
        if t < days - 1:
            means[t] += gains[t] @ (means[t + 1] - means[t])
            covariance = gains[t] * drift + gains[t] @ covariance @ gains[t].T
            vague = gains[t] @ vague
        variance[t] = covariance.diagonal() + (vague * vague).sum(axis=1)
    return Smoothed(means, variance)


def _precision(covariance: np.ndarray, vague: np.ndarray) -> np.ndarray:
    """(P + BBᵀ)⁻¹ for each day, through square roots so that B does not round P away."""
    scale = np.sqrt(np.abs(np.einsum("tii->ti", covariance)) + (vague * vague).sum(axis=2))[:, :, None]
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(covariance / scale / scale.mT)
    root = np.concatenate([vectors * np.sqrt(np.maximum(values, 0))[:, None, :], vague / scale], axis=2)
    inverse = np.linalg.pinv(root) / scale.mT
    return inverse.mT @ inverse
