"""Estimates for series that share u and their missing days: which method runs, and what if it fails."""

from dataclasses import dataclass, replace
from threading import Lock
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from stve.core import inputs
from stve.core.design import Design, Start, make_design
from stve.core.diagnostics import make_fits
from stve.core.fit import Fit
from stve.core.likelihood import maximise
from stve.core.spectrum import DenseSplit
from stve.errors import InputError

Method = Literal["auto", "dense", "linear"]


@dataclass(frozen=True, eq=False)
class Options:
    fraction: float
    start: Start
    method: Method
    refine: bool
    groups: np.ndarray | None
    delta: float

    @classmethod
    def checked(
        cls,
        n: int,
        fraction: float,
        start: Start,
        method: Method,
        refine: bool,
        groups: ArrayLike | None,
        delta: float,
    ) -> "Options":
        inputs.check_share(fraction, "fraction")
        inputs.check_share(delta, "delta")
        inputs.check_choice(start, ("diffuse", "zero"), "start")
        inputs.check_choice(method, ("auto", "dense", "linear"), "method")
        labels = None if groups is None else inputs.group_labels(groups, n)
        return cls(fraction, start, method, refine or labels is not None, labels, delta)


class Solver:
    def __init__(self, u: np.ndarray, observed: np.ndarray, options: Options) -> None:
        self._u, self._observed, self._options = u, observed, options

    def fit(self, y: np.ndarray) -> list[Fit | InputError]:
        try:
            design = make_design(self._u, self._observed, self._options.start)
            targets, faults = design.targets(y)
            targets = targets[[fault is None for fault in faults]]
            p = max(1, int(self._options.fraction * design.size))
            split = DenseSplit(design, p)
            fits = make_fits(design, split.bands(targets), self._options.delta, "dense", ())
        except InputError as error:
            return [error] * len(y)
        if self._options.refine:
            fits = [
                _refined(fit, design, row, self._options.groups)
                for fit, row in zip(fits, targets, strict=True)
            ]
        sound = iter(fits)
        return [fault or next(sound) for fault in faults]


def _refined(fit: Fit, design: Design, target: np.ndarray, groups: np.ndarray | None) -> Fit:
    labels = inputs.group_labels(groups, design.rows.shape[1])
    # A floored variance is a poor place to climb from; its standard error gives a better one.
    sigma2, eta2 = max(fit.sigma2, 0.1 * fit.sigma2_se), max(fit.eta2, 0.1 * fit.eta2_se)
    best = maximise(design, target, labels, np.append(np.full(labels.max() + 1, sigma2), eta2))
    fit = replace(
        fit,
        sigma2=best.sigma2,
        eta2=best.eta2,
        sigma2_se=best.sigma2_se,
        eta2_se=best.eta2_se,
        refined=True,
        flags=fit.flags + ("not_converged",) * (not best.converged),
    )
    if groups is None:
        return fit
    return replace(
        fit, groups=best.groups, group_sigma2=best.group_sigma2, group_sigma2_se=best.group_sigma2_se
    )
