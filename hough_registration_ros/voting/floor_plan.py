"""The index of a large map: its walls seen from above, and a Hough table over a scan's place and heading.

Descriptors find more chance matches the larger a map is, but the layout of all visible walls stays distinct.
A wall is any upright surface, such as a trunk or a post, and so the height of the ground does not matter.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Indices, Points, Rotation, Vector
from ..compute.jit import kernel
from ..compute.workers import Workers
from ..surface.normals import Surface
from ..surface.planes import wall_axes

REACH = 30
"""In cells: the radius that holds most of a scan. Walls vote from up to half as far again."""
_PADDING = REACH * 3 // 2
# From one heading to the next, a wall at that radius moves by a cell and a half.
_HEADINGS = 120
# Bins for the direction of a wall's normal, over half a turn. A wall counts for the two that are nearest.
_DIRECTIONS = 12
# The sine of the most that a wall may lean.
_MOST_TILT = 0.3
# A count of votes fits a byte. With fewer walls than the least, some place always fits by chance.
_FEWEST_VOTERS, _MOST_VOTERS = 20, 255
# A map is flat if its height is less than this share of its length.
_FLAT = 0.25
# Another axis of a scan may be its up if the scan is at most so many times as tall along it.
_TALLER = 2.0
# Cells whose votes are summed together, so that they stay in the L1 cache.
_CHUNK = 4096
_MOST_CELLS = 16e6


class Walls(NamedTuple):
    axes: Rotation
    """Rows of two horizontal directions, and of up or down."""
    origin: Vector
    rows: Array
    """Each wall's two horizontal coordinates from `origin`, and the angle of its normal."""
    voxel: float


class FloorPlan(NamedTuple):
    """`marks` is 1 where a cell has a wall of a direction. Cell (0, 0) starts _PADDING before `corner`."""

    marks: Array
    corner: Array
    cell: float


