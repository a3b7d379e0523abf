"""Charts of the rotations, as far as a Hough table needs them: a cell for each rotation, and a margin.

A parameterization is a choice of charts for the first level and for the later ones. Neighbourhoods need no
code here, since the table takes them from the rotations themselves.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compute.jit import helper
from ..compute.rows import Parts
from ..rotations.euler import CONVENTIONS, SAFE_MARGIN, fixed_axes
from ..rotations.formulas import (
    conjugate,
    euler_from_quaternion,
    lock_margin,
    matrix_from_quaternion,
    product,
    spherical_from_quaternion,
)
from .parameterizations import CHARTS

QUATERNION, AXIS_ANGLE, XYZ, PREROTATED = map(
    CHARTS.index, ("quaternion", "axis_angle", "xyz", "prerotated_zyz")
)
_AXES = tuple(fixed_axes(CONVENTIONS[name.removeprefix("prerotated_")]) for name in CHARTS[XYZ:])
_CHART_COUNT = len(CHARTS)
# Seeger's constant rotation (75) is a half turn about the direction halfway from z to (1/2, 1/2, 1/sqrt 2).
_LEAN = math.sin(math.pi / 8.0) / math.sqrt(2.0)
CONSTANT_ROTATION = (_LEAN, _LEAN, math.cos(math.pi / 8.0), 0.0)


class Cells(NamedTuple):
    """How a table divides the space of poses."""

    chart: int
    """A place in CHARTS."""
    rotation: float
    """Width of a cell in radians."""
    translation: float
    reversed: bool
    """Whether the votes are for source_from_target. The chart always describes target_from_source."""


@helper
def _charted(turn: Parts, chart: int, reverse: bool) -> Parts:
    forward = conjugate(turn) if reverse else turn
    return product(CONSTANT_ROTATION, forward) if chart == PREROTATED else forward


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
    turn, width = _charted(turn, cells.chart, cells.reversed), cells.rotation
    if cells.chart == QUATERNION:
        return _quaternion_cell(turn, width)
    if cells.chart == AXIS_ANGLE:
        middle, first, last = spherical_from_quaternion(turn)
    else:
        axes = _AXES[cells.chart - XYZ]
        first, middle, last = euler_from_quaternion(turn, axes[0], axes[1], axes[2])
    return _wrapped_cell(first, width), int(np.rint(middle / width)), _wrapped_cell(last, width), 0


@helper
def margin(turn: Parts, chart: int, reverse: bool) -> float:
    """The angle from a rotation to the nearest one at which the chart is singular; infinite if none is."""
    turn = _charted(turn, chart, reverse)
    if chart == QUATERNION:
        return np.inf
    if chart == AXIS_ANGLE:  # The azimuth is lost for every turn about z, and the identity is one of them.
        return 2.0 * np.arctan2(np.hypot(turn[0], turn[1]), np.hypot(turn[2], turn[3]))
    first, _, third = _AXES[chart - XYZ]
    return lock_margin(matrix_from_quaternion(turn), first, third)


@helper
def safe_chart(turn: Parts, allowed: int, cell: float, reverse: bool) -> int:
    """Of the charts whose bits are set, the first if a whole cell is safe in it; else the safest."""
    best, widest = 0, -1.0
    for chart in range(_CHART_COUNT):
        if (allowed >> chart) & 1:
            own = margin(turn, chart, reverse)
            if widest < 0.0 and own >= SAFE_MARGIN + cell:
                return chart
            if own > widest:
                best, widest = chart, own
    return best
