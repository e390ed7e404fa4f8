import json
import subprocess
import sys
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

import stve
from benchmarks.speed_rivals import literal_stve, simulate
from stve.core.spectrum import spectrum
from stve.errors import InputError

both_methods = pytest.mark.parametrize("method", ["dense", "linear"])


def sample(days=150, n=3, seed=0, sigma2=0.5, eta2=2.0):
    rng = np.random.default_rng(seed)
    u = rng.standard_normal((days, n))
    return simulate(rng, u, sigma2, eta2), u


def projected_eigenpairs(u):
    time, basis = np.arange(1, len(u) + 1), null_space(u.T)
    w, v = np.linalg.eigh(basis.T @ (np.minimum.outer(time, time) * (u @ u.T)) @ basis)
    return w, basis @ v


@both_methods
@pytest.mark.parametrize("missing", [[], [0, 1, 17, *range(60, 90), 149]])
@pytest.mark.parametrize("fraction", [0.25, 0.6])
def test_a_zero_start_equals_the_literal_svd(method, missing, fraction):
    y, u = sample()
    y[missing] = np.nan
    fit = stve.estimate(y, u, fraction, start="zero", method=method)
    assert_allclose([fit.sigma2_raw, fit.eta2_raw], literal_stve(y, u, fraction), rtol=1e-8)
    assert (fit.days, fit.p, fit.method) == (150 - len(missing), int(fraction * fit.days), method)


@both_methods
def test_a_diffuse_start_and_its_standard_errors_follow_from_the_projected_matrix(method):
    y, u = sample()
    w, v = projected_eigenpairs(u)
    averages = np.array([np.ones(147) / 147, (np.arange(147) < 36) / 36])
    weights = np.linalg.solve(averages @ np.column_stack([np.ones(147), 1 / w]), averages)
    expected = weights @ ((v.T @ y) ** 2 / w)
    errors = np.sqrt(2 * weights**2 @ (expected[0] + expected[1] / w) ** 2)
    fit = stve.estimate(y, u, method=method)
    assert_allclose([fit.sigma2, fit.eta2], expected, rtol=1e-8)
    assert_allclose([fit.sigma2_se, fit.eta2_se], errors, rtol=1e-6)
    assert_allclose([fit.hs_mean, fit.hs_mean_truncated], averages @ (1 / w), rtol=1e-8)
    assert_allclose(spectrum(y, u), 1 / w, rtol=1e-8)


def test_the_papers_bounds_are_reported_without_their_constants():
    u = np.tile([[3.0, 4.0], [1.0, 0.0], [2.0, -1.5]], (40, 1))
    fit = stve.estimate(sample(120)[0], u, start="zero", delta=0.01)
    amplification = fit.gap_ratio / (fit.gap_ratio - 1)
    rate = 2 * np.log(100) / np.sqrt(120) * amplification
    assert_allclose([fit.u_min, fit.u_max, fit.gap_term], [1, 5, 0.5 / (2 * 5)])
    assert_allclose([fit.amplification, fit.sigma2_rate], [amplification, rate])
    assert_allclose(fit.eta2_rate, rate * 4 * 25 * np.log(120) ** 2)


@pytest.mark.parametrize("row", [np.nan, 0.0, 1e-200])
def test_a_missing_or_zero_row_of_u_counts_as_a_missing_day(row):
    y, u = sample()
    holed_y, holed_u = y.copy(), u.copy()
    holed_y[[3, 70]], holed_u[[3, 70]] = np.nan, row
    assert stve.estimate(y, holed_u) == stve.estimate(holed_y, u)


@pytest.mark.parametrize(("name", "frequency"), [("sigma2", 3.1), ("eta2", 0.2)])
def test_a_negative_estimate_is_kept_floored_and_flagged(name, frequency):
    fit = stve.estimate(np.cos(frequency * np.arange(200)), np.ones(200))
    assert getattr(fit, f"{name}_raw") < 0 < getattr(fit, name)
    assert getattr(fit, name) == pytest.approx(0.1 * getattr(fit, f"{name}_se"))
    assert fit.flags == (f"negative_{name}",)
    assert "floored" in fit.verdict


