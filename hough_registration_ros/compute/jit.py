"""Decorators for kernels and for the helpers that they call."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Fast arithmetic, but NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_KERNEL_LAYERS = ("compute", "rotations", "surface", "voting", "registration")


def _digest_sources() -> str:
    """Hash every module that a kernel can draw code from."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for layer in _KERNEL_LAYERS:
        for path in sorted((package / layer).glob("*.py")):
            source = path.read_bytes()
            if layer == "compute" or b"@helper" in source:
                digest.update(source)
    return digest.hexdigest()


class _PackageCache(FunctionCache):
    """numba notices a change only in a kernel's own file; this also notices one in its helpers."""

    _digest = _digest_sources()

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), self._digest)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs the next start its time, not this one its result.
            super().save_overload(sig, data)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    dispatcher = cast(Any, njit)(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # With no writable folder at all, compile at every start.
        dispatcher._cache = _PackageCache(function)
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """Let kernels inline a function that allocates no array. It stays plain Python for other callers."""
    # Without the runtime there is no reference counting on the arrays passed in, which would
    # cost two atomic operations for each array and call.
    return cast(F, register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function))
