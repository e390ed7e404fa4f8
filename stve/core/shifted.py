"""K − zI without forming it: counts of eigenvalues, traces and quadratic forms in O(Tk²) per shift.

A diffuse start is handled exactly through the bordered matrix [[K − zI, U], [Uᵀ, 0]]. The top left block of
its inverse is Q(QᵀKQ − zI)⁻¹Qᵀ, and it has k more negative eigenvalues than QᵀKQ − zI. It is also the
"covariance" of a model with k extra, constant states and the prior [[0, I], [I, 0]], in which those states
are observed once as zero. The filter can make that observation as soon as the days so far determine all k
coefficients, and then forget the extra states.
"""

from typing import NamedTuple

import numpy as np

from stve.core import shift_kernels as kernels
from stve.core.design import Design
from stve.core.lanes import aligned_zeros

REAL_SHIFTS = 16
COMPLEX_SHIFTS = 8
# The border is eliminated once the days so far hold this share of an average day's information in every
# direction. Any positive share is exact; a tiny one would leave a huge covariance and cost digits.
_ENOUGH = 0.01


class _Stretch(NamedTuple):
    """The first arguments of a kernel."""

    rows: np.ndarray
    elapsed: np.ndarray
    days: int


class ShiftedSystem:
    """Works in the coordinates of the design's basis, so that collinear features cost no accuracy."""

    def __init__(self, design: Design) -> None:
        k = design.rank
        self._border = k * design.diffuse
        self._head = _head_length(design.basis) if design.diffuse else 0
        self._drift, self._prior = np.zeros((2, k + self._border, k + self._border))
        self._drift[:k, :k] = design.loadings @ design.loadings.T
        head, self._head_norms = self._head, design.norms[: self._head]
        self._stretches = [_Stretch(design.basis[head:], design.elapsed[head:], len(design.days) - head)]
        if design.diffuse:
            rows, elapsed = np.zeros((head + k, 2 * k)), np.zeros(head + k)
            rows[:head, :k], elapsed[:head] = design.basis[:head], design.elapsed[:head]
            rows[head:, k:] = self._prior[k:, :k] = np.eye(k)
            self._stretches.insert(0, _Stretch(rows, elapsed, head))

    def count_below(self, shifts: np.ndarray) -> np.ndarray:
        """How many eigenvalues lie below each of 16 real shifts, by Sylvester's law; NaN on a breakdown."""
        size = len(self._prior)
        covariance = aligned_zeros(size, size * REAL_SHIFTS)
        covariance.reshape(size, size, REAL_SHIFTS)[:] = self._prior[:, :, None]
        work, counts = aligned_zeros(size * REAL_SHIFTS), np.zeros(REAL_SHIFTS)
        for stretch in self._stretches:
            kernels.count_negative_pivots(*stretch, self._drift, shifts, covariance, work, counts)
        return counts - self._border

    def resolvents(self, shifts: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For M complex shifts, a multiple of 8, and (Z, T′) targets: (M,) traces and (Z, M) forms."""
        size, blocks, width = len(self._prior), len(shifts) // COMPLEX_SHIFTS, 2 * COMPLEX_SHIFTS
        packed = np.hstack([shifts.real.reshape(blocks, -1), shifts.imag.reshape(blocks, -1)]).ravel()
        covariances, work = aligned_zeros(blocks, size, size, 2 * width), aligned_zeros(size, 3 * width)
        covariances[..., :COMPLEX_SHIFTS] = self._prior[:, :, None]
        states = aligned_zeros(blocks, len(targets), size * width)
        if self._border:
            first = self._first_states(targets, abs(shifts[0]))[:, :, None]
            states.reshape(blocks, -1, size, width)[:, :, : self._border, :COMPLEX_SHIFTS] = first
        traces, forms = np.zeros(blocks * width), aligned_zeros(blocks, len(targets) * width)
        for stretch, y in zip(self._stretches, self._columns(targets), strict=True):
            kernels.add_resolvents(*stretch, self._drift, packed, covariances, work, y, states, traces, forms)
        return _unpack(traces, blocks)[0], _unpack(forms, blocks)

    def _first_states(self, targets: np.ndarray, noise: float) -> np.ndarray:
        """A weighted fit to the first days. A diffuse start gives the same answer from any prior mean, but
        from a distant one the first days' e²/F would be huge, to be cancelled by the border's."""
        weights = (self._head_norms**2 + noise) ** -0.5
        rows = self._stretches[0].rows[: self._head, : self._border]
        return (targets[:, None, : self._head] @ (np.linalg.pinv(rows * weights[:, None]) * weights).T)[:, 0]

    def _columns(self, targets: np.ndarray) -> list[np.ndarray]:
        """The targets of each stretch, a day to a row."""
        tail = np.ascontiguousarray(targets[:, self._head :].T)
        if not self._border:
            return [tail]
        head = np.zeros((self._head + self._border, len(targets)))
        head[: self._head] = targets[:, : self._head].T
        return [head, tail]


def _head_length(basis: np.ndarray) -> int:
    days, k = basis.shape
    length = 2 * k + 16
    while length < days and np.linalg.eigvalsh(basis[:length].T @ basis[:length])[0] * days < _ENOUGH:
        length += length // 2
    return min(length, days)


def _unpack(lanes: np.ndarray, blocks: int) -> np.ndarray:
    """From (block, series, real or imaginary, lane) to complex (series, shift)."""
    pairs = lanes.reshape(blocks, -1, 2, COMPLEX_SHIFTS).transpose(1, 0, 3, 2)
    return np.ascontiguousarray(pairs).view(complex).reshape(-1, blocks * COMPLEX_SHIFTS)
