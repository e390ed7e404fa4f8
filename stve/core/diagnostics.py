"""From the sums over the spectrum to fits, with the figures that the paper's bounds are made of."""

from math import log, sqrt
from typing import Any

import numpy as np

from stve.core import moments
from stve.core.design import Design
from stve.core.fit import Fit
from stve.core.moments import Band

# Below this the two equations are so alike that errors are amplified more than sixfold.
SMALL_GAP = 1.2


def make_fits(
    design: Design, bands: tuple[Band, Band], delta: float, method: str, flags: tuple[str, ...]
) -> list[Fit]:
    """One fit for each series in the bands. `flags` are those the solver raised."""
    shared = _figures(design, *bands, delta)
    if shared["gap_ratio"] < SMALL_GAP:
        flags = ("small_gap", *flags)
    if design.rank < design.rows.shape[1]:
        flags = (*flags, "collinear_features")
    solution = moments.solve(*bands)
    table = np.concatenate([solution.floored, solution.standard_error, solution.raw]).T.tolist()
    fits = []
    for sigma2, eta2, sigma2_se, eta2_se, sigma2_raw, eta2_raw in table:
        floored = ("negative_sigma2",) * (sigma2 > sigma2_raw) + ("negative_eta2",) * (eta2 > eta2_raw)
        fits.append(
            Fit(
                sigma2,
                eta2,
                sigma2_se,
                eta2_se,
                sigma2_raw,
                eta2_raw,
                **shared,
                method=method,
                flags=floored + flags,
            )
        )
    return fits


def _figures(design: Design, low: Band, high: Band, delta: float) -> dict[str, Any]:
    size, n = design.size, design.rows.shape[1]
    hs_mean, hs_mean_truncated = (low.chi2 + high.chi2) / size, low.chi2 / low.size
    amplification = 1 / (1 - hs_mean / hs_mean_truncated)
    u_min, u_max = float(design.norms.min()), float(design.norms.max())
    # Corollary 2, with c (1 + κ²) set to 1.
    rate = (1 + u_min**-2) * log(1 / delta) / sqrt(size) * amplification
    return {
        "days": len(design.days),
        "eigenvalues": size,
        "p": low.size,
        "hs_mean": hs_mean,
        "hs_mean_truncated": hs_mean_truncated,
        "gap_ratio": hs_mean_truncated / hs_mean,
        "amplification": amplification,
        "u_min": u_min,
        "u_max": u_max,
        "delta": float(delta),
        "sigma2_rate": rate,
        "eta2_rate": rate * (n * u_max * log(size)) ** 2,
        "gap_term": float(np.abs(design.rows @ np.ones(n)).min()) / (n * u_max),
        "start": "diffuse" if design.diffuse else "zero",
    }
