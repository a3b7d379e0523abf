"""Decorators for kernels and for the helpers that they call."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit, version_info
from numba.extending import register_jitable

if version_info.short < (0, 59):
    raise ImportError("version 0.59 or later is needed", name="numba")

F = TypeVar("F", bound=Callable[..., Any])

# Fast arithmetic, but NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
# What numba raises if its private parts have changed.
_CHANGED = (ImportError, AttributeError, TypeError)

# Why compiled kernels were not stored. That slows the next start, but changes no result.
cache_faults: set[str] = set()

_internals: Any = None
with suppress(*_CHANGED):
    from . import numba_internals as _internals


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    dispatcher = cast(Any, njit)(nogil=True, **_OPTIONS)(function)
    try:
        try:
            _internals.use_package_cache(dispatcher, cache_faults)
        except _CHANGED:
            dispatcher = cast(Any, njit)(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:
        cache_faults.add("no cache folder is writable")
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """Let kernels inline a function that allocates no array. It stays plain Python for other callers."""
    options = _internals.HELPER_OPTIONS if _internals else {}
    return cast(F, register_jitable(forceinline=True, **options, **_OPTIONS)(function))
