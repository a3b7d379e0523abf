"""The large planes of a surface, and the directions of its walls."""

import numpy as np

from ..compute.arrays import Array, Mask, Rotation
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, column, column_lanes, columns, first_lanes, in_lanes, set_row
from ..compute.simd import WIDTH, bits, count_bits
from ..rotations.formulas import add, cross, dot, perpendicular, scaled, subtract, unit
from .normals import NORMAL, NORMAL_RADIUS, Surface
from .scatter import about_mean, eigenvalues, eigenvector, outer, plus

# Voxels that are sampled, and those among them that seed a plane or an axis, as in RANSAC.
_SAMPLE, _TRIED = 600, 40
# Normals within 11 degrees count as one direction.
_ALIKE_COSINE = 0.98
# A plane is large if it holds this share of the voxels. A corridor has four.
_LARGE, _MOST_PLANES = 0.08, 4
# The sine of a grazing angle of view.
_GRAZING = 0.1
THIN = 0.1
"""In voxels: how far the points of a flat surface lie from its plane."""


def large_planes(surface: Surface) -> Array:
    """Rows of a unit normal and the plane's offset along it, the largest first."""
    planes = np.empty((_MOST_PLANES, 4))
    return planes[: _find_planes(_sample(surface), THIN * surface.voxel, planes)]


def unreliable_normals(surface: Surface, sensor: Parts) -> Mask:
    """Normals that may be artefacts of a LiDAR ring, where it bends round a corner or passes a wall.

    They are bridged, or seen at a grazing angle, or next to a large plane that they disagree with.
    """
    planes, rays = large_planes(surface), surface.positions - np.array(sensor)
    grazing = np.abs((rays * surface.normals).sum(axis=1)) < _GRAZING * np.linalg.norm(rays, axis=1)
    heights = np.abs(surface.positions @ planes[:, :NORMAL].T - planes[:, NORMAL]) / surface.voxel
    agreeing = (np.abs(surface.normals @ planes[:, :NORMAL].T) > _ALIKE_COSINE) & (heights < 1.0)
    beside = (heights < NORMAL_RADIUS + 0.5).any(axis=1)
    unreliable: Mask = (surface.bridged | grazing | beside) & ~agreeing.any(axis=1)
    return unreliable


def wall_axes(surface: Surface) -> Rotation:
    """The Manhattan frame: rows of the commonest normal, the commonest across it, and their cross product."""
    return np.array(_find_axes(_sample(surface)))


def _sample(surface: Surface) -> Array:
    return columns(surface.points[:: 1 + len(surface.points) // _SAMPLE])


@helper
def _alike(sample: Array, seed: int, start: int, reach: float) -> int:
    """The bits of those among sixteen voxels that face as the seed does, and lie near its plane."""
    normal = in_lanes(column(sample, seed, NORMAL))
    height = dot(subtract(column_lanes(sample, start, 0), in_lanes(column(sample, seed, 0))), normal)
    cosine = dot(column_lanes(sample, start, NORMAL), normal)
    return bits((abs(height) < reach) & (abs(cosine) > _ALIKE_COSINE))  # type: ignore[no-any-return]


@helper
def _commonest(sample: Array, count: int, reach: float) -> tuple[int, int]:
    """Of the first `count` voxels, the seed with the most inliers; and their number."""
    best = most = 0
    for seed in range(0, count, 1 + count // _TRIED):
        members = 0
        for start in range(0, count, WIDTH):
            members += count_bits(_alike(sample, seed, start, reach) & first_lanes(count - start))
        if members > most:
            best, most = seed, members
    return best, most


@kernel
def _find_planes(sample: Array, reach: float, planes: Array) -> int:
    """Return their number. The voxels of each are taken out of the sample."""
    count = sample.shape[1] - WIDTH
    least, inside = max(_LARGE * count, 12.0), np.empty(count, np.int32)
    for plane in range(len(planes)):
        seed, members = _commonest(sample, count, 2.0 * reach)
        if members < least:
            return plane
        origin, sums, squares = column(sample, seed, 0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for index in range(count):
            inside[index] = _alike(sample, seed, index, 2.0 * reach) & 1
            offset = scaled(subtract(column(sample, index, 0), origin), float(inside[index]))
            sums, squares = add(sums, offset), plus(squares, outer(offset))
        spread, middle = about_mean(squares, sums, float(members)), add(origin, scaled(sums, 1.0 / members))
        normal, left = eigenvector(spread, eigenvalues(spread)[0]), 0
        set_row(planes, plane, normal, 0)
        planes[plane, 3] = dot(normal, middle)
        for index in range(count):
            apart = abs(dot(subtract(column(sample, index, 0), middle), normal)) > reach
            for line in range(6):
                sample[line, left] = sample[line, index]
            left += apart > inside[index]
        count = left
    return len(planes)


@helper
def _commonest_normal(sample: Array, count: int) -> Parts:
    seed, sums = _commonest(sample, count, np.inf)[0], (0.0, 0.0, 0.0)
    for index in range(count):
        cosine = dot(column(sample, index, NORMAL), column(sample, seed, NORMAL))
        sums = add(
            sums, scaled(column(sample, index, NORMAL), np.sign(cosine) * (abs(cosine) > _ALIKE_COSINE))
        )
    return unit(sums)


@kernel
def _find_axes(sample: Array) -> tuple[Parts, Parts, Parts]:
    count, left = sample.shape[1] - WIDTH, 0
    first = _commonest_normal(sample, count)
    for index in range(count + 1):  # One more stands in where nothing lies across.
        normal = column(sample, index, NORMAL) if index < count else perpendicular(first)
        across = subtract(normal, scaled(first, dot(normal, first)))
        sample[NORMAL, left], sample[NORMAL + 1, left], sample[NORMAL + 2, left] = across
        left += abs(dot(normal, first)) < 0.25
    second = _commonest_normal(sample, left)
    return first, second, cross(first, second)
