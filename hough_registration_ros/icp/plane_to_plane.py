"""The final refinement: robust plane-to-plane ICP between patches of the fine points.

One ball is laid over both clouds at each of many places, and the residual is the distance between the
two centroids along their common normal. Every point in the ball counts, which averages noise away, and
both clouds are cut alike, so curvature and differing densities bring no bias.
"""

from dataclasses import dataclass

import numpy as np

from ..compute.arrays import Array, Indices, Points, Scalars
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, column, column_lanes, in_lanes, row, set_row, totals
from ..compute.simd import WIDTH, fill, lane_numbers, load, total, where
from ..compute.workers import Workers
from ..rotations.formulas import add, conjugate, dot, rotate, scaled, subtract
from ..rotations.poses import Pose, move, perturbed
from ..surface.grid import BALL_BLOCKS, Grid, ball_blocks
from ..surface.scatter import about_mean, eigenvalues, eigenvector, outer, plus, rotated, times
from .solver import robust_scale, set_equation, solve_step

# In fine voxels: the radius of a ball.
BALL = 2.3
# Balls wanted in the overlap.
BALLS = 900
# A pair of patches narrower than this share of its length (in variance) is a line, with no normal.
_LINE_LIKE = 0.1
# A patch is edge-on if the sine of the angle between it and the beam is under this.
_EDGE_ON = 0.03
# A ring is bent if its width is over this share of its length, in variance.
_BENT = 0.03
# A plane cuts through a cloud if, of so many points, this many lie on each side by this sine.
_SIDE_SAMPLE, _ON_EACH_SIDE, _CLEAR = 64, 3, 0.06
# A patch in the plane of its beams counts as this thick, as a share of its width in variance, since the real
# surface goes on unseen. It keeps some weight: with few rings, it may be all that constrains roll or height.
_SCAN_PLANE = 0.3
NO_SENSOR: Parts = (np.nan, np.nan, np.nan)
# In typical residuals: the width of the robust kernel.
ROBUST_WIDTH = 5.0
# In median thicknesses: added to every pair's, so that a few very thin ones don't decide alone.
FLOOR = 0.5
# In radii: the rounds end once the overlap moves less than this.
CONVERGED = 0.02
_MOST_ROUNDS = 8
# In radii: farther than this, it is no longer the pose that was verified.
_MOST_TRAVEL = 3.0
# Columns of a patch pair: source centroid, target centroid, normal, thickness (a variance; 0 if unusable),
# and the variance of the normal's direction.
_SOURCE, _TARGET, _NORMAL, _THICKNESS, _NORMAL_VARIANCE, _PAIR = 0, 3, 6, 9, 10, 11
# Columns of a source patch: centroid, the two halves of its covariance, weight.
_CENTROID, _VARIANCES, _COVARIANCES, _MASS, _PATCH = 0, 3, 6, 9, 10


@dataclass(frozen=True, eq=False)
class Fit:
    """A refined pose between centred clouds, with its weighted equations about `pivot`."""

    pose: Pose
    equations: Array
    pivot: Parts
    places: Points
    """Where each equation holds. Any further columns of `equations` are unused."""
    normal_variances: Scalars
    """Of each patch: its thickness over its width, in variance. That is about its normal's squared error."""


