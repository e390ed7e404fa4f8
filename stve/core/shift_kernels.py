"""Kalman passes with σ² = 1 and observation variance −z, which factorise K − zI as LDLᵀ, for many z at once.

The innovation variances F are the pivots. Only the upper triangle of each covariance is kept. A pass works on
as many leading states as `rows` has columns, and leaves its arrays ready for a pass over the next rows.
Rows from `days` on are the border of a diffuse start, and have no observation variance.
"""

import numpy as np

from stve.core.jit import kernel
from stve.core.lanes import as_complex8, as_real16, is_negative, zero_like

Array = np.ndarray


@kernel
def count_negative_pivots(
    rows: Array, elapsed: Array, days: int, drift: Array, shifts: Array, covariance: Array, work: Array,
    counts: Array,
) -> None:  # fmt: skip
    """Add to `counts` the negative pivots at each of 16 real shifts. A zero pivot makes its count NaN."""
    z, P, Pu, count = as_real16(shifts), as_real16(covariance), as_real16(work), as_real16(counts)
    n = rows.shape[1]
    for t in range(len(rows)):
        pivot = z[0] * (-1.0 if t < days else 0.0)
        for i in range(n):
            Pu[i] = zero_like(z)
        for i in range(n):
            product = Pu[i]
            for j in range(i, n):
                entry = P[i, j] + elapsed[t] * drift[i, j]
                P[i, j] = entry
                product += entry * rows[t, j]
                Pu[j] += entry * rows[t, i]
            Pu[i] = product
            pivot += product * rows[t, i]
        inverse = 1.0 / pivot
        count[0] += is_negative(pivot) + 0.0 * inverse
        for i in range(n):
            gain = Pu[i] * inverse
            for j in range(i, n):
                P[i, j] -= gain * Pu[j]


@kernel
def add_resolvents(
    rows: Array, elapsed: Array, days: int, drift: Array, shifts: Array, covariances: Array, work: Array,
    y: Array, states: Array, traces: Array, forms: Array,
) -> None:  # fmt: skip
    """Add tr (K − z)⁻¹ = Σ F′/F to `traces`, and yᵀ(K − z)⁻¹y = Σ e²/F to `forms` for each column of y.

    Shifts are complex, in blocks of 8. A prime is the derivative in the observation variance.
    """
    z, P, w = as_complex8(shifts), as_complex8(covariances), as_complex8(work)
    x, trace, form = as_complex8(states), as_complex8(traces), as_complex8(forms)
    n = rows.shape[1]
    for b in range(len(z)):
        for t in range(len(rows)):
            noisy = 1.0 if t < days else 0.0
            pivot, slope = z[b] * -noisy, zero_like(z) + noisy
            for i in range(n):
                for j in range(i, n):
                    P[b, 0, i, j] += elapsed[t] * drift[i, j]
                product, derived = zero_like(z), zero_like(z)
                for j in range(n):
                    upper = min(i, j), max(i, j)
                    product += P[b, 0, upper[0], upper[1]] * rows[t, j]
                    derived += P[b, 1, upper[0], upper[1]] * rows[t, j]
                w[0, i], w[1, i] = product, derived
                pivot += product * rows[t, i]
                slope += derived * rows[t, i]
            inverse = 1.0 / pivot
            trace[b] += slope * inverse
            # With the gain k = Pu/F and a = P′u − k F′/2, P loses k (Pu)ᵀ and P′ loses k aᵀ + a kᵀ.
            for i in range(n):
                gain = w[0, i] * inverse
                half = w[1, i] - gain * (0.5 * slope)
                w[2, i], w[1, i] = gain, half
                for j in range(i + 1):
                    P[b, 0, j, i] -= gain * w[0, j]
                    P[b, 1, j, i] -= gain * w[1, j] + half * w[2, j]
            for s in range(y.shape[1]):
                error = zero_like(z) + y[t, s]
                for i in range(n):
                    error -= x[b, s, i] * rows[t, i]
                for i in range(n):
                    x[b, s, i] += w[2, i] * error
                form[b, s] += error * error * inverse
