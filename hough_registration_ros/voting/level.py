"""The record of one Hough level."""

from dataclasses import dataclass, field

import numpy as np

from ..compute.arrays import Array, Transform


@dataclass(frozen=True, eq=False)
class Level:
    """One level's table and its peak."""

    parameterization: str
    rotation_cell: float
    """Width of a cell as an angle, in radians."""
    translation_cell: float
    """Width of a cell in the clouds' unit."""
    votes: int
    """Votes in the peak's cell and its neighbours."""
    margin: float | None
    """Angle in radians from the peak that the level started at to its chart's singularity, if it has one."""
    transform: Transform
    """The peak as a 4x4 target_from_source."""
    rivals: Array = field(default_factory=lambda: np.empty((0, 3)))
    """A row for each other peak that was followed: its angle and distance from this one, and its votes."""
