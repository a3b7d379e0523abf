"""An occupancy grid: obstacles over the local ground, free where that was seen, unknown elsewhere."""

import math
from collections.abc import Callable

import numpy as np

from ..compute.arrays import Array, Mask, Points
from ..formats.stored.grid_file import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from .floor import Floor, Patches
from .ground import REACH, STEEPEST, STEP, grow_ground

# Metres: Nav2's usual cell.
_FINEST = 0.05
_MOST_CELLS = 150_000_000
_CHUNK = 2_000_000


def draw_grid(
    points: Points, patches: Patches, floor: Floor, band: tuple[float, float], resolution: float
) -> OccupancyGrid:
    """Obstacles are the points within `band` over the ground. Raises ValueError.

    A `resolution` of 0 takes the points' spacing, since a finer one would leave holes in walls.
    """
    resolution = resolution or round(_FINEST * max(1, round(patches.spacing / _FINEST)), 2)
    factor = max(1, round(patches.size / resolution))
    cell = factor * resolution
    gap = math.ceil(REACH / cell)
    flat = patches.positions[np.abs(patches.normals[:, 2]) > STEEPEST]
    corner = (np.floor(flat[:, :2].min(axis=0) / cell) - gap - 2) * cell
    places = (flat - (*corner, 0.0)) / (cell, cell, 1.0)
    columns, rows = (places[:, :2].max(axis=0).astype(int) + gap + 3).tolist()
    if columns * rows * factor**2 > _MOST_CELLS:
        raise ValueError(
            f"the grid would have over {_MOST_CELLS:,} cells of {resolution:g}; raise --resolution"
        )
    ground = grow_ground(places, np.abs(floor.heights(flat)) < STEP / 2.0, (columns, rows), gap, band[1])

    ledge = _relief(ground) > 2.0 * STEP
    ground, ledge = (each.repeat(factor, 0).repeat(factor, 1) for each in (ground, ledge))
    surface, standing, sunken = _sort_points(points, corner, resolution, ground, band)
    seen = ~np.isnan(surface)
    closed = _around(_around(seen, factor, np.maximum), factor, np.minimum)
    free = seen | (closed & ~(sunken | ledge))
    # Amid seen ground, what lies below is mostly its reflection.
    drop = sunken & ~closed & _around(free, 1, np.maximum)
    cells = np.where(free, np.uint8(FREE), np.uint8(UNKNOWN))
    cells[standing | drop | (_relief(surface) > band[0]) | (seen & ledge)] = OCCUPIED

    x, y = (np.flatnonzero((cells != UNKNOWN).any(axis=axis)) for axis in (1, 0))
    if not len(x):
        raise ValueError("the map has no ground to draw")
    # One unknown cell stays all round.
    cells = np.pad(cells[x[0] : x[-1] + 1, y[0] : y[-1] + 1], 1, constant_values=UNKNOWN)
    return OccupancyGrid(cells, corner + resolution * np.array([x[0] - 1, y[0] - 1]), resolution)


def _sort_points(
    points: Points, corner: Array, resolution: float, ground: Array, band: tuple[float, float]
) -> tuple[Array, Mask, Mask]:
    """For each cell: the mean height of its points on the ground, and whether it has any above, and below."""
    sums, counts = np.zeros(ground.shape, np.float32), np.zeros(ground.shape, np.float32)
    standing, sunken = np.zeros(ground.shape, bool), np.zeros(ground.shape, bool)
    for start in range(0, len(points), _CHUNK):
        chunk = points[start : start + _CHUNK]
        places = (chunk[:, :2] - corner) / resolution
        inside = ((places >= 0.0) & (places < ground.shape)).all(axis=1)
        x, y = places[inside].astype(int).T
        heights = chunk[inside, 2] - ground[x, y]
        on = np.abs(heights) <= band[0]
        np.add.at(sums, (x[on], y[on]), heights[on].astype(np.float32))
        np.add.at(counts, (x[on], y[on]), np.float32(1.0))
        for marks, sign in ((standing, 1.0), (sunken, -1.0)):
            within = (band[0] < sign * heights) & (sign * heights <= band[1])
            marks[x[within], y[within]] = True
    with np.errstate(invalid="ignore"):
        return ground + sums / counts, standing, sunken


def _relief(heights: Array) -> Array:
    """How far each cell is above its lowest neighbour."""
    relief: Array = heights - _around(heights, 1, np.fmin)
    return relief


def _around(values: Array, radius: int, combine: Callable[..., Array]) -> Array:
    """The least or the greatest value in the square about each cell."""
    values = values.copy()
    for view in (values, values.T):
        for _ in range(radius):
            view[1:] = combine(view[1:], view[:-1])
            view[:-1] = combine(view[:-1], view[1:])
    return values
