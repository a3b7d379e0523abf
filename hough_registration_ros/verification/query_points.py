"""Points of one cloud that ask whether the other has a point just there: a closer look than voxels give."""

import math
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Indices, Mask, Points
from ..compute.hashing import EMPTY
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, column_lanes, in_lanes, row, set_row
from ..compute.simd import bits
from ..compute.workers import Workers
from ..icp.correspondences import nearest
from ..rotations.formulas import add, dot, rotate, subtract
from ..rotations.poses import Pose, move
from ..surface.grid import BALL_BLOCKS, Grid, ball_blocks
from ..surface.normals import NORMAL, Surface
from ..surface.planes import THIN
from ..surface.range_image import RangeImage, clearance

FITS, NEAR, APART, CONTRADICTED = range(4)
"""What a probe finds: a point where it lies; only one near; none; or none where there should be one."""
# In radii of the ball that is searched, which is half a cell of the grid. A point of a rough surface fits
# within the first distance. One of a flat surface fits anywhere in the ball, within the second of its plane.
_FITTING_DISTANCE, _FITTING_HEIGHT = 0.46, 0.28
# A motion slides a flat surface along itself if less than this share of it goes along the normal.
SLIDING = 0.3
# In radii of the ball, and in ranges: this far in front of what a sensor saw, a point is in its free space.
_FREE_RADII, _FREE_RANGES = 2.0, 0.05
# In voxels: this far from a place, a surface of a map is looked for.
_SURVEYED = 2.0


class Probes(NamedTuple):
    positions: Points
    normals: Points
    """Zero where the surface has none, as on a lone ring."""
    flat: Mask
    detail: Mask
    """Whether each lies off the large planes."""

    def with_normals(self) -> "Probes":
        """Without those that may belong to a lone ring."""
        return Probes(*(field[self.normals.any(axis=1)] for field in self))


def bare_probes(positions: Points) -> Probes:
    """Probes of which no surface is known."""
    count = len(positions)
    return Probes(positions, np.zeros_like(positions), np.zeros(count, np.bool_), np.ones(count, np.bool_))


def build_probes(points: Points, surface: Surface, planes: Array, most: int) -> Probes:
    """Up to `most` of the points, with the normals of their own searchable surface and its large planes."""
    count = min(len(points), most)
    probes = bare_probes(points[np.arange(count) * len(points) // max(count, 1), :3].copy())
    _describe(probes, surface, planes)
    return probes


def look(probes: Probes, grid: Grid, pose: Pose, workers: Workers) -> Indices:
    """FITS, NEAR or APART for each probe."""
    states = np.empty(len(probes.flat), np.int8)
    workers.split(_look, len(states), probes, grid, pose, states, grain=700)
    return states


@kernel
def _describe(probes: Probes, surface: Surface, planes: Array) -> None:
    """What lies in a large plane is flat, even a lone ring on the ground or one that passes a tree."""
    for index in range(len(probes.flat)):
        voxel = nearest(surface, row(probes.positions, index, 0))
        if voxel != EMPTY:
            gap = subtract(row(probes.positions, index, 0), row(surface.points, voxel, 0))
            if dot(gap, gap) < 1.5 * surface.voxel**2:
                set_row(probes.normals, index, row(surface.points, voxel, NORMAL), 0)
                probes.flat[index] = surface.thickness[voxel] < THIN * surface.voxel
        for plane in range(len(planes)):
            normal = row(planes, plane, 0)
            if abs(dot(normal, row(probes.positions, index, 0)) - planes[plane, 3]) < THIN * surface.voxel:
                set_row(probes.normals, index, normal, 0)
                probes.flat[index], probes.detail[index] = True, False


@helper
def _state(grid: Grid, point: Parts, normal: Parts, flat: bool, blocks: Indices) -> int:
    radius, middle, axis = 0.5 / grid.per_cell, in_lanes(point), in_lanes(normal)
    reach = radius if flat else _FITTING_DISTANCE * radius
    height = _FITTING_HEIGHT * radius if flat else radius
    fitting = near = 0
    for block in range(ball_blocks(grid, point, blocks)):  # Lanes past a cell's end hold true points too.
        offset = subtract(column_lanes(grid.points, blocks[block, 0], 0), middle)
        square = dot(offset, offset)
        fitting |= bits((square < reach * reach) & (abs(dot(offset, axis)) < height))
        near |= bits(square < radius * radius)
    return APART - (near != 0) - (fitting != 0)


@kernel
def _look(first: int, last: int, probes: Probes, grid: Grid, pose: Pose, states: Indices) -> None:
    blocks = np.empty((BALL_BLOCKS, 2), np.int32)
    for index in range(first, last):
        point, normal = move(pose, row(probes.positions, index, 0)), row(probes.normals, index, 0)
        states[index] = _state(grid, point, rotate(pose.rotation, normal), probes.flat[index], blocks)


@kernel
def contradict(
    probes: Probes, pose: Pose, map_: Surface, view: RangeImage, radius: float, states: Indices
) -> None:
    """A probe that is APART becomes CONTRADICTED in the free space of a scan, or amid a map's surfaces."""
    for index in range(len(states)):
        if states[index] == APART:
            point = move(pose, row(probes.positions, index, 0))
            ray = subtract(point, view.sensor)
            margin = max(_FREE_RADII * radius, _FREE_RANGES * np.sqrt(dot(ray, ray)))
            if margin < clearance(view, point) < np.inf if view.reach > 0.0 else _surveyed(map_, point):
                states[index] = CONTRADICTED


@helper
def _surveyed(surface: Surface, point: Parts) -> bool:
    """A map has no viewpoint. Far from all its surfaces, it may just not have been measured."""
    found = nearest(surface, point) != EMPTY
    for step in (-_SURVEYED * surface.voxel, _SURVEYED * surface.voxel):
        for offset in ((step, 0.0, 0.0), (0.0, step, 0.0), (0.0, 0.0, step)):
            found = found or nearest(surface, add(point, offset)) != EMPTY
    return found


def least_loss(
    probes: Probes, grid: Grid, pose: Pose, states: Indices, pushed: Array, workers: Workers
) -> float:
    """The net loss of fitting probes at the push that loses least, in standard deviations of a fair coin.

    `states` are those at the pose, and a row of `pushed` is a quaternion and a translation. Probes on a plane
    that slides along itself are left out: only the pattern of its samples could change.
    """
    counts, *others = workers.split(
        _count_changes, len(states), probes, grid, pose, states, pushed, grain=500
    )
    return min(
        (lost - gained) / math.sqrt(lost + gained + 1.0) for lost, gained in sum(others, counts).tolist()
    )


@kernel
def _count_changes(
    first: int, last: int, probes: Probes, grid: Grid, pose: Pose, states: Indices, pushed: Array
) -> Indices:
    """For each push, how many probes stop fitting, and how many start to."""
    counts, blocks = np.empty((len(pushed), 2), np.int32), np.empty((BALL_BLOCKS, 2), np.int32)
    counts.fill(0)
    for index in range(first, last):
        position, flat, before = row(probes.positions, index, 0), probes.flat[index], states[index] == FITS
        start = move(pose, position)
        for push in range(len(pushed)):
            moved = Pose((*row(pushed, push, 0), pushed[push, 3]), row(pushed, push, 4))
            point, normal = move(moved, position), rotate(moved.rotation, row(probes.normals, index, 0))
            step = subtract(point, start)
            if not (flat & (dot(step, normal) ** 2 < SLIDING**2 * dot(step, step))):
                after = _state(grid, point, normal, flat, blocks) == FITS
                counts[push, 0] += before > after
                counts[push, 1] += after > before
    return counts
