from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stve
from benchmarks.speed_rivals import StatsmodelsRegression, simulate, weather_features
from stve.errors import InputError

SIGMA2, ETA2 = np.array([0.02, 0.005, 0.001]), 0.1
PRIOR = stve.FilterState(np.array([1.0, -2.0, 0.5]), np.eye(3) + 0.5)


def sample(days=120):
    rng = np.random.default_rng(0)
    u = weather_features(rng, days)
    y = 50 + simulate(rng, u, SIGMA2, ETA2)
    y[[5, *range(30, 40)]] = np.nan
    return y, u


def statsmodels_run(y, u, prior):
    model = StatsmodelsRegression(y, u, np.arange(3))
    if prior is None:
        model.ssm.initialize_diffuse()
    else:
        model.ssm.initialize_known(prior.mean, prior.covariance + np.diag(SIGMA2))
    model.update(np.append(SIGMA2, ETA2))
    return model.ssm.smooth()


@pytest.mark.parametrize(("prior", "first", "tolerance"), [(PRIOR, 0, 1e-10), (None, 3, 1e-6)])
def test_filter_and_smoother_equal_statsmodels(prior, first, tolerance):
    y, u = sample()
    expected = statsmodels_run(y, u, prior)
    run, smoothed = (
        method(y, u, SIGMA2, ETA2, prior) for method in (stve.kalman_filter, stve.kalman_smoother)
    )
    assert_allclose(run.forecast[first:], expected.forecasts[0, first:], rtol=tolerance)
    assert_allclose(run.variance[first:], expected.forecasts_error_cov[0, 0, first:], rtol=tolerance)
    assert_allclose(run.coefficients[first:], expected.filtered_state.T[first:], atol=100 * tolerance)
    assert_allclose(run.state.covariance, expected.filtered_state_cov[:, :, -1], rtol=tolerance)
    assert_allclose(smoothed.coefficients, expected.smoothed_state.T, atol=100 * tolerance)
    assert_allclose(smoothed.variance, expected.smoothed_state_cov.diagonal(), rtol=100 * tolerance)


def test_without_drift_the_filter_and_smoother_are_least_squares():
    y, u = sample()
    seen = ~np.isnan(y)
    expected = np.linalg.lstsq(u[seen], y[seen])[0]
    smoothed = stve.kalman_smoother(y, u, 0, ETA2)
    assert_allclose(stve.kalman_filter(y, u, 0, ETA2).state.mean, expected, atol=1e-6)
    assert_allclose(smoothed.coefficients[0], expected, atol=1e-6)
    assert_allclose(smoothed.variance[0], ETA2 * np.linalg.inv(u[seen].T @ u[seen]).diagonal(), rtol=1e-6)


@pytest.mark.parametrize("cuts", [[0, 60, 60, 120], range(121)])
def test_resuming_from_a_saved_state_changes_no_digit(cuts):
    y, u = sample()
    state, pieces = None, []
    for first, last in pairwise(cuts):
        run = stve.kalman_filter(y[first:last], u[first:last], SIGMA2, ETA2, state)
        state = stve.FilterState(*(part.tolist() for part in run.state))
        pieces.append([run.forecast, run.variance])
    whole = stve.kalman_filter(y, u, SIGMA2, ETA2)
    assert_array_equal(np.hstack(pieces), [whole.forecast, whole.variance])


@pytest.mark.parametrize(("y_unit", "u_unit"), [(1e9, 1), (1e-9, 1), (1, 1e6), (1, np.array([1, 60, 3600]))])
def test_the_default_prior_does_not_depend_on_units(y_unit, u_unit):
    y, u = sample()
    scaled = stve.kalman_filter(y * y_unit, u * u_unit, SIGMA2 * (y_unit / u_unit) ** 2, ETA2 * y_unit**2)
    assert_allclose(
        scaled.forecast[4:] / y_unit, stve.kalman_filter(y, u, SIGMA2, ETA2).forecast[4:], rtol=1e-6
    )


def test_a_repeated_feature_forecasts_as_one_with_twice_the_drift():
    y, u = sample()
    repeated = stve.kalman_filter(y, u[:, [0, 1, 2, 2]], 0.01, ETA2)
    merged = stve.kalman_filter(y, u, [0.01, 0.01, 0.02], ETA2)
    assert_allclose(repeated.forecast[4:], merged.forecast[4:], rtol=1e-6)
    assert_allclose(repeated.variance[4:], merged.variance[4:], rtol=1e-6)


def test_a_missing_row_of_u_has_no_forecast_and_teaches_nothing():
    y, u = sample()
    holed = u.copy()
    holed[50, 1] = np.nan
    run = stve.kalman_filter(y, holed, SIGMA2, ETA2)
    y[50] = np.nan
    assert np.flatnonzero(np.isnan(run.forecast)).tolist() == [50]
    assert_array_equal(run.forecast[51:], stve.kalman_filter(y, u, SIGMA2, ETA2).forecast[51:])


def test_the_variance_ahead_grows_by_one_drift_a_day():
    u = sample()[1][:7]
    ahead = stve.forecast_ahead(PRIOR, u, SIGMA2, ETA2)
    expected = ((u @ PRIOR.covariance) * u).sum(axis=1) + np.arange(1, 8) * (u**2 @ SIGMA2) + ETA2
    assert_allclose(ahead.forecast, u @ [1.0, -2.0, 0.5])
    assert_allclose(ahead.variance, expected)
    assert_array_equal(PRIOR.covariance, np.eye(3) + 0.5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((-1.0, 1.0), "sigma2 must be"),
        (([1, np.nan, 1], 1.0), "sigma2 must be zero or positive"),
        (([1, 1], 1.0), "one number or 3"),
        ((1.0, np.inf), "eta2 is infinite"),
        ((0, 0), "both be zero"),
        ((1, 1, (np.zeros(3), np.eye(3))), "must be a FilterState"),
        ((1, 1, stve.FilterState(np.zeros(2), np.eye(3))), "state.mean must have shape"),
        ((1, 1, stve.FilterState(np.zeros(3), np.eye(3) * np.nan)), "holds NaN"),
        ((1, 1, stve.FilterState(np.zeros(3), -np.eye(3))), "positive semidefinite"),
    ],
)
def test_bad_variances_and_states_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        stve.kalman_filter(*sample(), *arguments)