def test_a_flat_spectrum_is_flagged():
    y, u = sample(days=30, n=2000)
    fit = stve.estimate(y, u / np.sqrt(np.arange(1, 31))[:, None], start="zero")
    assert fit.gap_ratio < 1.2
    assert "small_gap" in fit.flags


@both_methods
def test_a_repeated_feature_is_flagged_and_acts_as_one_larger_feature(method):
    y, u = sample()
    repeated = stve.estimate(y, u[:, [0, 1, 2, 2]], method=method)
    merged = stve.estimate(y, u * [1, 1, 2**0.5], method=method)
    assert (repeated.flags, merged.verdict) == (("collinear_features",), "ok")
    assert_allclose([repeated.sigma2, repeated.eta2], [merged.sigma2, merged.eta2], rtol=1e-8)


def test_a_fit_is_frozen_and_its_diagnostics_are_flat_json():
    fit = stve.estimate(*sample(), groups=[0, 1, 1])
    diagnostics = fit.diagnostics()
    assert json.loads(json.dumps(diagnostics, allow_nan=False)) == diagnostics
    assert {type(value) for value in diagnostics.values()} == {float, int, str}
    assert diagnostics["sigma2_group1"] == fit.coefficient_sigma2[2]
    with pytest.raises(FrozenInstanceError):
        fit.sigma2 = 1.0


def test_any_layout_of_numbers_is_accepted_and_left_unchanged():
    y, u = sample()
    y, u = np.round(10 * y), np.round(10 * u)
    expected = stve.estimate(y.copy(), u.copy())
    y.flags.writeable = False
    assert stve.estimate(y, np.asfortranarray(u)) == expected
    assert stve.estimate(y.tolist(), u.astype(np.int32)) == expected
    assert stve.estimate(np.ma.masked_array(y, np.arange(150) == 4), u).days == 149


Y, U = sample()


@pytest.mark.parametrize(
    ("y", "u", "options", "cause"),
    [
        (Y[:-1], U, {}, "149 days but u has 150"),
        (U, U, {}, "y must have shape"),
        (Y, U[None], {}, "u must have shape"),
        (["a"] * 150, U, {}, "real numbers"),
        (Y + 1j, U, {}, "real numbers"),
        (np.append(Y[1:], np.inf), U, {}, "y is infinite at index 149"),
        ([], np.empty((0, 3)), {}, "too few days"),
        (Y[:10], U[:10], {}, "at least 11"),
        (Y * np.nan, U, {}, "too few days: 0 of 150"),
        (Y, U * 0, {}, "too few days"),
        (np.full(150, 7.0), U, {}, "constant at 7"),
        (U @ [1, 2, 3], U, {}, "exact linear function"),
        (Y * 1e200, U, {}, "change its units"),
        (Y, U * 1e200, {}, "change its units"),
        (Y[:20], np.diag(np.arange(1, 21) ** -0.5), {"start": "zero"}, "cannot be told apart"),
        (Y, U, {"fraction": 1}, "fraction"),
        (Y, U, {"delta": 0}, "delta"),
        (Y, U, {"start": "warm"}, "diffuse, zero"),
        (Y, U, {"method": "svd"}, "auto, dense, linear"),
        (Y, U, {"groups": [0, 1]}, "one label for each"),
        (Y, U, {"groups": [0, 2, 2]}, "none skipped"),
        (np.arange(9000.0), np.ones(9000), {"method": "dense"}, "at most 8000 days"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bad_input_is_refused_with_its_cause(y, u, options, cause):
    with pytest.raises(InputError, match=cause):
        stve.estimate(y, u, **options)


def test_importing_the_package_loads_no_numerical_library():
    code = "import sys, stve.errors; print({'numpy', 'numba', 'prefect', 'mlflow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert all(callable(getattr(stve, name)) for name in stve.__all__)
