"""How the numerical loops are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

from numba import njit

# Division by zero gives inf, which callers check for. "contract" allows fused multiply-add and no reordering.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_compile: Any = partial(njit, no_cfunc_wrapper=True, **_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, and keep the machine code on disk if some cache folder can be written."""
    try:
        return _compile(function, cache=True)
    except RuntimeError:
        return _compile(function)


def step(function: Callable[..., Any]) -> Any:
    """Part of a kernel. It cannot be called from Python, and is cached inside its caller."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)
