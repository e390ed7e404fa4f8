import numpy as np
import pytest
import statsmodels.api as sm

from stve.forecasting.scores import SUMS, diebold_mariano, losses


def test_losses_of_one_forecast():
    shares = losses(
        np.array([110.0]), np.array([100.0]), np.array([[80.0, 90, 100, 105, 120]]), np.array([False])
    )
    pinball = (0.05 * 30 + 0.25 * 20 + 0.5 * 10 + 0.75 * 5 + 0.05 * 10) / 5
    assert dict(zip(SUMS, shares[0], strict=True)) == pytest.approx(
        {"days": 1, "squared": 100, "absolute": 10, "relative": 1 / 11, "relative_days": 1}
        | {"pinball": pinball, "covered": 1, "squared_beside_baselines": 100}
    )


def test_a_missing_day_counts_nowhere_and_zero_load_only_leaves_mape():
    shares = losses(np.array([np.nan, 0.0]), np.ones(2), np.ones((2, 5)), np.zeros(2, bool))
    assert not shares[0].any()
    assert list(shares[1, :5]) == [1, 1, 1, 0, 0]


def test_diebold_mariano_matches_a_regression_with_newey_west_errors():
    errors, baseline = np.random.default_rng(0).normal(size=(2, 200)) * [[1], [1.2]]
    oracle = sm.OLS(errors**2 - baseline**2, np.ones(200)).fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    statistic, p_value = diebold_mariano(errors, baseline)
    assert statistic == pytest.approx(oracle.tvalues[0] * np.sqrt(199 / 200))
    assert statistic < 0 and p_value == pytest.approx(oracle.pvalues[0], abs=0.005)


def test_diebold_mariano_rejects_equal_models_about_one_time_in_twenty():
    errors, baseline = np.random.default_rng(1).normal(size=(2, 4000, 90))
    assert 0.04 < (diebold_mariano(errors, baseline)[1] < 0.05).mean() < 0.08
