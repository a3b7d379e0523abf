"""The record of one Hough level."""

from dataclasses import dataclass

from ..compute.arrays import Array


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
    """Angle from the peak to the parameterization's singularity, in radians; None if it has none."""
    transform: Array
    """The peak as a 4x4 target_from_source."""
