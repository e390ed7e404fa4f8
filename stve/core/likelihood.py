"""Maximum likelihood by scoring, with a separate σ² for each group of coefficients."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack
from scipy.optimize import nnls

from stve.core import inputs
from stve.core.design import Design, Start, make_design
from stve.core.score import Likelihood, Point

_MAX_STEPS = 60
_MAX_HALVINGS = 20
# Stop when a step promises less log likelihood than this: it is then about 0.001 standard errors long.
_TOLERANCE = 1e-6
# A climb that rounding stops has still arrived if it is within about 0.05 standard errors.
_NEAR = 1e-3
# No variance falls below this share of the value at which it alone would explain y's daily noise.
_FLOOR = 1e-18


@dataclass(frozen=True)
class LikelihoodFit:
    sigma2: float  # with groups, the mean over the coefficients
    eta2: float
    sigma2_se: float
    eta2_se: float
    groups: tuple[int, ...]
    group_sigma2: tuple[float, ...]
    group_sigma2_se: tuple[float, ...]
    steps: int
    converged: bool

    @property
    def coefficient_sigma2(self) -> tuple[float, ...]:
        return tuple(self.group_sigma2[group] for group in self.groups)


def mle(
    y: ArrayLike,
    u: ArrayLike,
    sigma2: ArrayLike | None = None,
    eta2: float | None = None,
    *,
    groups: ArrayLike | None = None,
    start: Start = "diffuse",
) -> LikelihoodFit:
    """The variances of greatest Gaussian likelihood, climbing from σ² (one, or one per group) and η².

    Without starting values, the climb starts where a day's drift is a hundredth of the noise.
    """
    values, rows = inputs.series(y, u)
    labels = inputs.group_labels(groups, rows.shape[1])
    design = make_design(rows, ~np.isnan(values), start)
    (target,), (fault,) = design.targets(values[None])
    if fault:
        raise fault
    initial = _scales(design, target, labels)
    initial[:-1] = (
        initial[:-1] / 100 if sigma2 is None else inputs.variances(sigma2, len(initial) - 1, "sigma2")
    )
    initial[-1] = initial[-1] if eta2 is None else inputs.variance(eta2, "eta2")
    return maximise(design, target, labels, initial)


def maximise(design: Design, target: np.ndarray, groups: np.ndarray, initial: np.ndarray) -> LikelihoodFit:
    """Climb from `initial`, which holds each group's σ² and then η²."""
    likelihood, scales = Likelihood(design, target, groups), _scales(design, target, groups)
    point = likelihood.evaluate(np.maximum(initial, _FLOOR * scales))
    if point.log_likelihood == -np.inf:
        point = likelihood.evaluate(scales)
    shrink = np.full(len(scales), 0.1)
    for steps in range(1, _MAX_STEPS + 1):
        score, information = likelihood.slope(point)
        # A variance that the data say nothing about stays put, with a large but finite standard error.
        information += np.diag(1e-9 * information.diagonal() + 1e-6 / scales**2)
        lowest = np.minimum(np.maximum(shrink * point.variances, _FLOOR * scales), point.variances)
        goal, at_bound = _bounded_step(score, information, point.variances, lowest)
        promise = score @ (goal - point.variances) / 2
        if promise < _TOLERANCE:
            return _result(goal, information, groups, steps, converged=True)
        # A variance that keeps heading for zero may go there ever faster.
        shrink = np.where(at_bound, shrink**2, 0.1)
        better = _climb(likelihood, point, goal)
        if better is None:
            break
        point = better
    return _result(point.variances, information, groups, steps, converged=bool(promise < _NEAR))


def _scales(design: Design, target: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each variance, roughly the value at which it alone would explain y's change from day to day."""
    power = np.bincount(groups, (design.loadings**2).sum(axis=0)) / len(target)
    change = target[1:] - target[:-1]
    return change @ change / len(target) / np.append(np.where(power > 0, power, power.sum()), 1.0)


def _bounded_step(
    score: np.ndarray, information: np.ndarray, variances: np.ndarray, lowest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The top of the quadratic model among variances ≥ `lowest`, and which of them are held by the bound."""
    unit = information.diagonal() ** -0.5
    root = lapack.dpotrf(information * unit * unit[:, None])[0]
    slope = unit * (score + information @ (variances - lowest))
    above = nnls(root, lapack.dtrtrs(root, slope, trans=1)[0])[0]
    return lowest + unit * above, above == 0


def _climb(likelihood: Likelihood, point: Point, goal: np.ndarray) -> Point | None:
    for _ in range(_MAX_HALVINGS):
        trial = likelihood.evaluate(goal)
        if trial.log_likelihood > point.log_likelihood - _TOLERANCE:
            return trial
        goal = np.sqrt(goal * point.variances)
    return None


def _result(
    variances: np.ndarray, information: np.ndarray, groups: np.ndarray, steps: int, converged: bool
) -> LikelihoodFit:
    unit = information.diagonal() ** -0.5
    covariance = np.linalg.inv(information * unit * unit[:, None]) * unit * unit[:, None]
    *group_errors, eta2_se = np.sqrt(covariance.diagonal()).tolist()
    shares = np.bincount(groups, minlength=len(variances)) / len(groups)
    return LikelihoodFit(
        sigma2=float(shares @ variances),
        eta2=float(variances[-1]),
        sigma2_se=float(np.sqrt(shares @ covariance @ shares)),
        eta2_se=eta2_se,
        groups=tuple(groups.tolist()),
        group_sigma2=tuple(variances[:-1].tolist()),
        group_sigma2_se=tuple(group_errors),
        steps=steps,
        converged=converged,
    )
