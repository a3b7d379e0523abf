"""The slow step: register one pair. It touches nothing that the runner changes, so any thread may run it."""

import time
from dataclasses import asdict, dataclass
from threading import Lock
from traceback import format_exception

from ..compute.arrays import Points
from ..icp.map_planes import Planes, planes_of
from ..registration.registrar import Registrar, register_in_turn
from ..registration.result import Result
from ..registration.warm_up import warm_up
from ..search.prior import Prior
from ..search.settings import Settings
from ..voting.floor_plan import Walls
from .inputs.clouds import Pair

# Of `cache_mb`. The rest is for tracking, which needs it at every scan: no search may evict that.
_SEARCH_SHARE = 0.25


class Map:
    """A target that serves many sources. It is prepared on first use, and again if the settings change."""

    def __init__(self, points: Points, walls: Walls | None = None) -> None:
        self.points, self._walls = points, walls
        self._registrar: Registrar | None = None
        self._surface: tuple[tuple[float, ...], Planes] | None = None
        self._lock = Lock()

    def registrar(self, settings: Settings) -> Registrar:
        """For searching, which two threads may do at once."""
        with self._lock:
            if self._registrar is None or self._registrar.settings != settings:
                self._registrar = None  # Two prepared maps might not fit in memory.
                self._registrar = Registrar(self.points, **asdict(settings))
                self._registrar.prepared.cache.most *= _SEARCH_SHARE
                if self._walls:
                    self._registrar.prepared.walls = self._walls
            return self._registrar

    def surface(self, settings: Settings) -> Planes:
        """For tracking."""
        key, known = (settings.target_min_range, settings.target_max_range, settings.cache_mb), self._surface
        if known is None or known[0] != key:
            prepared, most_bytes = (
                self.registrar(settings).prepared,
                (1.0 - _SEARCH_SHARE) * 1e6 * settings.cache_mb,
            )
            known = self._surface = (
                key,
                planes_of(prepared.cloud, lambda: prepared.tiles, prepared.workers, most_bytes),
            )
        return known[1]


@dataclass(frozen=True, eq=False)
class Job:
    """A decoded pair, and how to register it."""

    pair: Pair
    settings: Settings
    priors: tuple[Prior | None, ...] = (None,)
    map: Map | None = None
    """Stands in for the pair's target."""

    def register(self) -> Result:
        """Try each prior in turn, until a result is accepted."""
        target = self.map.registrar(self.settings).prepared if self.map else self.pair.target.points
        return register_in_turn(self.pair.source.points, target, self.priors, self.settings)


@dataclass(frozen=True, eq=False)
class Attempt:
    """What came of a job: a result, or else the error that prevented one."""

    job: Job
    seconds: float
    result: Result | None = None
    error: str = ""
    traceback: str = ""


def attempt(job: Job) -> Attempt:
    """Run a job. An exception costs this pair only."""
    started = time.perf_counter()
    try:
        result = job.register()
    except Exception as error:
        return Attempt(job, time.perf_counter() - started, None, *described(error))
    return Attempt(job, time.perf_counter() - started, result)


def compile_kernels(threads: int) -> tuple[str, str]:
    """Compile or load every kernel. Return the error that prevented it, `described`, or empty strings."""
    try:
        warm_up(threads)
    except Exception as error:
        return described(error)
    return "", ""


def described(error: Exception) -> tuple[str, str]:
    """One line for the diagnostics, and the traceback for the log."""
    line = " ".join(f"{type(error).__name__}: {error}".split())
    return line, "".join(format_exception(error)).rstrip()
