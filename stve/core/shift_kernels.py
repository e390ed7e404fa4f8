"""Kalman passes with σ² = 1 and observation variance −z, which factorise K − zI as LDLᵀ, for many z at once.

The innovation variances F are the pivots. Only the lower triangle of each covariance is kept. A pass works on
as many leading states as `rows` has columns, and leaves its arrays ready for a pass over the next rows.
Rows from `days` on are the border of a diffuse start, and have no observation variance.
"""

import numpy as np

from stve.core.jit import kernel, step
from stve.core.lanes import as_complex8, as_real16, is_negative, zero_like

Array = np.ndarray
# The paper's model has three features. Passing that as a constant has LLVM unroll a copy of the loops.
_UNROLLED = 3


@step
def _count(
    n: int, rows: Array, elapsed: Array, days: int, drift: Array, z: Array, P: Array, Pu: Array
) -> Array:
    count = zero_like(z)
    for t in range(len(rows)):
        pivot, passed = z[0] * (-1.0 if t < days else 0.0), elapsed[t]
        for i in range(n):
            product, feature = zero_like(z), rows[t, i]
            for j in range(i):
                entry = P[i, j] + passed * drift[i, j]
                P[i, j] = entry
                product += entry * rows[t, j]
                Pu[j] += entry * feature
            entry = P[i, i] + passed * drift[i, i]
            P[i, i], Pu[i] = entry, product + entry * feature
            pivot += (product + Pu[i]) * feature
        inverse = 1.0 / pivot
        count += is_negative(pivot) + 0.0 * inverse
        for i in range(n):
            gain = Pu[i] * inverse
            for j in range(i + 1):
                P[i, j] -= gain * Pu[j]
    return count


@kernel
def count_negative_pivots(
    rows: Array, elapsed: Array, days: int, drift: Array, shifts: Array, covariance: Array, work: Array,
    counts: Array,
) -> None:  # fmt: skip
    """Add to `counts` the negative pivots at each of 16 real shifts. A zero pivot makes its count NaN."""
    z, P, Pu, count = as_real16(shifts), as_real16(covariance), as_real16(work), as_real16(counts)
    if rows.shape[1] == _UNROLLED:
        count[0] += _count(np.int64(_UNROLLED), rows, elapsed, days, drift, z, P, Pu)
    else:
        count[0] += _count(rows.shape[1], rows, elapsed, days, drift, z, P, Pu)


@step
def _resolve(
    n: int, rows: Array, elapsed: Array, days: int, drift: Array, z: Array, P: Array, w: Array, y: Array,
    x: Array, trace: Array, form: Array,
) -> None:  # fmt: skip
    """With ′ the derivative in −z, P[b, i, j] holds (P, P′) and w[i] at first holds (Pu, P′u)."""
    for b in range(len(z)):
        for t in range(len(rows)):
            noisy, passed = 1.0 if t < days else 0.0, elapsed[t]
            for i in range(n):
                product, derived, feature = zero_like(z), zero_like(z), rows[t, i]
                for j in range(i):
                    entry, change = P[b, i, j, 0] + passed * drift[i, j], P[b, i, j, 1]
                    P[b, i, j, 0] = entry
                    product += entry * rows[t, j]
                    derived += change * rows[t, j]
                    w[j, 0] += entry * feature
                    w[j, 1] += change * feature
                entry = P[b, i, i, 0] + passed * drift[i, i]
                P[b, i, i, 0] = entry
                w[i, 0], w[i, 1] = product + entry * feature, derived + P[b, i, i, 1] * feature
            pivot, slope = z[b] * -noisy, zero_like(z) + noisy
            for i in range(n):
                pivot += w[i, 0] * rows[t, i]
                slope += w[i, 1] * rows[t, i]
            inverse = 1.0 / pivot
            trace[b] += slope * inverse
            # With the gain k = Pu/F and a = P′u − k F′/2, P loses k (Pu)ᵀ and P′ loses k aᵀ + a kᵀ.
            for i in range(n):
                gain = w[i, 0] * inverse
                half = w[i, 1] - gain * (0.5 * slope)
                w[i, 1], w[i, 2] = half, gain
                for j in range(i + 1):
                    P[b, i, j, 0] -= gain * w[j, 0]
                    P[b, i, j, 1] -= gain * w[j, 1] + half * w[j, 2]
            for s in range(y.shape[1]):
                error = zero_like(z) + y[t, s]
                for i in range(n):
                    error -= x[b, s, i] * rows[t, i]
                for i in range(n):
                    x[b, s, i] += w[i, 2] * error
                form[b, s] += error * error * inverse


@kernel
def add_resolvents(
    rows: Array, elapsed: Array, days: int, drift: Array, shifts: Array, covariances: Array, work: Array,
    y: Array, states: Array, traces: Array, forms: Array,
) -> None:  # fmt: skip
    """Add tr (K − z)⁻¹ = Σ F′/F to `traces`, and yᵀ(K − z)⁻¹y = Σ e²/F to `forms` for each column of y.

    The shifts are complex, in blocks of 8.
    """
    z, P, w = as_complex8(shifts), as_complex8(covariances), as_complex8(work)
    x, trace, form = as_complex8(states), as_complex8(traces), as_complex8(forms)
    if rows.shape[1] == _UNROLLED:
        _resolve(np.int64(_UNROLLED), rows, elapsed, days, drift, z, P, w, y, x, trace, form)
    else:
        _resolve(rows.shape[1], rows, elapsed, days, drift, z, P, w, y, x, trace, form)