def refine(
    source: Grid,
    target: Grid,
    pose: Pose,
    overlap: float,
    workers: Workers,
    sensors: tuple[Parts, Parts] = (NO_SENSOR, NO_SENSOR),
) -> Fit | None:
    """Refine a pose. The grids' cells are one ball wide, and `sensors` are where each cloud was taken from.

    Return None if the clouds share too little, or ICP runs off to another pose.
    """
    points, radius = len(source.order), 0.5 / source.per_cell
    balls = min(points, int(BALLS / max(overlap, 0.25)))
    patches, pairs = np.full((balls, _PATCH), -1.0), np.empty((balls, _PAIR))
    equations = np.empty((7, balls + WIDTH), np.float32)
    used, pivot, travel = pairs[:0], pose.translation, 0.0
    for _ in range(_MOST_ROUNDS):
        workers.split(_pair_patches, balls, source, target, sensors, pose, patches, pairs, grain=250)
        used = pairs.compress(pairs[:, _THICKNESS] > 0.0, axis=0)
        if len(used) < 12:
            return None
        floor = FLOOR * float(np.partition(used[:, _THICKNESS], len(used) // 2)[len(used) // 2])
        pose, pivot, step = _descend(used, floor, pose, equations, np.empty((6, 7)))
        travel += step
        if travel > _MOST_TRAVEL * radius:
            return None
        if step < CONVERGED * radius:
            break
    return Fit(
        pose, equations, pivot, used[:, _TARGET : _TARGET + 3].copy(), used[:, _NORMAL_VARIANCE].copy()
    )


@helper
def _patch(grid: Grid, centre: Parts, blocks: Indices) -> tuple[float, Parts, Parts]:
    """The weight, centroid and covariance of the points in a ball. Weights fade out towards its rim."""
    radius = 0.5 / grid.per_cell
    middle, zero, counts = in_lanes(centre), fill(0.0), 3 * grid.points.shape[1]
    weights, sums, squares = zero, (zero, zero, zero), (zero, zero, zero, zero, zero, zero)
    for block in range(ball_blocks(grid, centre, blocks)):
        offset = subtract(column_lanes(grid.points, blocks[block, 0], 0), middle)
        fading = 1.0 - dot(offset, offset) * (1.0 / radius**2)
        # A fine point counts for all that it stands for. Else, where a voxel's face cuts a noisy wall,
        # the few points beyond it would weigh as much as the wall.
        inside = (fading > 0.0) & (lane_numbers() < blocks[block, 1])
        weight = where(inside, fading * load(grid.points, counts + blocks[block, 0]), 0.0)
        weights, sums = weights + weight, add(sums, scaled(offset, weight))
        squares = plus(squares, times(outer(offset), weight))
    mass = total(weights)
    if mass < 0.5:
        return 0.0, centre, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    first, second = totals(sums), totals(squares[:3]) + totals(squares[3:])
    return mass, add(centre, scaled(first, 1.0 / mass)), about_mean(second, first, mass)


@helper
def _is_scan_plane(grid: Grid, sensor: Parts, centroid: Parts, spread: Parts, normal: Parts) -> bool:
    """Whether a patch's plane is that of the beams, and no surface.

    One ring of a LiDAR that bends round a corner spans such a plane. It is very thin, and would pull the
    rings of both clouds onto each other.
    """
    beam = subtract(centroid, sensor)
    if not dot(normal, beam) ** 2 < _EDGE_ON**2 * dot(beam, beam):
        return False
    _, width, length = eigenvalues(spread)
    if width <= _BENT * length:  # A straight line spans no plane: the normal is the other cloud's.
        return False
    # The ground is edge-on too, if it is far or the origin lies on it. But nothing is seen behind it.
    above = below = 0
    for index in range(_SIDE_SAMPLE):
        beam = subtract(column(grid.points, index * len(grid.order) // _SIDE_SAMPLE, 0), sensor)
        height, margin = dot(normal, beam), _CLEAR * np.sqrt(dot(beam, beam))
        above, below = above + (height > margin), below + (height < -margin)
    return min(above, below) >= _ON_EACH_SIDE


@kernel
def _pair_patches(
    first: int,
    last: int,
    source: Grid,
    target: Grid,
    sensors: tuple[Parts, Parts],
    pose: Pose,
    patches: Array,
    pairs: Array,
) -> None:
    """`patches` keeps the source's side from round to round; its weight is -1 until that is needed."""
    radius, blocks = 0.5 / source.per_cell, np.empty((BALL_BLOCKS, 2), np.int32)
    for ball in range(first, last):
        centre = column(source.points, ball * len(source.order) // len(pairs), 0)
        pairs[ball, _THICKNESS] = 0.0
        mass_seen, centroid_seen, spread_seen = _patch(target, move(pose, centre), blocks)
        if mass_seen == 0.0:
            continue
        if patches[ball, _MASS] < 0.0:
            patches[ball, _MASS], centroid, spread = _patch(source, centre, blocks)
            set_row(patches, ball, centroid, _CENTROID)
            set_row(patches, ball, spread[:3], _VARIANCES)
            set_row(patches, ball, spread[3:], _COVARIANCES)
        mass, centroid = patches[ball, _MASS], row(patches, ball, _CENTROID)
        spread = rotated(row(patches, ball, _VARIANCES) + row(patches, ball, _COVARIANCES), pose.rotation)
        both = mass + mass_seen
        pooled = plus(times(spread, mass / both), times(spread_seen, mass_seen / both))
        thickness, width, length = eigenvalues(pooled)
        if both < 4.0 or width <= _LINE_LIKE * length:
            continue
        normal = eigenvector(pooled, thickness)
        pairs[ball, _NORMAL_VARIANCE] = max(thickness, 0.0) / width
        in_source = _is_scan_plane(
            source, sensors[0], centroid, spread, rotate(conjugate(pose.rotation), normal)
        )
        if in_source or _is_scan_plane(target, sensors[1], centroid_seen, spread_seen, normal):
            thickness = max(thickness, _SCAN_PLANE * width)
        gap = subtract(move(pose, centroid), centroid_seen)
        # Where the centroids lie apart along the surface, an error in the normal enters the residual.
        sideways = (dot(gap, gap) - dot(gap, normal) ** 2) / width
        few = 1.0 + 3.0 / mass + 3.0 / mass_seen
        set_row(pairs, ball, centroid, _SOURCE)
        set_row(pairs, ball, centroid_seen, _TARGET)
        set_row(pairs, ball, normal, _NORMAL)
        unbiased = thickness * both / (both - 3.0) + 1e-6 * radius**2
        pairs[ball, _THICKNESS] = unbiased * (few + 2.0 * sideways)


@kernel
def _descend(
    pairs: Array, floor: float, pose: Pose, equations: Array, system: Array
) -> tuple[Pose, Parts, float]:
    """Take a few reweighted steps on fixed pairs; return the pose, their centre, and how far they moved."""
    count, centre = len(pairs), (0.0, 0.0, 0.0)
    for index in range(count):
        centre = add(centre, scaled(row(pairs, index, _TARGET), 1.0 / count))
    start, typical = pose, np.inf
    for step in range(-2, 3):  # The first two passes only measure the typical residual.
        clipped = 0.0
        for index in range(count):
            point, normal = move(pose, row(pairs, index, _SOURCE)), row(pairs, index, _NORMAL)
            residual = dot(subtract(point, row(pairs, index, _TARGET)), normal)
            precision = 1.0 / np.sqrt(pairs[index, _THICKNESS] + floor)
            clipped += min(abs(residual) * precision, 2.0 * typical)
            if step >= 0:
                scale = precision * robust_scale(residual * precision, ROBUST_WIDTH * typical)
                set_equation(equations, index, subtract(point, centre), normal, residual, scale)
        typical = clipped / count + 1e-9
        if step >= 0:
            shift, turn = solve_step(equations, count, system)
            pose = perturbed(pose, shift, turn, centre)
    travel = 0.0
    for index in range(0, count, 8):
        moved = subtract(move(pose, row(pairs, index, _SOURCE)), move(start, row(pairs, index, _SOURCE)))
        travel += 8.0 * dot(moved, moved) / count
    return pose, centre, float(np.sqrt(travel))
