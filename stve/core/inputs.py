"""Checks on what callers pass in. Arrays come back writable and C-ordered, the one type kernels take."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stve.errors import InputError


def _array(values: ArrayLike, name: str) -> np.ndarray:
    """NaN, None and masked entries are missing."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.flags.carray:
        return values
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    return array if array.flags.writeable else array.copy()


def floats(values: ArrayLike, name: str) -> np.ndarray:
    array = _array(values, name)
    infinite = np.isinf(array)
    if np.count_nonzero(infinite):
        where = f" at index {', '.join(map(str, np.argwhere(infinite)[0]))}" if array.ndim else ""
        raise InputError(f"{name} is infinite{where}")
    return array


def features(u: ArrayLike) -> np.ndarray:
    """(T, n); a vector is taken as one feature."""
    array = floats(u, "u")
    if array.ndim == 1:
        array = array.reshape(-1, 1)
    if array.ndim != 2 or array.shape[1] == 0:
        raise InputError(f"u must have shape (days, features), not {array.shape}")
    return array


def series(y: ArrayLike, u: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """y as (T,) and u as (T, n)."""
    values, rows = floats(y, "y"), features(u)
    if values.ndim != 1:
        raise InputError(f"y must have shape (days,), not {values.shape}")
    if len(values) != len(rows):
        raise InputError(f"y has {len(values)} days but u has {len(rows)} rows")
    return values, rows


def table(Y: ArrayLike, days: int) -> np.ndarray:
    """(Z, T). Infinities are left in, to be reported for their own series only."""
    array = _array(Y, "Y")
    if array.ndim != 2 or array.shape[1] != days:
        raise InputError(f"Y must have shape (series, {days}) to match u, not {array.shape}")
    return array


def variances(values: ArrayLike, count: int, name: str) -> np.ndarray:
    """`count` variances from one number or from `count` of them."""
    if isinstance(values, float):
        return np.array([variance(values, name)] * count)
    array = floats(values, name)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} must be one number or {count}, not shape {array.shape}")
    if not (array >= 0).all():
        raise InputError(f"{name} must be zero or positive, not {array.min()}")
    return np.full(count, array)


def variance(value: float, name: str) -> float:
    if isinstance(value, float) and 0 <= value < np.inf:
        return float(value)
    array = floats(value, name)
    if array.ndim or not array >= 0:
        raise InputError(f"{name} must be one number, zero or positive, not {value!r}")
    return float(array)


def group_labels(groups: ArrayLike | None, count: int) -> np.ndarray:
    """The group of each of `count` coefficients, numbered from 0 with none skipped."""
    if groups is None:
        return np.zeros(count, np.int64)
    labels = floats(groups, "groups")
    if labels.shape != (count,):
        raise InputError(f"groups must have one label for each of the {count} features, not {labels.shape}")
    distinct = np.unique(labels)
    if not np.array_equal(distinct, np.arange(len(distinct))):
        raise InputError(f"groups must be numbered 0, 1, ... with none skipped, not {distinct.tolist()}")
    return labels.astype(np.int64)


def check_choice(value: str, choices: Sequence[str], name: str) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_share(value: float, name: str) -> None:
    if not isinstance(value, int | float | np.floating) or not 0 < value < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}")
