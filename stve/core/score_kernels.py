"""The three passes behind one step of likelihood scoring, in O(Tk²) however many variances there are.

Vectors of the state's length k are padded with zeros to a multiple of 8 and handled 8 entries at a time.
Each rank-one update of a matrix is delayed by a day, so that one sweep applies it and takes the next product.
"""

import numpy as np

from stve.core.jit import kernel
from stve.core.lanes import as_real8, lane_sum, zero_like

Array = np.ndarray


@kernel
def forward(
    rows: Array, elapsed: Array, y: Array, drift: Array, eta2: float, covariance: Array, work: Array,
    out: Array, gains: Array,
) -> None:  # fmt: skip
    """The Kalman filter. Fills `gains[t]` with P u/√F and `out[:, t]` with e/√F and 1/√F."""
    u, P, Q, gain, vectors = (
        as_real8(rows),
        as_real8(covariance),
        as_real8(drift),
        as_real8(gains),
        as_real8(work),
    )
    k, blocks = P.shape
    for t in range(len(y)):
        last, passed = max(t - 1, 0), elapsed[t]
        spread, fitted = zero_like(u), zero_like(u)
        for b in range(blocks):
            product, previous = zero_like(u), gain[last, b]
            for i in range(k):
                entry = P[i, b] - gains[last, i] * previous + passed * Q[i, b]
                P[i, b] = entry
                product += rows[t, i] * entry
            vectors[1, b] = product
            spread += product * u[t, b]
            fitted += vectors[0, b] * u[t, b]
        weight = 1.0 / np.sqrt(lane_sum(spread) + eta2)
        innovation = (y[t] - lane_sum(fitted)) * weight
        for b in range(blocks):
            gain[t, b] = vectors[1, b] * weight
            vectors[0, b] += gain[t, b] * innovation
        out[0, t], out[1, t] = innovation, weight


@kernel
def backward(rows: Array, gains: Array, out: Array, curvature: Array, pulls: Array, changes: Array) -> None:
    """The disturbance smoother. With V the covariance of y, fills `out[2:, t]` with (V⁻¹y)[t] and V⁻¹[t, t].

    `pulls[t]` is r, the sum of u[s] (V⁻¹y)[s] over s ≥ t. Its variance N changes on day t by −u wᵀ − w uᵀ,
    and `changes[t]` is w. Both have a last row of zeros, for the day after the end.
    """
    u, gain, N, r, w = (
        as_real8(rows),
        as_real8(gains),
        as_real8(curvature),
        as_real8(pulls),
        as_real8(changes),
    )
    k, blocks = N.shape
    days = len(rows)
    for t in range(days - 1, -1, -1):
        later, weight = min(t + 1, days - 1), out[1, t]
        spread, explained = zero_like(u), zero_like(u)
        for b in range(blocks):
            product, u_later, w_later = zero_like(u), u[later, b], w[t + 1, b]
            for i in range(k):
                entry = N[i, b] - rows[later, i] * w_later - changes[t + 1, i] * u_later
                N[i, b] = entry
                product += gains[t, i] * entry
            w[t, b] = product
            spread += product * gain[t, b]
            explained += r[t + 1, b] * gain[t, b]
        solved = weight * (out[0, t] - lane_sum(explained))
        diagonal = weight * weight * (1.0 + lane_sum(spread))
        for b in range(blocks):
            r[t, b] = r[t + 1, b] + solved * u[t, b]
            w[t, b] = weight * w[t, b] - 0.5 * diagonal * u[t, b]
        out[2, t], out[3, t] = solved, diagonal


@kernel
def whiten(rows: Array, gains: Array, out: Array, states: Array, series: Array) -> None:
    """Replace each column of `series` by its standardised innovations, with the gains of `forward`."""
    u, gain, x = as_real8(rows), as_real8(gains), as_real8(states)
    count, blocks = x.shape
    for t in range(len(rows)):
        for column in range(count):
            fitted = zero_like(u)
            for b in range(blocks):
                fitted += x[column, b] * u[t, b]
            innovation = (series[t, column] - lane_sum(fitted)) * out[1, t]
            for b in range(blocks):
                x[column, b] += innovation * gain[t, b]
            series[t, column] = innovation


@kernel
def accumulate(u: Array, elapsed: Array, pulls: Array, groups: Array, sums: Array, series: Array) -> None:
    """Add K_g V⁻¹y to `series[:, g]`, and each coefficient's share of yᵀV⁻¹K V⁻¹y to `sums[1]`.

    Here u and `pulls` are in the caller's coordinates, where each coefficient belongs to one group.
    """
    for t in range(len(u)):
        for j in range(len(groups)):
            move = elapsed[t] * pulls[t, j]
            sums[0, j] += move
            sums[1, j] += move * pulls[t, j]
            series[t, groups[j]] += u[t, j] * sums[0, j]
