"""Lets numba load beside a `coverage` older than 7.6.1, such as the one that ROS's tools bring on Ubuntu.

numba needs a newer one or none. An import hook acts whichever module asks for numba first, and costs
nothing where none does.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any, cast


class CoverageGuard:
    """A finder for the one module of numba that imports `coverage`."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if name != "numba.misc.coverage_support":
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _RetryWithoutCoverage(name, spec.loader.path)
        return spec


class _RetryWithoutCoverage(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        try:
            super().exec_module(module)
        except AttributeError:
            coverage = sys.modules["coverage"]
            sys.modules["coverage"] = cast(ModuleType, None)  # Importing it now raises ImportError.
            try:
                super().exec_module(module)
            finally:
                sys.modules["coverage"] = coverage
