"""The forecasters that STVE's filter is compared with. Maximum likelihood is in `likelihood`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stve.core import inputs
from stve.core.jit import kernel
from stve.core.lanes import aligned_zeros, as_real16, zero_like
from stve.errors import InputError

# For standardised load and features.
OG_RATES = np.geomspace(0.001, 0.5, 200)


class GradientRun(NamedTuple):
    forecast: np.ndarray  # (T,), of y[t] from the days before t
    coefficients: np.ndarray  # (T, n), after day t
    state: np.ndarray  # (n,), after the last day


def online_gradient(y: ArrayLike, u: ArrayLike, rate: float, state: ArrayLike | None = None) -> GradientRun:
    """OG: `x += rate · u[t] · (y[t] − <x, u[t]>)` on each observed day, from `state` or from zero."""
    values, rows = inputs.series(y, u)
    x = np.zeros(rows.shape[1]) if state is None else inputs.floats(state, "state").copy()
    if x.shape != rows.shape[1:]:
        raise InputError(f"state must have shape {rows.shape[1:]} to match u, not {x.shape}")
    forecast, coefficients = np.empty(len(rows)), np.empty(rows.shape)
    _descend(values, rows, inputs.variance(rate, "rate"), x, forecast, coefficients)
    return GradientRun(forecast, coefficients, x)


def tune_og_rate(y: ArrayLike, u: ArrayLike, rates: ArrayLike = OG_RATES) -> float:
    """The rate whose run from zero has the least squared forecast error on these days."""
    values, rows = _complete_days(y, u)
    candidates = inputs.floats(rates, "rates").ravel()
    padded = np.zeros(-(-len(candidates) // 16) * 16)
    padded[: len(candidates)] = candidates
    losses = np.zeros(len(padded))
    _squared_errors(values, rows, padded, aligned_zeros(rows.shape[1], len(padded)), losses)
    stable = np.flatnonzero(np.isfinite(losses[: len(candidates)]))
    if not len(stable):
        raise InputError("online gradient diverges at every rate tried; standardise the features")
    return float(candidates[stable[losses[stable].argmin()]])


def stationary(y: ArrayLike, u: ArrayLike) -> np.ndarray:
    """The (n,) least-squares coefficients over the observed days. The forecast is `u @ coefficients`."""
    values, rows = _complete_days(y, u)
    sizes = np.abs(rows).max(axis=0)
    sizes[sizes == 0] = 1
    return np.linalg.lstsq(rows / sizes, values)[0] / sizes


def naive(y: ArrayLike, last: float = np.nan) -> np.ndarray:
    """For each day the latest value observed before it; `last` is the latest before y[0]."""
    values = inputs.floats(y, "y")
    if values.ndim != 1:
        raise InputError(f"y must have shape (days,), not {values.shape}")
    earlier = np.append(last, values)[:-1]
    return earlier[np.maximum.accumulate(np.where(np.isnan(earlier), 0, np.arange(len(earlier))))]


def _complete_days(y: ArrayLike, u: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    values, rows = inputs.series(y, u)
    complete = ~np.isnan(values + rows.sum(axis=1))
    if not complete.any():
        raise InputError("too few days: none has both a value of y and a complete row of u")
    return values[complete], rows[complete]


@kernel
def _descend(
    y: np.ndarray, u: np.ndarray, rate: float, x: np.ndarray, forecast: np.ndarray, path: np.ndarray
) -> None:
    for t in range(len(y)):
        fitted = 0.0
        for i in range(len(x)):
            fitted += x[i] * u[t, i]
        forecast[t], move = fitted, rate * (y[t] - fitted)
        for i in range(len(x)):
            if not np.isnan(move):
                x[i] += move * u[t, i]
            path[t, i] = x[i]


@kernel
def _squared_errors(
    y: np.ndarray, u: np.ndarray, rates: np.ndarray, states: np.ndarray, losses: np.ndarray
) -> None:
    """Run OG at 16 rates at a time."""
    rate, x, loss = as_real16(rates), as_real16(states), as_real16(losses)
    for t in range(len(y)):
        for b in range(len(rate)):
            error = zero_like(x) + y[t]
            for i in range(len(x)):
                error -= x[i, b] * u[t, i]
            loss[b] += error * error
            move = rate[b] * error
            for i in range(len(x)):
                x[i, b] += move * u[t, i]
