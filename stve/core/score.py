"""The Gaussian likelihood of the variances, with its score and information, in linear time.

y has covariance V = Σ θ_g K_g + θ_last I, where K_g is K built from the features of group g alone.
"""

from typing import NamedTuple

import numpy as np

from stve.core import score_kernels as kernels
from stve.core.design import Design
from stve.core.lanes import aligned_zeros

# A diffuse start is a prior this many times the variance that a fixed regression leaves. Its bias falls
# with this number and rounding grows with it; here both are far below a standard error.
_WIDE = 1e5


class Point(NamedTuple):
    """The likelihood at `variances`, which are the ones asked for times the best common factor."""

    variances: np.ndarray
    log_likelihood: float  # up to a constant
    factor: float


class Likelihood:
    """One series. It owns its work arrays, so `slope` belongs to the last point evaluated."""

    def __init__(self, design: Design, target: np.ndarray, groups: np.ndarray) -> None:
        days, k = design.basis.shape
        width = -(-k // 8) * 8
        self._design, self._target, self._groups = design, np.ascontiguousarray(target), groups
        self._rows, self._gains = aligned_zeros(days, width), aligned_zeros(days, width)
        self._rows[:, :k] = design.basis
        self._pulls, self._changes = aligned_zeros(days + 1, width), aligned_zeros(days + 1, width)
        self._loadings = np.zeros((width, len(groups)))
        self._loadings[:k] = design.loadings
        self._timed_rows = (design.rows * np.cumsum(design.elapsed)[:, None]).T
        self._drift, self._matrix = aligned_zeros(k, width), aligned_zeros(k, width)
        self._vectors = aligned_zeros(groups.max() + 2, width)
        self._out = np.empty((4, days))
        self._prior = np.eye(k, width) * (_WIDE * (target @ target) * design.diffuse)

    def evaluate(self, variances: np.ndarray) -> Point:
        design, out = self._design, self._out
        self._drift[:] = (design.loadings * variances[self._groups]) @ self._loadings.T
        self._matrix[:], self._vectors[:], self._gains[0] = self._prior, 0, 0
        kernels.forward(
            self._rows, design.elapsed, self._target, self._drift, variances[-1], self._matrix, self._vectors,
            out, self._gains,
        )  # fmt: skip
        with np.errstate(all="ignore"):
            factor = out[0] @ out[0] / design.size
            value = np.log(out[1]).sum() - 0.5 * design.size * np.log(factor)
        return Point(variances * factor, float(value) if np.isfinite(value) else -np.inf, float(factor))

    def slope(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """The score ½(yᵀV⁻¹K_gV⁻¹y − tr V⁻¹K_g), and the information ½ yᵀV⁻¹K_gV⁻¹K_hV⁻¹y.

        The latter is the average of the observed and the Fisher information. Its mean is the Fisher
        information, whose traces would cost another matrix recursion for each pair of variances.
        """
        design, out, groups = self._design, self._out, self._groups
        self._matrix[:], self._vectors[:] = 0, 0
        kernels.backward(self._rows, self._gains, out, self._matrix, self._pulls, self._changes)
        sums, series = np.zeros((2, len(groups))), np.zeros((len(design.days), len(point.variances)))
        series[:, -1] = out[2]
        kernels.accumulate(design.rows, design.elapsed, self._pulls @ self._loadings, groups, sums, series)
        kernels.whiten(self._rows, self._gains, out, self._vectors, series)
        # Summation by parts: Σ elapsed·N is the sum of N's changes, each times its calendar position.
        traces = -2 * ((self._timed_rows @ self._changes[:-1]) * self._loadings.T).sum(axis=1)
        score = np.bincount(groups, sums[1] / point.factor - traces, len(point.variances))
        score[-1] = out[2] @ out[2] / point.factor - out[3].sum()
        return score / (2 * point.factor), series.T @ series / (2 * point.factor**3)
