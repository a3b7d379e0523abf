"""Label sample points of one cloud by a radius search in the other: a finer inlier test than voxels give."""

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
from ..rotations.formulas import add, apply, dot, matrix_from_quaternion, rotate, subtract
from ..rotations.poses import Pose, move
from ..surface.grid import BALL_BLOCKS, Grid, ball_blocks
from ..surface.normals import NORMAL, Surface
from ..surface.planes import THIN
from ..surface.range_image import RangeImage, clearance

INLIER, NEAR, OUTLIER, CONTRADICTED = range(4)
"""A query point's label: it fits; it only has a neighbour; it has none; it has none where it should."""
# In search radii, each half a grid cell. On a rough surface, an inlier has a neighbour within the first
# distance. On a flat one, it has a neighbour anywhere in the radius, within the second distance of its plane.
_INLIER_DISTANCE, _INLIER_HEIGHT = 0.46, 0.28
# A motion slides a flat surface along itself if less than this share of it goes along the normal.
SLIDING = 0.3
# In search radii, and as a share of the range: a point this far in front of a return is in free space.
_FREE_RADII, _FREE_RANGES = 2.0, 0.05
# In voxels: a place counts as mapped if the map has a surface this far from it along an axis.
_MAPPED = 2.0


class QueryPoints(NamedTuple):
    positions: Points
    normals: Points
    """Zero where the surface has none, as on an isolated LiDAR ring."""
    flat: Mask
    detail: Mask
    """Whether each lies off the large planes."""

    def with_normals(self) -> "QueryPoints":
        """Without those that may belong to an isolated ring."""
        return QueryPoints(*(field[self.normals.any(axis=1)] for field in self))


def bare_queries(positions: Points) -> QueryPoints:
    """Query points with no normals."""
    flat = np.zeros(len(positions), np.bool_)
    return QueryPoints(positions, np.zeros_like(positions), flat, ~flat)


