"""The compiled loop of `robust_filter`, which says what its arguments hold."""

import numpy as np

from stve.core.jit import kernel, step
from stve.forecasting.models.terms import LEVEL, PASSING

DECAY = 0.6
_OUTLIER = 3.5  # standard deviations
_VOLATILITY_RATE, _VOLATILITY_RETURN, _VOLATILITY_CAP = 0.05, 0.01, 9.0
_EFFECT_DRIFT = 0.02  # share of its variance that a special day's effect gains each time it is met


@kernel
def filter_kernel(
    days: tuple, drift: np.ndarray, memory: np.ndarray, keep: int, work: tuple, out: tuple
) -> None:
    target, rows, noise, doubt, effects, strength = days
    now, x, special, cov, cross = work
    means, variances, volatility, coefficients, gain, precision = out
    n, leads = len(x), rows.shape[1] // 2
    _unpack(memory, len(now), cov)
    for t in range(len(target)):
        cov[PASSING, PASSING] += doubt[t]
        for view in range(1 + 2 * leads):
            lead = view if view <= leads else view - leads
            day, mean, variance = t + lead, 0.0, noise[t, view]
            for i in range(n):
                mean += x[i] * rows[t, view, i]
            for effect in (effects[day, 0], effects[day, 1]):
                mean += strength[day] * special[0, effect]
                variance += strength[day] ** 2 * special[1, effect]
            if view > leads:
                variance = variances[t, lead]
            else:
                variance += _spread(cov, rows[t, view], cross)
            if 1 < view <= leads:
                passing = (1 - rows[t, view, PASSING] ** 2) / (1 - DECAY**2)
                variance += (lead - 1) * drift[LEVEL] + passing * drift[PASSING]
            means[t, view], variances[t, view] = mean, variance
            if view == 0:
                if not np.isnan(target[t]):
                    precision[t] = 1 / _weigh(target[t] - mean, variance, now, cov, cross)
                    _learn(target[t] - mean, precision[t], effects[t], strength[t], work, gain[t])
                _advance(x, cov, cross, precision[t], drift)
        volatility[t] = now[0]
        for i in range(n):
            coefficients[t, i] = x[i]
        if t + 1 == keep:
            _pack(now, cov, memory)


@step
def _unpack(memory: np.ndarray, start: int, cov: np.ndarray) -> None:
    for i in range(len(cov)):
        for j in range(i + 1):
            cov[i, j] = cov[j, i] = memory[start + i * (i + 1) // 2 + j]


@step
def _pack(now: np.ndarray, cov: np.ndarray, memory: np.ndarray) -> None:
    for i in range(len(now)):
        memory[i] = now[i]
    for i in range(len(cov)):
        for j in range(i + 1):
            memory[len(now) + i * (i + 1) // 2 + j] = cov[i, j]


@step
def _learn(
    error: float, precision: float, effects: np.ndarray, strength: float, work: tuple, gain: np.ndarray
) -> None:
    _, x, special, _, cross = work
    for effect in (effects[0], effects[1]):
        share = strength * special[1, effect] * precision
        special[0, effect] += share * error
        special[1, effect] *= (1 - share * strength) * (1 + _EFFECT_DRIFT)
    for i in range(len(x)):
        gain[i] = cross[i] * precision
        x[i] += gain[i] * error


@step
def _spread(cov: np.ndarray, row: np.ndarray, cross: np.ndarray) -> float:
    """uᵀPu, leaving Pu in `cross`. Most of u is zero on any day."""
    n = len(cross)
    for j in range(n):
        cross[j] = 0.0
    for i in range(n):
        entry = row[i]
        if entry != 0:
            for j in range(n):
                cross[j] += cov[i, j] * entry
    total = 0.0
    for i in range(n):
        total += cross[i] * row[i]
    return total


@step
def _weigh(error: float, variance: float, now: np.ndarray, cov: np.ndarray, cross: np.ndarray) -> float:
    """The variance with which to take this error. A second outlier on the same side frees the level."""
    volatility, last_outlier = now[0], now[1]
    surprise = error**2 / (variance * volatility)
    now[0] += _VOLATILITY_RATE * volatility * (min(surprise, _VOLATILITY_CAP) - 1)
    now[0] += _VOLATILITY_RETURN * (1 - volatility)
    now[1] = error if surprise > _OUTLIER**2 else 0.0
    if now[1] * last_outlier > 0:
        jump = min(error**2, last_outlier**2)
        cov[LEVEL, LEVEL] += jump
        cross[LEVEL] += jump
        variance += jump
        surprise = error**2 / (variance * volatility)
    return variance * max(1.0, np.sqrt(surprise) / _OUTLIER)


@step
def _advance(x: np.ndarray, cov: np.ndarray, cross: np.ndarray, precision: float, drift: np.ndarray) -> None:
    """Finish the update of the covariance, which stays symmetric to the bit, and step to the next day."""
    n = len(x)
    for i in range(n):
        cross[i] *= np.sqrt(precision)
    for i in range(n):
        entry = cross[i]
        for j in range(n):
            cov[i, j] -= entry * cross[j]
    x[PASSING] *= DECAY
    for i in range(n):
        cov[i, PASSING] *= DECAY
        cov[PASSING, i] *= DECAY
    for i in range(n):
        cov[i, i] += drift[i]
