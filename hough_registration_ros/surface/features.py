"""Keypoints with principal-curvature frames and descriptors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compute.arrays import Array
from ..compute.hashing import scramble
from ..compute.jit import helper, kernel
from ..compute.lanes import WIDTH, fill, larger, load, root, store, total, where
from ..compute.rows import FAR, Parts, column, column_lanes, in_lanes, set_row
from ..compute.workers import Workers
from ..rotations.formulas import add, cross, dot, perpendicular, scaled, subtract, unit
from .grid import Grid, build_grid, gather, within
from .normals import Surface

# In voxels: the patch that a histogram describes.
RADIUS = 6.0
# In voxels: a descriptor is the mean of the histograms this near, which makes it steady.
BLEND_RADIUS = 2.0
# The share of a keypoint's own histogram in that mean.
OWN_WEIGHT = 0.3
# In radii: where the second and the third shell begin.
_MIDDLE_SHELL, _OUTER_SHELL = 0.4, 0.7
_BINS = 5
SIZE = 64
"""Numbers in a descriptor: three shells of four histograms, padded to whole lanes."""
# Gathered voxels: 27 cells of RADIUS hold at most 19^3.
_ROOM = 6900


@dataclass(frozen=True, eq=False)
class Features:
    """One row for each keypoint."""

    frames: Array
    """Position, normal (towards the convex side) and direction of most curvature (zero if there is none)."""
    descriptors: Array
    """Unit vectors that depend on neither the pose nor the normals' signs."""

    @cached_property
    def centroid(self) -> Parts:
        return tuple(self._positions.mean(axis=1).tolist())

    @cached_property
    def radius(self) -> float:
        """The keypoints' RMS distance from their centroid."""
        return float(np.sqrt(self._positions.var(axis=1).sum()))

    @cached_property
    def _positions(self) -> Array:
        return np.ascontiguousarray(self.frames[:, :3].T)


def describe_surface(surface: Surface, share: float, workers: Workers) -> Features:
    """Describe about `share` of the surface's points, favouring those that are not flat."""
    grid = build_grid(surface.points, RADIUS * surface.voxel)
    count, cells = len(surface.points), len(grid.starts) - 1
    histograms, frames = np.empty((count, SIZE), np.float32), np.empty((count, 9), np.float32)
    merit = np.empty(count, np.float32)
    workers.split(_histograms, cells, grid, surface.voxel, histograms, frames, merit, grain=100)
    skipped = int(count * (1.0 - share))
    chosen = merit > (max(np.partition(merit, skipped)[skipped], 0.0) if 0 < skipped < count else 0.0)
    rows = np.where(chosen, np.cumsum(chosen) - 1, -1)
    descriptors = np.empty((np.count_nonzero(chosen), SIZE), np.float32)
    workers.split(_blend, cells, grid, histograms, surface.voxel, rows, descriptors, grain=400)
    return Features(frames[chosen], descriptors)


@helper
def _curvature_direction(normal: Parts, first: Parts, bends: Parts) -> Parts:
    """The tangent along which the neighbours' normals lean most, from their 2x2 scatter."""
    difference, mixed = bends[0] - bends[1], 2.0 * bends[2]
    gap = np.sqrt(difference * difference + mixed * mixed)
    if gap < 0.4 * (bends[0] + bends[1]) or gap < 0.05:
        return 0.0, 0.0, 0.0
    along, across = (gap + difference, mixed) if difference > 0.0 else (mixed, gap - difference)
    return unit(add(scaled(first, along), scaled(cross(normal, first), across)))


