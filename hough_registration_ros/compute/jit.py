"""Decorators for kernels and for the helpers that they call."""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from types import ModuleType
from typing import Any, TypeVar, cast

from numba import njit, version_info
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.extending import register_jitable

if version_info.short < (0, 59):
    raise ImportError("version 0.59 or later is needed", name="numba")

F = TypeVar("F", bound=Callable[..., Any])

# Fast arithmetic, but NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGE = __name__.partition(".")[0] + "."

# Why compiled kernels were not stored. That costs the next start its time, not this one its result.
cache_faults: set[str] = set()


@cache
def _fingerprint(module_name: str) -> str:
    """Hash a module's source and constants, and those of the package's modules that it draws on."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    homes = set()
    for name, value in vars(module).items():
        if name.isupper() and isinstance(value, int | float):
            digest.update(repr(value).encode())
        homes.add(value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None))
    for home in sorted(home for home in homes if home and home.startswith(_PACKAGE) and home != module_name):
        digest.update(_fingerprint(home).encode())
    return digest.hexdigest()


class _PackageCache(FunctionCache):
    """numba notices a change only in a kernel's own file; this also notices one in its helpers."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._readable = [self._cache_file]
        # numba reads only where it can write, so it would miss what root compiled into an image.
        installed = Path(function.__code__.co_filename).with_name("__pycache__")
        if not os.access(installed, os.W_OK):
            stamp = self._impl.locator.get_source_stamp()
            self._readable.append(IndexDataCacheFile(installed, self._impl.filename_base, stamp))

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _fingerprint(self._py_func.__module__))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import its whole compiler, and SciPy; compiled code needs only its runtime."""
        rtsys.initialize(target_context)
        for file in self._readable:
            with suppress(OSError, EOFError, UnpicklingError):  # A damaged entry is compiled anew.
                if entry := file.load(self._index_key(sig, target_context.codegen())):
                    return self._impl.rebuild(target_context, entry)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            try:
                super().save_overload(sig, data)
            except (EOFError, UnpicklingError):
                self.flush()
                super().save_overload(sig, data)
        except OSError as error:
            cache_faults.add(f"{self.cache_path}: {error.strerror}")


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    dispatcher = cast(Any, njit)(nogil=True, **_OPTIONS)(function)
    try:
        dispatcher._cache = _PackageCache(function)
    except RuntimeError:
        cache_faults.add("no cache folder is writable")
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """Let kernels inline a function that allocates no array. It stays plain Python for other callers."""
    # Without the runtime there is no reference counting on the arrays passed in, which would
    # cost two atomic operations for each array and call.
    return cast(F, register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function))
