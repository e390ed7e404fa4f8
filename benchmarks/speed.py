"""STVE's speed beside statsmodels and the literal SVD, then the honesty of its error bars.

Run `python -m benchmarks.speed`. Everything is warm, on one thread and timed by CPU time. Rivals take turns
and the best turn of each counts. The exit status is 1 if a target is missed.
"""

import os

# BLAS reads these when it is loaded.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import stve
from benchmarks.speed_accuracy import accuracy, least_rmse
from benchmarks.speed_rivals import (
    ConcentratedRegression,
    StatsmodelsRegression,
    literal_stve,
    simulate,
    statsmodels_mle,
    weather_features,
)
from stve.core.baselines import tune_og_rate
from stve.core.likelihood import mle

# Near those of a GEFCom2012 zone.
SIGMA2, ETA2 = 0.005, 0.04
ZONES, RIVAL_ZONES = 1000, 50
_TURN_SECONDS = 0.05


class Line(NamedTuple):
    name: str
    value: float
    unit: str
    detail: str = ""
    at_least: float = -np.inf
    at_most: float = np.inf

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        bounds = [
            f"{sign} {limit:g}"
            for sign, limit in (("≥", self.at_least), ("≤", self.at_most))
            if np.isfinite(limit)
        ]
        verdict = ("met" if self.met else "MISSED") if bounds else ""
        figure = f"{self.name:<50}{self.value:>8.1f} {self.unit:<3}"
        return f"{figure}{', '.join(bounds):<13}{verdict:<7}{self.detail}".rstrip()


def series(days: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    u = weather_features(rng, days)
    return simulate(rng, u, SIGMA2, ETA2), u


def best_times(turns: int, *calls: Callable[[], object]) -> np.ndarray:
    """In milliseconds. A quick call is repeated within its turn, so that it too runs warm."""
    best = np.full(len(calls), np.inf)
    for _, index in np.ndindex(turns, len(calls)):
        spent = 0.0
        while spent < _TURN_SECONDS:
            began = time.process_time()
            calls[index]()
            seconds = time.process_time() - began
            spent, best[index] = spent + seconds, min(best[index], 1e3 * seconds)
    return best


def ratio(name: str, slow: float, fast: float, **target: float) -> Line:
    return Line(name, slow / fast, "×", f"{slow:.2f} ms / {fast:.3f} ms", **target)


def against_mle(days: int, turns: int) -> Iterator[Line]:
    y, u = series(days)
    ours, plain, tuned = best_times(
        turns,
        lambda: stve.estimate(y, u),
        lambda: statsmodels_mle(StatsmodelsRegression(y, u)),
        lambda: statsmodels_mle(ConcentratedRegression(y, u)),
    )
    yield ratio(f"T={days:,}: statsmodels MLE / STVE", plain, ours, at_least=10)
    yield ratio(f"T={days:,}: the same, η² concentrated out", tuned, ours)


def one_series() -> Iterator[Line]:
    yield from against_mle(821, turns=10)
    y, u = series(821)
    times = best_times(3, lambda: literal_stve(y, u), lambda: stve.estimate(y, u))
    yield ratio("T=821: literal SVD / STVE", *times, at_least=300)
    yield from against_mle(100_000, turns=2)


def growth() -> Iterator[Line]:
    """Over several series, because the number of passes depends on the gap that each happens to have."""
    long = [series(10**6, seed) for seed in range(4)]
    short = [series(10**5, seed) for seed in range(40)]
    # Ten short series to a long one, so that a quiet moment on the machine favours neither.
    batches = [batch for index in range(4) for batch in ([long[index]], short[index::4])]
    times = best_times(
        3, *(lambda batch=batch: [stve.estimate(*pair) for pair in batch] for batch in batches)
    )
    yield ratio("Time at T=10⁶ / at T=10⁵", times[::2].mean(), times[1::2].mean() / 10, at_most=13)
    tracemalloc.start()
    stve.estimate(*series(10**6))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Line("Peak memory at T=10⁶, y and u included", peak / 1e6, "MB", at_most=300)


def many_series() -> Iterator[Line]:
    rng = np.random.default_rng(0)
    u = weather_features(rng, 821)
    Y = np.array([simulate(rng, u, SIGMA2, ETA2) for _ in range(ZONES)])
    ours, theirs = best_times(
        2,
        lambda: stve.estimate_many(Y, u, threads=1),
        lambda: [statsmodels_mle(ConcentratedRegression(y, u)) for y in Y[:RIVAL_ZONES]],
    )
    name = f"1,000 zones: concentrated MLE (from {RIVAL_ZONES}) / STVE"
    yield ratio(name, theirs * ZONES / RIVAL_ZONES, ours, at_least=100)
    model = StatsmodelsRegression(Y[0], u)
    model.update(np.array([SIGMA2, ETA2]))
    ours, theirs = best_times(10, lambda: stve.kalman_filter(Y[0], u, SIGMA2, ETA2), model.ssm.filter)
    yield ratio("T=821: statsmodels filter / ours", theirs, ours, at_least=10)


def training_costs() -> Iterator[Line]:
    y, u = series(1461)
    rng = np.random.default_rng(0)
    wide, groups = rng.standard_normal((1461, 40)), np.arange(40) % 2
    wide_y = simulate(rng, wide, np.array([1e-3, 1e-5])[groups], ETA2)
    calls = {
        "T=1,461: MLE": lambda: mle(y, u),
        "T=1,461: tuning OG": lambda: tune_og_rate(y, u),
        "T=1,461, n=40: MLE with two groups": lambda: mle(wide_y, wide, groups=groups),
    }
    for name, cost in zip(calls, best_times(5, *calls.values()), strict=True):
        yield Line(name, cost, "ms")


def error_bars() -> Iterator[Line]:
    bound = least_rmse()
    for noise in ("Gaussian", "uniform", "Rademacher"):
        for refine in (False, True):
            result, gaussian = accuracy(noise, refine), noise == "Gaussian"
            for index, variance in enumerate(("σ²", "η²")):
                name = f"{noise} noise, {'refined' if refine else 'STVE'} {variance}"
                yield Line(f"{name}: coverage", 100 * result.coverage[index], "%", "", *(93, 97) * gaussian)
                if gaussian:
                    rmse, least = result.rmse[index], bound[index]
                    limit, detail = 7 if refine else np.inf, f"{rmse:.4f} / {least:.4f}"
                    yield Line(
                        f"{name}: RMSE over the bound", 100 * (rmse / least - 1), "%", detail, at_most=limit
                    )


def main() -> int:
    missed = 0
    for section in (one_series, growth, many_series, training_costs, error_bars):
        for line in section():
            print(line, flush=True)
            missed += not line.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
