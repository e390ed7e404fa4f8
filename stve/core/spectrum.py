"""The whole spectrum by dense linear algebra, in O(T³): for plots, short series and as the reference."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from stve.core import inputs
from stve.core.design import Design, Start, make_design
from stve.core.moments import TIE, Band, check_split
from stve.errors import InputError

# About 3 GB and minutes of work.
MAX_DENSE_DAYS = 8000


def spectrum(y: ArrayLike, u: ArrayLike, start: Start = "diffuse") -> np.ndarray:
    """The χ² in falling order, as in the paper's Figure 1. Of y, only its missing days matter."""
    values, rows = inputs.series(y, u)
    design = make_design(rows, ~np.isnan(values), start)
    root = _inverse_root(design)
    # Half the digits of the smallest χ² are enough for a plot, and this is a few times faster than an SVD.
    chi2 = linalg.eigvalsh(root @ root.T, check_finite=False)[::-1]
    return np.maximum(chi2, chi2[0] * np.finfo(float).eps)


class DenseSplit:
    """The spectrum cut after its p smallest eigenvalues, or after the last one tied with them."""

    def __init__(self, design: Design, p: int) -> None:
        _, chi, directions = linalg.svd(_inverse_root(design), full_matrices=False, check_finite=False)
        self._chi2 = chi**2
        self._weights = np.ascontiguousarray(directions.T * chi)
        while p < design.size and self._chi2[p - 1] < (1 + TIE) * self._chi2[p]:
            p += 1
        check_split(p, design.size)
        self.p = p

    def bands(self, targets: np.ndarray) -> tuple[Band, Band]:
        """The low and the high band for (Z, T′) targets."""
        q = (targets[:, None, :] @ self._weights)[:, 0] ** 2
        low, high = (
            Band(len(chi2), float(chi2.sum()), float(chi2 @ chi2), part.sum(axis=1))
            for chi2, part in ((self._chi2[: self.p], q[:, : self.p]), (self._chi2[self.p :], q[:, self.p :]))
        )
        return low, high


def _inverse_root(design: Design) -> np.ndarray:
    """G with GᵀG = K⁻¹, or Q(QᵀKQ)⁻¹Qᵀ for a diffuse start. Its singular values are the χ.

    Decomposing K itself would be least accurate in the small eigenvalues, which are the ones that count.
    """
    count = len(design.days)
    if count > MAX_DENSE_DAYS:
        raise InputError(f"the dense method takes at most {MAX_DENSE_DAYS} days, not {count}")
    time = np.cumsum(design.elapsed)
    factor = np.linalg.cholesky(np.minimum.outer(time, time) * (design.rows @ design.rows.T))
    root = linalg.lapack.dtrtri(factor, lower=True)[0]
    if not design.diffuse:
        return root
    (reflectors, scales), _ = linalg.qr(root @ design.basis, mode="raw", check_finite=False)
    return linalg.lapack.dormqr("L", "T", reflectors, scales, root, 64 * count)[0][design.rank :]
