"""Daily load forecasts from Kalman filters whose noise variances are learned by STVE."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stve.core.estimator import estimate, estimate_many
    from stve.core.fit import Fit
    from stve.core.kalman import FilterState, forecast_ahead, kalman_filter
    from stve.core.smoother import kalman_smoother

__all__ = [
    "FilterState",
    "Fit",
    "estimate",
    "estimate_many",
    "forecast_ahead",
    "kalman_filter",
    "kalman_smoother",
]

# Loaded on first use: numba takes longer to import than `stve --help` may take to answer.
_MODULES = {
    "FilterState": "kalman",
    "Fit": "fit",
    "estimate": "estimator",
    "estimate_many": "estimator",
    "forecast_ahead": "kalman",
    "kalman_filter": "kalman",
    "kalman_smoother": "smoother",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'stve' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"stve.core.{_MODULES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
