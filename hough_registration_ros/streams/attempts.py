"""The slow step: register one pair. It touches no shared state, so any thread may run it."""

import time
from dataclasses import asdict, dataclass

import hough_registration_ros as core

from ..registration.result import Result
from ..registration.settings import Settings
from .clouds import Pair


@dataclass(frozen=True, eq=False)
class Attempt:
    """What came of a pair: a result, or else the error that prevented one."""

    pair: Pair
    seconds: float
    result: Result | None = None
    error: str = ""


def attempt(pair: Pair, settings: Settings) -> Attempt:
    """Register a pair. An exception costs this pair only."""
    started = time.perf_counter()
    try:
        result = core.register(pair.source.points, pair.target.points, **asdict(settings))
    except Exception as error:
        return Attempt(pair, time.perf_counter() - started, error=_named(error))
    return Attempt(pair, time.perf_counter() - started, result)


def compile_kernels() -> str:
    """Compile or load every kernel. Return the error that prevented it, or an empty string."""
    try:
        core.warm_up()
    except Exception as error:
        return _named(error)
    return ""


def _named(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
