"""The Kalman filter of the calendar model: it discounts a lone wild value and follows a lasting break.

    y[t] = <x[t], u[t]> + special-day effects + z[t]

Every coefficient is a random walk, except PASSING, which decays. The special-day effects are many and
seldom met, so each keeps only its own variance instead of a row of the covariance.
"""

from typing import NamedTuple

import numpy as np

from stve.core.jit import kernel, step
from stve.forecasting.models.terms import LEVEL, PASSING

DECAY = 0.6
_OUTLIER = 3.5  # standard deviations
_VOLATILITY_RATE, _VOLATILITY_RETURN, _VOLATILITY_CAP = 0.05, 0.01, 9.0
_EFFECT_DRIFT = 0.02  # share of its variance that a special day's effect gains each time it is met


class Days(NamedTuple):
    """What the filter reads: D days, each with V views that look up to L days ahead."""

    target: np.ndarray  # (D,)
    rows: np.ndarray  # (D, V, n or more)
    noise: np.ndarray  # (D, V), the variance of z
    doubt: np.ndarray  # (D,), added to the variance of PASSING where an input had to be guessed
    effects: np.ndarray  # (D + L, 2)
    strength: np.ndarray  # (D + L,)


class Filtered(NamedTuple):
    mean: np.ndarray  # (D, V); view 0 is forecast before the day's load is seen, the others after
    variance: np.ndarray  # (D, V)
    volatility: np.ndarray  # (D,), recent squared errors over their predicted variance
    coefficients: np.ndarray  # (D, n), as expected for the next day
    gain: np.ndarray  # (D, n)
    precision: np.ndarray  # (D,), of the innovation as the update took it; 0 without load


def memory_size(terms: int, effects: int) -> int:
    """Volatility, last outlier, coefficients, effects, their variances, and the covariance's triangle."""
    return 2 + terms + 2 * effects + terms * (terms + 1) // 2


def first_memory(prior: np.ndarray, effect_prior: np.ndarray) -> np.ndarray:
    triangle = np.diag(prior)[np.tril_indices(len(prior))]
    return np.concatenate([[1.0, 0.0], np.zeros(len(prior) + len(effect_prior)), effect_prior, triangle])


def special_effects(memory: np.ndarray, terms: int) -> np.ndarray:
    """(2, effects): their means and variances."""
    return memory[2 + terms : len(memory) - terms * (terms + 1) // 2].reshape(2, -1)


def run_filter(days: Days, drift: np.ndarray, memory: np.ndarray, keep: int) -> Filtered:
    """Filter with the first len(drift) terms. `memory` is left as of the first `keep` days."""
    (count, views), n = days.noise.shape, len(drift)
    by_view, by_term, by_day = np.empty((2, count, views)), np.zeros((2, count, n)), np.zeros((2, count))
    result = Filtered(by_view[0], by_view[1], by_day[0], by_term[0], by_term[1], by_day[1])
    now = memory[: len(memory) - n * (n + 1) // 2].copy()
    work = (now, now[2 : 2 + n], now[2 + n :].reshape(2, -1), np.empty((n, n)), np.empty(n))
    # Plain tuples, which numba takes in far faster than named ones.
    _filter(tuple(days), drift, memory, keep, work, tuple(result))
    return result


@kernel
def _filter(days: tuple, drift: np.ndarray, memory: np.ndarray, keep: int, work: tuple, out: tuple) -> None:
    target, rows, noise, doubt, effects, strength = days
    now, x, special, cov, cross = work
    means, variances, volatility, coefficients, gain, precision = out
    n, leads = len(x), rows.shape[1] // 2
    for i in range(n):
        for j in range(i + 1):
            cov[i, j] = cov[j, i] = memory[len(now) + i * (i + 1) // 2 + j]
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
            if view > 0:
                continue
            error = target[t] - mean
            if not np.isnan(error):
                precision[t] = 1 / _weigh(error, variance, now, cov, cross)
                for effect in (effects[t, 0], effects[t, 1]):
                    share = strength[t] * special[1, effect] * precision[t]
                    special[0, effect] += share * error
                    special[1, effect] *= (1 - share * strength[t]) * (1 + _EFFECT_DRIFT)
                for i in range(n):
                    gain[t, i] = cross[i] * precision[t]
                    x[i] += gain[t, i] * error
            _advance(x, cov, cross, precision[t], drift)
        volatility[t] = now[0]
        for i in range(n):
            coefficients[t, i] = x[i]
        if t + 1 == keep:
            for i in range(len(now)):
                memory[i] = now[i]
            for i in range(n):
                for j in range(i + 1):
                    memory[len(now) + i * (i + 1) // 2 + j] = cov[i, j]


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
