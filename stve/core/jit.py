"""How the numerical loops are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit

# Division by zero gives inf, which callers check for. "contract" allows fused multiply-add and no reordering.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, and keep the machine code on disk if some cache folder can be written."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return njit(**_OPTIONS)(function)


def step(function: Callable[..., Any]) -> Any:
    """Part of a kernel. It cannot be called from Python, and is cached inside its caller."""
    return njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
