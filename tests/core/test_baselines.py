import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.speed_rivals import simulate, weather_features
from stve.core import baselines
from stve.errors import InputError

NAN = np.nan


def test_online_gradient_steps_on_observed_days_and_resumes():
    y, u = [2, NAN, 4, 9], [[1, 0], [1, 1], [1, 2], [NAN, 1]]
    run = baselines.online_gradient(y, u, 0.5)
    assert_array_equal(run.forecast, [0, 1, 1, NAN])
    assert_array_equal(run.coefficients, [[1, 0], [1, 0], [2.5, 3], [2.5, 3]])
    assert_array_equal(baselines.online_gradient(y[2:], u[2:], 0.5, run.coefficients[1]).state, [2.5, 3])


def test_the_tuned_rate_is_the_best_of_those_that_do_not_diverge():
    rng = np.random.default_rng(0)
    u = weather_features(rng, 900)
    y, rates = simulate(rng, u, 0.005, 0.04), np.geomspace(0.001, 5, 37)
    y[100:110] = NAN
    with np.errstate(over="ignore"):
        losses = [np.nanmean((y - baselines.online_gradient(y, u, rate).forecast) ** 2) for rate in rates]
    assert losses[-1] == np.inf
    assert baselines.tune_og_rate(y, u, rates) == rates[np.argmin(losses)]
    with pytest.raises(InputError, match="diverges"):
        baselines.tune_og_rate(y, 1000 * u)


def test_stationary_regression_skips_missing_days_whatever_the_units():
    u = np.random.default_rng(0).standard_normal((30, 3)) * [1e-9, 1, 1e9]
    y = u @ [2e9, -1, 3e-9]
    y[3], u[7, 1] = NAN, NAN
    assert_allclose(baselines.stationary(y, u), [2e9, -1, 3e-9])
    with pytest.raises(InputError, match="too few days"):
        baselines.stationary(y * NAN, u)


def test_naive_repeats_the_latest_observed_value():
    assert_array_equal(baselines.naive([NAN, 3, NAN, NAN, 5, 6]), [NAN, NAN, 3, 3, 3, 5])
    assert_array_equal(baselines.naive([NAN, 3, 4], last=1), [1, 1, 3])