@kernel
def _histograms(
    first_cell: int,
    last_cell: int,
    grid: Grid,
    voxel: float,
    histograms: Array,
    frames: Array,
    merit: Array,
) -> None:
    nearby, patch = np.empty((6, _ROOM), np.float32), np.zeros((6, _ROOM), np.float32)
    indices, found = np.empty(_ROOM, np.int32), np.empty(_ROOM, np.int32)
    bins = np.empty((4, WIDTH), np.float32)
    radius = RADIUS * voxel
    for cell in range(first_cell, last_cell):
        gathered = gather(grid, cell, nearby, indices)
        for index in range(grid.starts[cell], grid.starts[cell + 1]):
            centre, normal = column(grid.points, index, 0), column(grid.points, index, 3)
            size = within(nearby, gathered, centre, radius, found)
            for neighbour in range(size):
                for entry in range(6):
                    patch[entry, neighbour] = nearby[entry, found[neighbour]]
            store(patch, size, fill(FAR))
            for entry in range(SIZE):
                histograms[index, entry] = 0.0
            first = perpendicular(normal)
            axis, tangent, cotangent = in_lanes(normal), in_lanes(first), in_lanes(cross(normal, first))
            height = lean_first = lean_second = lean_mixed = fill(0.0)
            for start in range(0, size, WIDTH):
                offset, other = (
                    subtract(column_lanes(patch, start, 0), in_lanes(centre)),
                    column_lanes(patch, start, 3),
                )
                length = root(dot(offset, offset))
                real = length < 2.0 * radius
                line = scaled(offset, 1.0 / larger(length, 1e-3 * voxel))
                shell = where(length > _MIDDLE_SHELL * radius, 4.0 * _BINS, 0.0)
                shell = where(length > _OUTER_SHELL * radius, 8.0 * _BINS, shell)
                rise = dot(line, axis)
                scale = _BINS - 0.01
                store(bins, 0, shell + scale * root(abs(rise)))
                store(bins, WIDTH, shell + _BINS + scale * root(abs(dot(line, other))))
                store(
                    bins,
                    2 * WIDTH,
                    shell
                    + 2 * _BINS
                    + scale * root(root(larger(1.0 - dot(axis, other) * dot(axis, other), 0.0))),
                )
                store(bins, 3 * WIDTH, shell + 3 * _BINS + scale * root(abs(dot(line, cross(axis, other)))))
                for lane in range(min(WIDTH, size - start)):
                    for quantity in range(4):
                        histograms[index, np.uint32(bins[quantity, lane])] += 1.0
                along, across = where(real, dot(other, tangent), 0.0), where(real, dot(other, cotangent), 0.0)
                height += where(real, rise, 0.0)
                lean_first += along * along
                lean_second += across * across
                lean_mixed += along * across
            for entry in range(0, SIZE, WIDTH):
                store(histograms, index * SIZE + entry, load(histograms, index * SIZE + entry) * (1.0 / size))
            bends = (total(lean_first) / size, total(lean_second) / size, total(lean_mixed) / size)
            set_row(frames, index, centre, 0)
            set_row(frames, index, scaled(normal, -1.0 if total(height) > 0.0 else 1.0), 3)
            set_row(frames, index, _curvature_direction(normal, first, bends), 6)
            luck = (scramble(index) + 1.0) / 2.0**31
            merit[index] = (bends[0] + bends[1] + 0.02) / luck if size >= 8 else 0.0


@kernel
def _blend(
    first_cell: int,
    last_cell: int,
    grid: Grid,
    histograms: Array,
    voxel: float,
    rows: Array,
    descriptors: Array,
) -> None:
    nearby, indices, found = (
        np.empty((3, _ROOM), np.float32),
        np.empty(_ROOM, np.int32),
        np.empty(_ROOM, np.int32),
    )
    for cell in range(first_cell, last_cell):
        gathered = gather(grid, cell, nearby, indices)
        for index in range(grid.starts[cell], grid.starts[cell + 1]):
            if rows[index] < 0:
                continue
            size = within(nearby, gathered, column(grid.points, index, 0), BLEND_RADIUS * voxel, found)
            for entry in range(0, SIZE, WIDTH):
                sums = fill(0.0)
                for neighbour in range(size):
                    sums += load(histograms, indices[found[neighbour]] * SIZE + entry)
                mean = (
                    sums * ((1.0 - OWN_WEIGHT) / size) + load(histograms, index * SIZE + entry) * OWN_WEIGHT
                )
                store(
                    descriptors, rows[index] * SIZE + entry, root(mean * 0.25)
                )  # Each histogram sums to one.
