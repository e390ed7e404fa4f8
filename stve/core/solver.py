"""Estimates for series that share u and their missing days: which method runs, and what if it fails."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from threading import Lock
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from stve.core import inputs
from stve.core.design import Design, Start, make_design
from stve.core.diagnostics import make_fits
from stve.core.fit import Fit
from stve.core.likelihood import maximise
from stve.core.linear import LinearSplit
from stve.core.moments import TIE, Band
from stve.core.spectrum import DenseSplit
from stve.errors import InputError

Method = Literal["auto", "dense", "linear"]
_Shared = TypeVar("_Shared")
# Up to here the dense method takes seconds at most.
_FALLBACK_DAYS = 2000
_TIES = (TIE, 1e-6, 1e-4)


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
    """Does the work that does not depend on y once, however many threads then bring series to it."""

    def __init__(self, u: np.ndarray, observed: np.ndarray, options: Options, series: int = 1) -> None:
        self._u, self._observed, self._options, self._series = u, observed, options, series
        self._lock = Lock()
        self._shared: dict[str, Any] = {}

    def fit(self, y: np.ndarray) -> list[Fit | InputError]:
        """A fit for each row of y, (Z, T), or the reason why it has none."""
        try:
            design = self._once("design", lambda: make_design(self._u, self._observed, self._options.start))
            targets, faults = design.targets(y)
            if any(faults):
                targets = targets[[fault is None for fault in faults]]
            fits = self._estimate(design, targets) if len(targets) else []
        except InputError as error:
            return [error] * len(y)
        if self._options.refine:
            groups = self._options.groups
            fits = [_refined(fit, design, row, groups) for fit, row in zip(fits, targets, strict=True)]
        sound = iter(fits)
        return [fault or next(sound) for fault in faults]

    def _estimate(self, design: Design, targets: np.ndarray) -> list[Fit]:
        method = self._options.method
        p = max(1, int(self._options.fraction * design.size))
        dense = method == "dense" or (method == "auto" and _dense_is_faster(design, self._series))
        bands = None if dense else self._linear_bands(design, targets, p)
        flags: tuple[str, ...] = ("dense_fallback",) * (bands is None and not dense)
        method = "linear" if bands else "dense"
        bands = bands or self._once("dense", lambda: DenseSplit(design, p)).bands(targets)
        flags += ("tied_threshold",) * (bands[0].size > p)
        return make_fits(design, bands, self._options.delta, method, flags)

    def _linear_bands(self, design: Design, targets: np.ndarray, p: int) -> tuple[Band, Band] | None:
        """None if the dense method must take over. The check fails where eigenvalues crowd at the threshold,
        so a long series is instead cut at a wider gap."""
        for tie in _TIES:
            split = self._once(f"linear {tie}", partial(LinearSplit.find, design, p, tie))
            bands = split.bands(targets) if split else None
            if bands or len(design.days) <= _FALLBACK_DAYS:
                return bands
        raise InputError(
            "the linear method failed its accuracy check on these features; try another fraction"
        )

    def _once(self, name: str, build: Callable[[], _Shared]) -> _Shared:
        with self._lock:
            if name not in self._shared:
                self._shared[name] = build()
            return self._shared[name]


def _dense_is_faster(design: Design, series: int) -> bool:
    """From measured costs, in units of 0.2 ns. For one series the paths meet at `crossover` days; each
    further series costs about T² on the dense path and 90 Tk on the linear one."""
    days, crossover = len(design.days), 30 + 9 * design.rank
    dearer_setup = days * (1000 * (days - crossover) + 1.6 * (days**2 - crossover**2))
    cheaper_series = days * (90 * design.rank - days)
    return days <= _FALLBACK_DAYS and dearer_setup < (series - 1) * cheaper_series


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
