import numpy as np
import pytest
from numpy.testing import assert_allclose

import stve
from stve.core import baselines
from stve.core.likelihood import mle

PRIOR = stve.FilterState(np.zeros(3), 1e4 * np.eye(3))


def error_on_test_days(gefcom, y, forecast):
    return np.nanmean((y - forecast)[gefcom.test] ** 2)


@pytest.mark.parametrize("method", ["dense", "linear"])
def test_stve_gives_the_reference_variances_and_errors_in_every_zone(gefcom, method):
    fits = stve.estimate_many(
        gefcom.load[:, gefcom.train], gefcom.u[gefcom.train], start="zero", method=method
    )
    for y, fit, expected in zip(gefcom.load, fits, gefcom.reference.itertuples(), strict=True):
        run = stve.kalman_filter(y, gefcom.u, fit.sigma2, fit.eta2, PRIOR)
        assert_allclose(
            [fit.sigma2, fit.eta2, fit.gap_ratio, error_on_test_days(gefcom, y, run.forecast)],
            [expected.stve_sigma2, expected.stve_eta2, expected.gap_ratio, expected.mse_stve],
            rtol=1e-6,
        )


def test_baselines_give_the_reference_errors_in_every_zone(gefcom):
    u, train = gefcom.u, gefcom.train
    for y, expected in zip(gefcom.load, gefcom.reference.itertuples(), strict=True):
        rate = baselines.tune_og_rate(y[train], u[train])
        fixed = u @ baselines.stationary(y[train], u[train])
        online = baselines.online_gradient(y, u, rate).forecast
        assert_allclose(
            [rate, error_on_test_days(gefcom, y, fixed), error_on_test_days(gefcom, y, online)],
            [expected.og_rate, expected.mse_stationary, expected.mse_og],
            rtol=1e-6,
        )


def test_mle_gives_the_reference_variances_and_errors_in_every_zone(gefcom):
    for y, expected in zip(gefcom.load, gefcom.reference.itertuples(), strict=True):
        fit = mle(y[gefcom.train], gefcom.u[gefcom.train])
        run = stve.kalman_filter(y, gefcom.u, fit.sigma2, fit.eta2, PRIOR)
        assert abs(fit.sigma2 - expected.mle_sigma2) < 0.02 * fit.sigma2_se
        assert abs(fit.eta2 - expected.mle_eta2) < 0.02 * fit.eta2_se
        assert_allclose(error_on_test_days(gefcom, y, run.forecast), expected.mse_mle, rtol=1e-3)


@pytest.mark.parametrize("level", [0, 100, 1e6])
def test_a_diffuse_start_gives_the_same_variances_at_any_level(gefcom, level):
    fit = stve.estimate(gefcom.load[0, gefcom.train] + level, gefcom.u[gefcom.train])
    assert_allclose([fit.sigma2, fit.eta2], [0.01683678, 0.01338701], rtol=1e-6)


@pytest.mark.parametrize("start", ["zero", "diffuse"])
def test_linear_equals_dense_in_every_zone(gefcom, start):
    load, u = gefcom.load[:, gefcom.train], gefcom.u[gefcom.train]
    dense, linear = (
        stve.estimate_many(load, u, start=start, method=method) for method in ("dense", "linear")
    )
    assert {fit.method for fit in linear} == {"linear"}
    for name in ("sigma2", "eta2", "sigma2_se", "eta2_se", "gap_ratio"):
        assert_allclose([getattr(f, name) for f in linear], [getattr(f, name) for f in dense], rtol=1e-7)
