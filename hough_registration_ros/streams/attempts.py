"""The slow step: register one pair. It touches nothing that the tracker changes, so any thread may run it."""

import time
from dataclasses import asdict, dataclass
from functools import partial

import hough_registration_ros as core

from ..compute.arrays import Array
from ..registration.result import Result
from ..registration.settings import Settings
from .clouds import Pair
from .modes.base import Job


class Map:
    """A target that serves many sources. It is prepared on first use, and again if the settings change."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self._registrar: core.Registrar | None = None

    def registrar(self, settings: Settings) -> "core.Registrar":
        if self._registrar is None or self._registrar.settings != settings:
            self._registrar = None  # Two prepared maps might not fit in memory.
            self._registrar = core.Registrar(self.points, **asdict(settings))
        return self._registrar


@dataclass(frozen=True, eq=False)
class Task:
    """A pair, and what its mode wants registered."""

    pair: Pair
    job: Job
    motion: Array | None = None
    """odom_from_source at the source's stamp."""
    map: Map | None = None
    """Stands in for the job's target."""


@dataclass(frozen=True, eq=False)
class Attempt:
    """What came of a task: a result, or else the error that prevented one."""

    task: Task
    seconds: float
    result: Result | None = None
    error: str = ""


def attempt(task: Task, settings: Settings) -> Attempt:
    """Register with each prior in turn, until one is accepted. An exception costs this pair only."""
    started, job, result = time.perf_counter(), task.job, None
    try:
        if task.map:
            register = partial(task.map.registrar(settings).register, job.source)
        elif len(job.priors) > 1:
            register = partial(Map(job.target).registrar(settings).register, job.source)
        else:  # This one prepares the two clouds side by side.
            register = partial(core.register, job.source, job.target, **asdict(settings))
        for prior in job.priors:
            if (result := register(prior=prior)).accepted:
                break
    except Exception as error:
        return Attempt(task, time.perf_counter() - started, error=named(error))
    return Attempt(task, time.perf_counter() - started, result)


def compile_kernels() -> str:
    """Compile or load every kernel. Return the error that prevented it, or an empty string."""
    try:
        core.warm_up()
    except Exception as error:
        return named(error)
    return ""


def named(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
