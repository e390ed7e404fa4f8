"""What the estimators need to know of u and of the missing days. Series that share both share this."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import blas, lapack

from stve.core import inputs
from stve.errors import InputError

Start = Literal["diffuse", "zero"]
MIN_EIGENVALUES = 8
# A row this small beside the median row is zero but for rounding, and would swamp every mean of χ².
_ZERO_ROW = 1e-8
# A feature is collinear if the others leave less than this share of it unexplained.
_COLLINEAR = 1e-10
_EXACT_FIT = 1e-13
# The standard errors take fourth powers of y/|u|, which must not overflow.
_LARGEST = 1e30


@dataclass(frozen=True, eq=False)
class Design:
    """The T′ usable days, with `rows = basis @ loadings` of rank k."""

    days: np.ndarray  # (T′,), positions in the caller's arrays
    rows: np.ndarray  # (T′, n)
    norms: np.ndarray  # (T′,), |u|
    elapsed: np.ndarray  # (T′,), calendar days since the previous usable day
    basis: np.ndarray  # (T′, k), orthonormal columns
    loadings: np.ndarray  # (k, n)
    diffuse: bool

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    @property
    def size(self) -> int:
        """The number of eigenvalues: a diffuse start spends k days on the unknown first state."""
        return len(self.days) - self.diffuse * self.rank

    def without_fit(self, values: np.ndarray) -> np.ndarray:
        """(Z, T′) less each row's least-squares fit. One product per row keeps the rows independent."""
        stacked = values[:, None, :]
        for _ in range(2):  # The second round removes what rounding left of a large level.
            stacked = stacked - stacked @ self.basis @ self.basis.T
        return stacked[:, 0]

    def targets(self, y: np.ndarray) -> tuple[np.ndarray, list[InputError | None]]:
        """From (Z, T), the (Z, T′) values to estimate from, and for each series why it cannot be used."""
        values = y if y.shape[1] == len(self.days) else y.take(self.days, axis=1)
        lowest, highest = values.min(axis=1), values.max(axis=1)
        with np.errstate(over="ignore", invalid="ignore"):
            targets = self.without_fit(values) if self.diffuse else values
        spreads = np.abs(targets).max(axis=1)
        return targets, list(map(_fault, lowest.tolist(), highest.tolist(), spreads.tolist()))


def make_design(u: np.ndarray, observed: np.ndarray, start: Start) -> Design:
    """Keep the days on which y is `observed` and u is neither missing nor zero."""
    inputs.check_choice(start, ("diffuse", "zero"), "start")
    with np.errstate(over="ignore"):
        norms = np.sqrt(np.einsum("tn,tn->t", u, u))
    days = np.flatnonzero(observed & (norms > 0))
    _check_enough(len(days), MIN_EIGENVALUES, len(u))
    norms = norms[days]
    typical = np.partition(norms, len(days) // 2)[len(days) // 2]
    if typical < 1 / _LARGEST or norms.max() > _LARGEST:
        raise InputError(f"the size of u is outside {1 / _LARGEST:g} to {_LARGEST:g}; change its units")
    large = norms > _ZERO_ROW * typical
    if not large.all():
        days, norms = days[large], norms[large]
    rows = u if len(days) == len(u) else u.take(days, axis=0)
    elapsed = np.empty(len(days))
    elapsed[1:] = days[1:] - days[:-1]
    elapsed[0] = 1 if start == "diffuse" else days[0] + 1
    design = Design(days, rows, norms, elapsed, *_factorise(rows), start == "diffuse")
    _check_enough(len(days), MIN_EIGENVALUES + design.diffuse * design.rank, len(u))
    return design


def _factorise(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """QR without the collinear columns. The largest goes first, lest its rounding bury the small ones."""
    sizes = np.sqrt(np.einsum("tn,tn->n", rows, rows))
    order = np.argsort(-sizes, kind="stable")
    kept = order[sizes[order] > 0]
    while True:
        columns = rows.T[kept].T
        triangle = np.triu(lapack.dgeqrf(columns)[0][: len(kept)])
        dependent = np.flatnonzero(np.abs(triangle.diagonal()) <= _COLLINEAR * sizes[kept[: len(triangle)]])
        if len(dependent):
            kept = np.delete(kept, dependent[0])
        elif len(kept) > len(rows):
            kept = kept[: len(rows)]
        else:
            break
    # Solving row by row keeps the relative accuracy of small rows, which Householder's Q would lose.
    basis = np.ascontiguousarray(blas.dtrsm(1.0, triangle, columns, side=1, overwrite_b=True))
    loadings = np.empty((len(kept), len(sizes)))
    if len(kept) < len(sizes):
        loadings[:] = np.linalg.solve(basis.T @ basis, basis.T @ rows)
    loadings[:, kept] = triangle
    return basis, loadings


def _check_enough(usable: int, needed: int, total: int) -> None:
    if usable < needed:
        raise InputError(
            f"too few days: {usable} of {total} have a value of y and a complete, non-zero row of u; "
            f"at least {needed} are needed"
        )


def _fault(lowest: float, highest: float, spread: float) -> InputError | None:
    size = max(-lowest, highest)
    if size == np.inf:
        return InputError("y holds an infinite value")
    if lowest == highest:
        return InputError(f"y is constant at {lowest:g}, so it has no variance to estimate")
    if not 1 / _LARGEST <= size <= _LARGEST:
        return InputError(f"the size of y is outside {1 / _LARGEST:g} to {_LARGEST:g}; change its units")
    if spread <= _EXACT_FIT * size:
        return InputError("y is an exact linear function of u, so it has no variance to estimate")
    return None
