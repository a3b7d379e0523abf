"""Settings, defined once with their ranges and descriptions.

ROS parameters, command-line options and the reference table derive from `describe`.
"""

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from ..voting.parameterizations import PARAMETERIZATIONS

T = TypeVar("T")


@dataclass(frozen=True)
class Spec:
    """One setting. `kind` is bool, int, float, str, or tuple for a sequence of floats."""

    name: str
    kind: type
    default: Any
    description: str
    low: float | None
    high: float | None
    choices: tuple[str, ...] | None


def setting(
    default: T,
    description: str,
    *,
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] | None = None,
) -> T:
    """Make a dataclass field whose kind is that of `default`. Both ends of the range are allowed."""
    metadata = {"description": description, "low": low, "high": high, "choices": choices}
    return field(default=default, metadata=metadata)


def describe(cls: type) -> tuple[Spec, ...]:
    """List the settings of a dataclass."""
    return tuple(Spec(f.name, type(f.default), f.default, **f.metadata) for f in fields(cls) if f.metadata)


def check(instance: Any) -> None:
    """Raise TypeError or ValueError for the first bad setting; store the others as their plain kind."""
    for spec in describe(type(instance)):
        object.__setattr__(instance, spec.name, _checked(spec, getattr(instance, spec.name)))


def _checked(spec: Spec, value: Any) -> Any:
    if spec.kind is tuple:
        if isinstance(value, str) or not np.iterable(value):
            raise TypeError(f"{spec.name} must be a sequence of numbers, not {value!r}")
        return tuple(_number(spec, item, float) for item in value)
    if spec.kind is bool:
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"{spec.name} must be true or false, not {value!r}")
        return bool(value)
    if spec.kind is str:
        if not isinstance(value, str):
            raise TypeError(f"{spec.name} must be text, not {value!r}")
        if spec.choices and value not in spec.choices:
            raise ValueError(f"{spec.name} must be one of {', '.join(spec.choices)}, not {value!r}")
        return value
    return _number(spec, value, spec.kind)


def _number(spec: Spec, value: Any, kind: type) -> Any:
    if isinstance(value, bool) or not isinstance(value, Integral if kind is int else Real):
        raise TypeError(f"{spec.name} must be a {'whole ' if kind is int else ''}number, not {value!r}")
    number = kind(value)
    if not math.isfinite(number):
        raise ValueError(f"{spec.name} must be finite, not {number}")
    if spec.low is not None and number < spec.low:
        raise ValueError(f"{spec.name} must be at least {spec.low:g}, not {number}")
    if spec.high is not None and number > spec.high:
        raise ValueError(f"{spec.name} must be at most {spec.high:g}, not {number}")
    return number


@dataclass(frozen=True)
class Settings:
    """How two clouds are registered. Lengths are in the clouds' unit."""

    voxel_size: float = setting(
        0.0,
        "The finest voxel size to search at, in the clouds' unit. 0 takes it from the data, and finds most.",
        low=0.0,
        high=1e9,
    )
    levels: int = setting(
        4, "Number of Hough levels. Each halves the cells of the one before.", low=1, high=8
    )
    refine: bool = setting(
        True, "Refine the pose by ICP. When false, the pose is the last Hough level's peak."
    )
    parameterization: str = setting(
        "auto",
        "How the Hough tables divide rotations. auto is quaternions, then Euler angles far from gimbal lock.",
        choices=tuple(PARAMETERIZATIONS),
    )
    matching: str = setting(
        "descriptors",
        "Which local frames are paired: those with like descriptors, or all of a sample.",
        choices=("descriptors", "exhaustive"),
    )
    threads: int = setting(
        0,
        "Most threads to compute on. 0 uses every available core within the CPU quota, up to 8.",
        low=0,
        high=256,
    )
    cache_mb: int = setting(
        500,
        "Megabytes kept of what is derived from a map. What the last search needed is kept in any case.",
        low=10,
        high=1_000_000,
    )

    min_overlap: float = setting(
        0.05,
        "Reject a pose at which less of the smaller cloud than this lies on the other.",
        low=0.0,
        high=1.0,
    )
    source_min_range: float = setting(
        0.0, "Drop source points nearer its origin than this.", low=0.0, high=1e12
    )
    source_max_range: float = setting(
        0.0, "Drop source points farther from its origin than this. 0 keeps all.", low=0.0, high=1e12
    )
    target_min_range: float = setting(
        0.0, "Drop target points nearer its origin than this.", low=0.0, high=1e12
    )
    target_max_range: float = setting(
        0.0, "Drop target points farther from its origin than this. 0 keeps all.", low=0.0, high=1e12
    )
    source_up: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "The direction of up in the source's frame. Zeros mean unknown."
    )
    target_up: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "The direction of up in the target's frame. It takes both to restrict the search."
    )
    up_tolerance_deg: float = setting(
        10.0, "How far the two up directions may disagree.", low=0.1, high=180.0
    )

    def __post_init__(self) -> None:
        check(self)
        for role in ("source", "target"):
            if len(up := getattr(self, f"{role}_up")) != 3:
                raise ValueError(f"{role}_up must be three numbers, not {len(up)}")
            if 0.0 < getattr(self, f"{role}_max_range") <= getattr(self, f"{role}_min_range"):
                raise ValueError(f"{role}_max_range must be greater than {role}_min_range, or 0")
