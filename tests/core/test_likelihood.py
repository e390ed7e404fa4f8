import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

import stve
from benchmarks.speed_accuracy import accuracy, least_rmse
from benchmarks.speed_rivals import ConcentratedRegression, StatsmodelsRegression, simulate, statsmodels_mle
from stve.core import likelihood
from stve.core.design import make_design
from stve.core.likelihood import mle
from stve.core.score import Likelihood
from stve.errors import InputError

GROUPS = np.array([0, 1, 1, 0])


def sample(days=300, sigma2=(0.2, 0.01), groups=GROUPS):
    rng = np.random.default_rng(1)
    u = rng.standard_normal((days, len(groups)))
    y = simulate(rng, u, np.array(sigma2)[groups], 1.0)
    y[40:55] = np.nan
    return y, u


def estimates(fit):
    return np.array([*(fit.group_sigma2 or [fit.sigma2]), fit.eta2])


@pytest.mark.parametrize("start", ["zero", "diffuse"])
@pytest.mark.parametrize("n", [3, 8, 19])
def test_score_and_information_equal_their_matrix_formulas(start, n):
    groups = np.arange(n) % 2
    y, u = sample(120, groups=groups)
    design = make_design(u, ~np.isnan(y), start)
    target = design.targets(y[None])[0][0]
    model = Likelihood(design, target, groups)
    point = model.evaluate(np.array([0.1, 0.03, 0.7]))
    score, information = model.slope(point)

    time, rows = design.days + 1, design.rows
    parts = [np.minimum.outer(time, time) * (rows[:, groups == g] @ rows[:, groups == g].T) for g in (0, 1)]
    parts = np.array([*parts, np.eye(len(time))])
    basis = null_space(rows.T) if start == "diffuse" else parts[-1]
    inverse = basis @ np.linalg.solve(basis.T @ np.tensordot(point.variances, parts, 1) @ basis, basis.T)
    pulled = parts @ inverse @ target
    expected = (pulled @ inverse @ target - (parts * inverse).sum(axis=(1, 2))) / 2
    assert_allclose(score * point.variances, expected * point.variances, atol=1e-4)
    assert_allclose(information, pulled @ inverse @ pulled.T / 2, rtol=1e-5)


@pytest.mark.parametrize("groups", [None, GROUPS])
def test_mle_and_refinement_agree_with_statsmodels(groups):
    y, u = sample()
    expected = statsmodels_mle(StatsmodelsRegression(y, u, groups))
    assert_allclose(estimates(mle(y, u, groups=groups)), expected, rtol=2e-3)
    assert_allclose(estimates(stve.estimate(y, u, refine=True, groups=groups)), expected, rtol=2e-3)


def test_the_benchmarks_fastest_rival_finds_the_same_ratio():
    y, u = sample()
    fit = mle(y, u)
    assert_allclose(statsmodels_mle(ConcentratedRegression(y, u)), fit.sigma2 / fit.eta2, rtol=2e-3)


@pytest.mark.parametrize(("sigma2", "eta2"), [(1e3, 1e-6), (0.0, 1.0), ([1e-8, 50], 1e4), (0.0, 0.0)])
def test_the_climb_ends_at_the_same_place_from_far_away(sigma2, eta2):
    y, u = sample()
    fit = mle(y, u, sigma2, eta2, groups=GROUPS)
    assert fit.converged
    assert_allclose(estimates(fit), estimates(mle(y, u, groups=GROUPS)), rtol=1e-3)


def test_units_and_level_do_not_change_the_answer():
    y, u = sample()
    scaled = mle(1e6 * (y + u @ [1e4, 0, 50, 3]), u * np.array([1e-3, 1e3])[GROUPS], groups=GROUPS)
    assert_allclose(estimates(scaled) / [1e18, 1e6, 1e12], estimates(mle(y, u, groups=GROUPS)), rtol=1e-4)


def test_forty_coefficients_in_three_groups_are_recovered():
    groups, truth = np.arange(40) % 3, (1e-2, 1e-3, 0.0)
    fit = stve.estimate(*sample(1500, truth, groups), groups=groups)
    assert (fit.refined, fit.verdict) == (True, "ok")
    assert np.all(np.abs(estimates(fit) - [*truth, 1.0]) < 3 * np.array([*fit.group_sigma2_se, fit.eta2_se]))
    assert fit.group_sigma2_se[0] < 0.2 * truth[0]


def test_a_group_whose_features_are_zero_leaves_the_others_alone():
    y, u = sample()
    fit = mle(y, np.column_stack([u, np.zeros(len(u))]), groups=[*GROUPS, 2])
    assert_allclose(estimates(fit)[[0, 1, 3]], estimates(mle(y, u, groups=GROUPS)), rtol=1e-4)
    assert fit.group_sigma2[2] * 100 < fit.group_sigma2_se[2] < np.inf


def test_a_climb_cut_short_is_flagged(monkeypatch):
    monkeypatch.setattr(likelihood, "_MAX_STEPS", 1)
    assert "not_converged" in stve.estimate(*sample(), groups=GROUPS).flags


def test_constant_load_is_refused():
    with pytest.raises(InputError, match="constant"):
        mle(np.ones(50), np.ones(50))


@pytest.mark.parametrize("refine", [False, True])
def test_intervals_cover_and_refinement_nears_the_cramer_rao_bound(refine):
    result = accuracy("Gaussian", refine)
    assert np.all((result.coverage >= 0.93) & (result.coverage <= 0.97))
    assert np.all(result.rmse < 1.07 * least_rmse()) == refine
