"""The Spectrum Thresholding Variance Estimator, for one series or many."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from stve.core import inputs
from stve.core.design import Start
from stve.core.fit import Fit
from stve.core.solver import Method, Options, Solver
from stve.errors import InputError

# Series per task: enough to make the shared gains a small cost, few enough for their states to stay in cache.
_BLOCK_SERIES = 128
_BLOCK_VALUES = 4_000_000
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def estimate(
    y: ArrayLike,
    u: ArrayLike,
    fraction: float = 0.25,
    start: Start = "diffuse",
    method: Method = "auto",
    refine: bool = False,
    *,
    groups: ArrayLike | None = None,
    delta: float = 0.05,
) -> Fit:
    """Estimate σ² and η² in `x[t+1] = x[t] + h[t]`, `y[t] = <x[t], u[t]> + z[t]`.

    y is (T,) and u is (T, n); NaN in either marks a missing day. `fraction` is the share of the spectrum in
    the second equation. `start="zero"` is Algorithm 1 as printed; "diffuse" ignores the first state.
    `refine` climbs the likelihood from the STVE estimate. `groups` numbers each coefficient's group from 0,
    gives each group its own σ², and implies `refine`. `delta` is the δ of the Corollary 2 rates.
    """
    values, rows = inputs.series(y, u)
    options = Options.checked(rows.shape[1], fraction, start, method, refine, groups, delta)
    (result,) = Solver(rows, ~np.isnan(values), options).fit(values[None])
    if isinstance(result, InputError):
        raise result
    return result


@overload
def estimate_many(
    Y: ArrayLike, u: ArrayLike, fraction: float = ..., start: Start = ..., method: Method = ...,
    refine: bool = ..., *, groups: ArrayLike | None = ..., delta: float = ..., threads: int | None = ...,
    errors: Literal["raise"] = ...,
) -> list[Fit]: ...  # fmt: skip
@overload
def estimate_many(
    Y: ArrayLike, u: ArrayLike, fraction: float = ..., start: Start = ..., method: Method = ...,
    refine: bool = ..., *, groups: ArrayLike | None = ..., delta: float = ..., threads: int | None = ...,
    errors: Literal["return"],
) -> list[Fit | InputError]: ...  # fmt: skip
def estimate_many(
    Y: ArrayLike,
    u: ArrayLike,
    fraction: float = 0.25,
    start: Start = "diffuse",
    method: Method = "auto",
    refine: bool = False,
    *,
    groups: ArrayLike | None = None,
    delta: float = 0.05,
    threads: int | None = None,
    errors: Literal["raise", "return"] = "raise",
) -> list[Fit] | list[Fit | InputError]:
    """`estimate` for each row of Y, (Z, T). Rows with the same missing days share most of the work.

    `threads` defaults to the cores available. With `errors="return"`, a series that cannot be estimated
    has its InputError in place of a Fit.
    """
    rows = inputs.features(u)
    table = inputs.table(Y, len(rows))
    options = Options.checked(rows.shape[1], fraction, start, method, refine, groups, delta)
    inputs.check_choice(errors, ("raise", "return"), "errors")
    workers = _workers(threads)

    def fit_block(task: tuple[Solver, list[int]]) -> dict[int, Fit | InputError]:
        solver, members = task
        return dict(zip(members, solver.fit(table[members]), strict=True))

    results: dict[int, Fit | InputError] = {}
    for block in _map(fit_block, _tasks(table, rows, options, workers), workers):
        results |= block
    ordered = [results[index] for index in range(len(table))]
    for index, result in enumerate(ordered):
        if errors == "raise" and isinstance(result, InputError):
            raise InputError(f"series {index}: {result}")
    return ordered


def _tasks(
    table: np.ndarray, u: np.ndarray, options: Options, workers: int
) -> Iterable[tuple[Solver, list[int]]]:
    """Blocks of series with the same missing days, each with the solver that they share."""
    observed = ~np.isnan(table)
    patterns: dict[bytes, list[int]] = {}
    for index, pattern in enumerate(np.packbits(observed, axis=1)):
        patterns.setdefault(pattern.tobytes(), []).append(index)
    size = max(1, min(_BLOCK_SERIES, _BLOCK_VALUES // max(len(u), 1), -(-len(table) // workers)))
    for members in patterns.values():
        solver = Solver(u, observed[members[0]], options, len(members))
        for first in range(0, len(members), size):
            yield solver, members[first : first + size]


def _map(function: Callable[[_Item], _Result], items: Iterable[_Item], workers: int) -> Iterable[_Result]:
    if workers == 1:
        return map(function, items)
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(function, items))


def _workers(threads: int | None) -> int:
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not isinstance(threads, int | np.integer) or threads < 1:
        raise InputError(f"threads must be a whole number from 1 up, not {threads!r}")
    return int(threads)