def build_queries(points: Points, surface: Surface, planes: Array, most: int) -> QueryPoints:
    """Up to `most` of the points, with the normals of their own searchable surface and its large planes."""
    count = min(len(points), most)
    queries = bare_queries(points[np.arange(count) * len(points) // max(count, 1), :3].copy())
    _describe(queries, surface, planes)
    return queries


def classify(queries: QueryPoints, grid: Grid, pose: Pose, workers: Workers) -> Indices:
    """INLIER, NEAR or OUTLIER for each query point."""
    labels = np.empty(len(queries.flat), np.int8)
    workers.split(_classify, len(labels), queries, grid, pose, labels, grain=700)
    return labels


@kernel
def _describe(queries: QueryPoints, surface: Surface, planes: Array) -> None:
    """A point in a large plane is flat and takes its normal, even on an isolated ring or beside a tree."""
    for index in range(len(queries.flat)):
        voxel = nearest(surface, row(queries.positions, index, 0))
        if voxel != EMPTY:
            gap = subtract(row(queries.positions, index, 0), row(surface.points, voxel, 0))
            if dot(gap, gap) < 1.5 * surface.voxel**2:
                set_row(queries.normals, index, row(surface.points, voxel, NORMAL), 0)
                queries.flat[index] = surface.thickness[voxel] < THIN * surface.voxel
        for plane in range(len(planes)):
            normal = row(planes, plane, 0)
            if abs(dot(normal, row(queries.positions, index, 0)) - planes[plane, 3]) < THIN * surface.voxel:
                set_row(queries.normals, index, normal, 0)
                queries.flat[index], queries.detail[index] = True, False


@helper
def _label(grid: Grid, point: Parts, normal: Parts, flat: bool, blocks: Indices) -> int:
    radius, middle, axis = 0.5 / grid.per_cell, in_lanes(point), in_lanes(normal)
    reach = radius if flat else _INLIER_DISTANCE * radius
    height = _INLIER_HEIGHT * radius if flat else radius
    inliers = near = 0
    for block in range(ball_blocks(grid, point, blocks)):  # Lanes past a cell's end hold true points too.
        offset = subtract(column_lanes(grid.points, blocks[block, 0], 0), middle)
        square = dot(offset, offset)
        inliers |= bits((square < reach * reach) & (abs(dot(offset, axis)) < height))
        near |= bits(square < radius * radius)
    return OUTLIER - (near != 0) - (inliers != 0)


@kernel
def _classify(first: int, last: int, queries: QueryPoints, grid: Grid, pose: Pose, labels: Indices) -> None:
    blocks = np.empty((BALL_BLOCKS, 2), np.int32)
    for index in range(first, last):
        point, normal = move(pose, row(queries.positions, index, 0)), row(queries.normals, index, 0)
        labels[index] = _label(grid, point, rotate(pose.rotation, normal), queries.flat[index], blocks)


@kernel
def mark_contradicted(
    queries: QueryPoints, pose: Pose, map_: Surface, image: RangeImage, radius: float, labels: Indices
) -> None:
    """An OUTLIER becomes CONTRADICTED in the free space of a scan, or among a map's surfaces."""
    for index in range(len(labels)):
        if labels[index] == OUTLIER:
            point = move(pose, row(queries.positions, index, 0))
            ray = subtract(point, image.sensor)
            margin = max(_FREE_RADII * radius, _FREE_RANGES * np.sqrt(dot(ray, ray)))
            if margin < clearance(image, point) < np.inf if image.max_range > 0.0 else _mapped(map_, point):
                labels[index] = CONTRADICTED


@helper
def _mapped(surface: Surface, point: Parts) -> bool:
    """A map has no viewpoint. Far from all its surfaces, it may just not have been measured."""
    found = nearest(surface, point) != EMPTY
    for step in (-_MAPPED * surface.voxel, _MAPPED * surface.voxel):
        for offset in ((step, 0.0, 0.0), (0.0, step, 0.0), (0.0, 0.0, step)):
            found = found or nearest(surface, add(point, offset)) != EMPTY
    return found


def least_z_score(
    queries: QueryPoints,
    grid: Grid,
    pose: Pose,
    labels: Indices,
    perturbed: Array,
    workers: Workers,
    floor: float = -math.inf,
) -> float:
    """McNemar's z-score of the inliers lost against those gained, at the perturbation that loses least.

    `labels` are those at the pose, and a row of `perturbed` is a quaternion and a translation.
    The first z-score under `floor` ends the test, so with a floor the perturbations are tried in order.
    """
    grain = 4 if floor == -math.inf and len(labels) > 700 else len(perturbed)
    arguments = queries, grid, pose, labels, perturbed, floor
    return min(workers.split(_least_z_score, len(perturbed), *arguments, grain=grain))


@kernel
def _least_z_score(
    first: int,
    last: int,
    queries: QueryPoints,
    grid: Grid,
    pose: Pose,
    labels: Indices,
    perturbed: Array,
    floor: float,
) -> float:
    """Points on a plane that slides along itself are left out: only its sampling could change them."""
    least, blocks = np.inf, np.empty((BALL_BLOCKS, 2), np.int32)
    rotation = matrix_from_quaternion(pose.rotation)
    for trial in range(first, last):
        turn = matrix_from_quaternion((*row(perturbed, trial, 0), perturbed[trial, 3]))
        lost = gained = 0
        for index in range(len(labels)):
            position, flat = row(queries.positions, index, 0), queries.flat[index]
            point = add(apply(turn, position), row(perturbed, trial, 4))
            normal = apply(turn, row(queries.normals, index, 0))
            step = subtract(point, add(apply(rotation, position), pose.translation))
            if not (flat & (dot(step, normal) ** 2 < SLIDING**2 * dot(step, step))):
                before, after = labels[index] == INLIER, _label(grid, point, normal, flat, blocks) == INLIER
                lost, gained = lost + (before > after), gained + (after > before)
        least = min(least, (lost - gained) / np.sqrt(lost + gained + 1.0))
        if least < floor:
            break
    return least
