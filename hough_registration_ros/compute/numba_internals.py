"""Everything that uses numba's private parts: a better kernel cache, and helpers without reference counts.

If a part is missing, importing this or `use_package_cache` raises, and `jit.py` does without.
"""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from operator import attrgetter
from pathlib import Path
from pickle import UnpicklingError
from types import ModuleType
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.options import DefaultOptions
from numba.core.runtime import rtsys

# Counting references to the arrays passed in would cost two atomic operations for each array and call.
HELPER_OPTIONS = {"_nrt": False} if hasattr(DefaultOptions, "_nrt") else {}
# An entry is damaged, or was left by a release whose types had other names.
_UNREADABLE = (EOFError, UnpicklingError, AttributeError, ImportError)
_PACKAGE = __name__.partition(".")[0] + "."


def use_package_cache(dispatcher: Any, faults: set[str]) -> None:
    """`faults` receives why a compiled kernel was not stored."""
    attrgetter("_cache.load_overload", "_cache.save_overload")(dispatcher)
    dispatcher._cache = _PackageCache(dispatcher.py_func, dispatcher.targetctx.codegen(), faults)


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

    def __init__(self, function: Any, codegen: Any, faults: set[str]) -> None:
        super().__init__(function)
        attrgetter("_impl.rebuild", "_cache_file.load", "_py_func", "flush")(self)
        self._faults, self._start_runtime, self._plain_key = faults, rtsys.initialize, super()._index_key
        # Each processor has files of its own. Sharing an index, two could write one data file at once.
        processor = hashlib.sha256(repr(codegen.magic_tuple()).encode()).hexdigest()[:8]
        name, stamp = f"{self._impl.filename_base}.{processor}", self._impl.locator.get_source_stamp()
        self._cache_file = IndexDataCacheFile(self.cache_path, name, stamp)
        self._readable = [self._cache_file]
        # numba reads only where it can write, so it would miss what root compiled into an image.
        installed = Path(function.__code__.co_filename).with_name("__pycache__")
        if not os.access(installed, os.W_OK):
            self._readable.append(IndexDataCacheFile(installed, name, stamp))

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*self._plain_key(sig, codegen), _fingerprint(self._py_func.__module__))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import its whole compiler, and SciPy; compiled code needs only its runtime."""
        self._start_runtime(target_context)
        for file in self._readable:
            with suppress(OSError, *_UNREADABLE):  # It is then compiled anew.
                entry = file.load(self._index_key(sig, target_context.codegen()))
                # Two processes that store other signatures at once may swap their entries.
                if entry and (kernel := self._impl.rebuild(target_context, entry)).signature.args == tuple(
                    sig
                ):
                    return kernel
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            try:
                super().save_overload(sig, data)
            except _UNREADABLE:
                self.flush()
                super().save_overload(sig, data)
        except OSError as error:
            self._faults.add(f"{self.cache_path}: {error.strerror}")
