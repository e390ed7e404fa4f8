"""The filter's loop. The state's covariance is P + BBᵀ, where B is what remains of a very wide prior.

Keeping that part as a square root costs half the digits that adding it to P would, so the prior can be wide
enough to have no effect. B is folded into P once it has shrunk.
"""

import numpy as np

from stve.core.jit import kernel, step

Array = np.ndarray
# BBᵀ joins P when no entry of its diagonal is more than this many times P's.
_FOLD = 1e3


@step
def _condition_vague(B: Array, work: Array, known: float, total: float) -> None:
    """Potter's update of B, given Pu in `work[0]` and Bᵀu in `work[1]`. Adds BBᵀu to `work[2]`."""
    n = len(B)
    shrink = 1.0 / (total + np.sqrt(total * known))
    for i in range(n):
        product = 0.0
        for j in range(n):
            product += B[i, j] * work[1, j]
        work[2, i] += product
        loss = work[0, i] / np.sqrt(total * known) + product * shrink
        for j in range(n):
            B[i, j] -= loss * work[1, j]


@step
def _fold(P: Array, B: Array) -> bool:
    """Move BBᵀ into P if that loses little; say whether it did."""
    n = len(B)
    for i in range(n):
        size = 0.0
        for j in range(n):
            size += B[i, j] * B[i, j]
        if size > _FOLD * P[i, i]:
            return False
    for i in range(n):
        for j in range(n):
            for m in range(n):
                P[i, j] += B[i, m] * B[j, m]
    for i in range(n):
        for j in range(n):
            B[i, j] = 0.0
    return True


@step
def _vague_variance(B: Array, u: Array, t: int, work: Array) -> float:
    """|Bᵀu|², leaving Bᵀu in `work[1]`."""
    size = 0.0
    for j in range(len(B)):
        product = 0.0
        for i in range(len(B)):
            product += B[i, j] * u[t, i]
        work[1, j] = product
        size += product * product
    return size


@kernel
def run_filter(
    y: Array, u: Array, noise: Array, x: Array, P: Array, B: Array, vague: bool, work: Array, out: Array,
    means: Array, history: Array,
) -> None:  # fmt: skip
    """Advance x, P and B in place. `noise` is each σ² and then η². `history` may be empty.

    Fills `out` with the forecasts and their variances, and `means[t]` and `history[t]` with the state after
    day t.
    """
    n = len(x)
    for t in range(len(y)):
        forecast, known = 0.0, noise[n]
        for i in range(n):
            P[i, i] += noise[i]
            product = 0.0
            for j in range(n):
                product += P[i, j] * u[t, j]
            work[0, i] = work[2, i] = product
            forecast += x[i] * u[t, i]
            known += product * u[t, i]
        total = known + _vague_variance(B, u, t, work) if vague else known
        out[0, t], out[1, t] = forecast, total
        error = y[t] - forecast
        if not np.isnan(error) and known > 0.0:
            precision = 1.0 / known
            for i in range(n):
                for j in range(n):
                    P[i, j] -= work[0, i] * work[0, j] * precision
            if vague:
                _condition_vague(B, work, known, total)
                vague, precision = not _fold(P, B), 1.0 / total
            for i in range(n):
                x[i] += work[2, i] * precision * error
        for i in range(n):
            means[t, i] = x[i]
        if len(history):
            for i in range(n):
                for j in range(n):
                    history[t, 0, i, j], history[t, 1, i, j] = P[i, j], B[i, j]