def map_walls(surface: Surface, origin: Vector) -> Walls:
    """A map that is not flat has none."""
    sample = surface.positions[:: 1 + len(surface.points) // 4000].astype(np.float64)
    if len(sample) < _FEWEST_VOTERS:
        return Walls(np.eye(3), origin, np.empty((0, 3), np.float32), surface.voxel)
    up = min(wall_axes(surface), key=lambda axis: (sample @ axis).std())
    horizontal = sample - np.outer(sample @ up, up)
    length = np.linalg.eigh(np.cov(horizontal.T))[1][:, -1]
    axes = np.array([length, np.cross(up, length), up])
    flat = (sample @ up).std() < _FLAT * (sample @ length).std()
    return Walls(axes, origin, _upright(surface, axes)[: None if flat else 0], surface.voxel)


def _upright(surface: Surface, axes: Rotation) -> Array:
    turn = axes.T.astype(np.float32)
    points = surface.points[np.abs(surface.normals @ turn[:, 2]) < _MOST_TILT]
    normals = points[:, 3:] @ turn
    return np.column_stack([points[:, :3] @ turn[:, :2], np.arctan2(normals[:, 1], normals[:, 0])])


def draw_plan(walls: Walls, cell: float) -> FloorPlan:
    places, angles = walls.rows[:, :2], walls.rows[:, 2]
    sizes = np.ptp(places, axis=0)
    cell = max(cell, walls.voxel, math.sqrt(sizes.prod() / _MOST_CELLS))
    corner = places.min(axis=0) - 0.5 * REACH * cell  # A scan may be taken outside the outermost walls.
    shape = (sizes / cell).astype(int) + REACH + 2 * _PADDING + 3
    marks = np.zeros((_DIRECTIONS, shape[0] + _CHUNK // shape[1] + 1, shape[1]), np.uint8)
    directions = np.floor(angles * (_DIRECTIONS / np.pi)).astype(int)
    for thickness in (-0.25, 0.25):  # A wall on the border of a cell belongs to both sides.
        across = thickness * np.column_stack([np.cos(angles), np.sin(angles)])
        x, y = ((places - corner) / cell + across + _PADDING).astype(int).T
        marks[directions % _DIRECTIONS, x, y] = marks[(directions + 1) % _DIRECTIONS, x, y] = 1
    return FloorPlan(marks, corner, cell)


def vote_for_places(scan: Surface, plan: FloorPlan, workers: Workers) -> tuple[Points, Indices]:
    """Horizontal positions for the scan's centre, and the votes of each at its best heading, most first.

    Those with under half of the most votes are left out.
    """
    _, lines, line = plan.marks.shape
    votes = np.zeros(((lines - 2 * _PADDING) * line - 2 * _PADDING) // _CHUNK * _CHUNK, np.uint8)
    axes = wall_axes(scan)
    heights = (axes @ scan.positions.T).std(axis=1)
    for up in np.flatnonzero(heights <= _TALLER * heights.min()):
        walls = _voters(_upright(scan, np.roll(axes, 2 - up, axis=0)), plan.cell)
        offsets = _offsets(walls if len(walls) >= _FEWEST_VOTERS else walls[:0], lines, line)
        workers.split(_cast, len(votes) // _CHUNK, plan.marks.ravel(), offsets, votes, grain=2)
    cells = np.flatnonzero(votes > votes.max() // 2)
    cells = cells[np.argsort(~votes[cells], kind="stable")]
    return (np.column_stack(np.divmod(cells, line)) + 0.5) * plan.cell + plan.corner, votes[cells]


def _voters(walls: Array, cell: float) -> Array:
    """One wall for each cell and rough direction, with its place in cells."""
    walls = walls / (cell, cell, 1.0)
    walls = walls[np.hypot(walls[:, 0], walls[:, 1]) < _PADDING - 1]
    keys = np.floor(walls[:, :2]) @ (16 * _PADDING, 4) + np.rint(walls[:, 2] * (4 / np.pi)) % 4
    rows = np.unique(keys, return_index=True)[1]
    count = min(len(rows), _MOST_VOTERS) // 4 * 4
    return walls[rows[np.arange(count) * len(rows) // max(count, 1)]]


def _offsets(walls: Array, lines: int, line: int) -> Indices:
    """For each heading, upright and upside down: where each wall's mark lies if the scan is in cell 0."""
    headings = np.arange(_HEADINGS)[:, None] * (2.0 * np.pi / _HEADINGS)
    places, angles = walls[:, 0] + 1j * walls[:, 1], walls[:, 2]
    turned = np.vstack([places * np.exp(1j * headings), places.conj() * np.exp(1j * headings)])
    directions = np.rint(np.vstack([headings + angles, headings - angles]) * (_DIRECTIONS / np.pi))
    x, y = np.rint(turned.real) + _PADDING, np.rint(turned.imag) + _PADDING
    offsets: Indices = ((directions % _DIRECTIONS * lines + x) * line + y).astype(np.uint64)
    return offsets


@kernel
def _cast(first_chunk: int, last_chunk: int, marks: Array, offsets: Indices, votes: Array) -> None:
    """Walls are taken four at a time. Indices are unsigned, so that the loops are vectorised."""
    sums = np.empty(_CHUNK, np.uint8)
    for start in range(first_chunk * _CHUNK, last_chunk * _CHUNK, _CHUNK):
        for heading in range(len(offsets)):
            sums.fill(0)
            for wall in range(0, offsets.shape[1], 4):
                first, second = offsets[heading, wall], offsets[heading, wall + 1]
                third, fourth = offsets[heading, wall + 2], offsets[heading, wall + 3]
                for cell in range(_CHUNK):
                    at = np.uint64(start + cell)
                    sums[cell] += (
                        marks[first + at] + marks[second + at] + marks[third + at] + marks[fourth + at]
                    )
            for cell in range(_CHUNK):
                votes[np.uint64(start + cell)] = max(votes[np.uint64(start + cell)], sums[cell])
