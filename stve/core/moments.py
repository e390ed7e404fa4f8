"""The paper's two equations, from sums over the two parts of the spectrum.

With (w, v) the eigenpairs of K, χ² = 1/w and q = (vᵀy)²/w, each q has mean σ² + η²χ². The paper averages
over all eigenvalues and over the p smallest. We use the p smallest ("low") and the rest ("high"): the
solution is the same, and one huge χ² cannot cancel against itself.
"""

from typing import NamedTuple

import numpy as np

from stve.errors import InputError

# Eigenvalues closer than this, relatively, are tied: rounding would decide which is among the p smallest.
TIE = 1e-9
# A floored variance is this share of what it would be if the other variance were zero.
_FLOOR = 1e-6


class Band(NamedTuple):
    """Sums over one part of the spectrum."""

    size: int
    chi2: float
    chi4: float
    q: np.ndarray  # (Z,), one sum per series


class Solution(NamedTuple):
    """Each is (2, Z): σ² first, η² second."""

    raw: np.ndarray
    floored: np.ndarray
    standard_error: np.ndarray


def solve(low: Band, high: Band) -> Solution:
    determinant = high.size * low.chi2 - low.size * high.chi2
    of_low = np.array([[-high.chi2], [high.size]]) / determinant
    of_high = np.array([[low.chi2], [-low.size]]) / determinant
    raw = of_low * low.q + of_high * high.q
    floored = np.maximum(raw, _FLOOR * np.array([high.q / high.size, low.q / low.chi2]))
    variance = of_low**2 * _variance_of_q(low, *floored) + of_high**2 * _variance_of_q(high, *floored)
    error = np.sqrt(variance)
    # The data cannot tell such a variance from a small one, and a filter with next to none stops learning.
    return Solution(raw, np.where(floored > raw, np.maximum(floored, 0.1 * error), raw), error)


def _variance_of_q(band: Band, sigma2: np.ndarray, eta2: np.ndarray) -> np.ndarray:
    """Under Gaussian noise the q are independent, each (σ² + η²χ²) times a χ²₁ variable."""
    return 2 * (sigma2**2 * band.size + 2 * sigma2 * eta2 * band.chi2 + eta2**2 * band.chi4)


def check_split(p: int, size: int) -> None:
    if p >= size:
        raise InputError("the spectrum of u is flat above the threshold, so σ² and η² cannot be told apart")
