"""Parameterizations of rotation, as far as a Hough table needs them: a cell for each rotation."""

from typing import NamedTuple

import numpy as np

from ..compute.jit import helper
from ..compute.rows import Parts
from ..rotations.euler import CONVENTIONS, SAFE_MARGIN, fixed_axes
from ..rotations.formulas import conjugate, euler_from_quaternion, lock_margin, matrix_from_quaternion

NAMES = ("quaternion", *CONVENTIONS)
"""The charts; kernels know one by its place here."""
QUATERNION, XYZ, ZYX, ZYZ = range(4)
_AXES = tuple(fixed_axes(sequence) for sequence in CONVENTIONS.values())


class Cells(NamedTuple):
    """How a table divides the space of poses."""

    chart: int
    rotation: float
    """Width of a cell in radians."""
    translation: float
    reversed: bool
    """Whether the votes are for source_from_target. The chart always describes target_from_source."""


@helper
def _charted(turn: Parts, reverse: bool) -> Parts:
    return conjugate(turn) if reverse else turn


@helper
def _wrapped_cell(angle: float, width: float) -> int:
    """Cells go round the circle a whole number of times, so -pi and pi share one."""
    around = max(int(np.rint(2.0 * np.pi / width)), 1)
    return int(np.rint(angle * around / (2.0 * np.pi))) % around


@helper
def _quaternion_cell(turn: Parts, width: float) -> tuple[int, int, int, int]:
    """A component moves by half the angle. Of q and -q, which meet at a half turn, take the greater cell."""
    per_cell = 2.0 / width
    x, y = int(np.rint(turn[0] * per_cell)), int(np.rint(turn[1] * per_cell))
    z, w = int(np.rint(turn[2] * per_cell)), int(np.rint(turn[3] * per_cell))
    leading = w if w != 0 else x if x != 0 else y if y != 0 else z
    return (x, y, z, w) if leading > 0 else (-x, -y, -z, -w)


@helper
def rotation_cell(turn: Parts, cells: Cells) -> tuple[int, int, int, int]:
    turn = _charted(turn, cells.reversed)
    if cells.chart == QUATERNION:
        return _quaternion_cell(turn, cells.rotation)
    first, second, third = _AXES[cells.chart - XYZ]
    angles, width = euler_from_quaternion(turn, first, second, third), cells.rotation
    return (
        _wrapped_cell(angles[0], width),
        int(np.rint(angles[1] / width)),
        _wrapped_cell(angles[2], width),
        0,
    )


@helper
def margin(turn: Parts, chart: int, reverse: bool) -> float:
    """The angle from a rotation to the chart's singularity; NaN if it has none."""
    if chart == QUATERNION:
        return np.nan
    first, _, third = _AXES[chart - XYZ]
    return lock_margin(matrix_from_quaternion(_charted(turn, reverse)), first, third)  # type: ignore[no-any-return]


@helper
def safe_chart(turn: Parts, current: int, cell: float, reverse: bool) -> int:
    """Keep an Euler convention while the whole peak is safely far from lock; else take the farthest."""
    if margin(turn, current, reverse) >= SAFE_MARGIN + cell:
        return current
    best = XYZ
    for chart in range(XYZ + 1, ZYZ + 1):
        if margin(turn, chart, reverse) > margin(turn, best, reverse):
            best = chart
    return best
