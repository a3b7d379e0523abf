"""Voxels with normals: the surface that is described, and that poses are verified against."""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Indices, Mask, Points, Scalars
from ..compute.hashing import EMPTY, cell_key, key_step, new_table, slot_of
from ..compute.jit import kernel
from ..compute.rows import column, row, set_row
from ..compute.workers import Workers
from ..rotations.formulas import add, dot, scaled, subtract
from .grid import Grid, build_grid, gather, within
from .scatter import about_mean, eigenvalues, eigenvector, outer, plus
from .voxels import voxel_means

# In voxels: reaches the next voxels, whose own scatter adds half a voxel more.
NORMAL_RADIUS = 1.6
# In voxels: bridges the gap between two rings of a sparse LiDAR.
WIDE_RADIUS = 3.0
# A patch whose second variance is below this share of its first is a line, such as one LiDAR ring.
LINE_LIKE = 0.06
# Capacity for gathered voxels: 27 cells of WIDE_RADIUS hold at most 10^3.
_CAPACITY = 1100
NORMAL = 3
"""Where the normal starts in a row of `Surface.points`, after the position."""


class Surface(NamedTuple):
    points: Points
    """A position and a unit normal of arbitrary sign for each voxel."""
    nearest: Array
    """A hash table from each voxel on or beside the surface to the nearest row; see `searchable`."""
    voxel: float
    thickness: Scalars
    """The standard deviation of the points around each voxel from its plane."""
    bridged: Mask
    """Whether each voxel lies on an isolated LiDAR ring, so that its normal needed WIDE_RADIUS."""

    @property
    def positions(self) -> Points:
        return self.points[:, :NORMAL]

    @property
    def normals(self) -> Points:
        return self.points[:, NORMAL:]


def build_surface(fine: Points, voxel: float, workers: Workers) -> Surface:
    """Thin finer points to voxels, and keep those that have a normal."""
    means, owners = voxel_means(fine, voxel)
    grid = build_grid(means, WIDE_RADIUS * voxel)
    scatters = np.zeros((len(means), 7))
    _scatter_in_voxels(fine, owners, means, scatters)
    points, thickness = np.zeros((len(means), 6), np.float32), np.zeros(len(means), np.float32)
    bridged = np.zeros(len(means), np.bool_)
    workers.split(
        _fit_normals, len(grid.starts) - 1, grid, scatters, voxel, points, thickness, bridged, grain=150
    )
    found = ~np.isnan(points[:, NORMAL])
    return Surface(points.compress(found, axis=0), new_table(0), voxel, thickness[found], bridged[found])


def searchable(surface: Surface) -> Surface:
    """Fill in `nearest`, which only a target needs."""
    capacity = 5 * len(surface.points) + 32
    while not _mark_nearest(surface := surface._replace(nearest=new_table(capacity))):
        capacity *= 2
    return surface


@kernel
def _scatter_in_voxels(fine: Points, owners: Indices, means: Points, scatters: Array) -> None:
    for index in range(len(fine)):
        voxel = owners[index]
        products = outer(subtract(row(fine, index, 0), row(means, voxel, 0)))
        for entry in range(6):
            scatters[voxel, entry] += products[entry]
        scatters[voxel, 6] += 1.0


@kernel
def _fit_normals(
    first_cell: int,
    last_cell: int,
    grid: Grid,
    scatters: Array,
    voxel: float,
    points: Points,
    thicknesses: Scalars,
    bridged: Mask,
) -> None:
    """Write each voxel's point, normal and thickness; the normal is NaN where no patch is found."""
    nearby = np.empty((3, _CAPACITY), np.float32)
    indices = np.empty(_CAPACITY, np.int32)
    found = np.empty(_CAPACITY, np.int32)
    for cell in range(first_cell, last_cell):
        gathered = gather(grid, cell, nearby, indices)
        for index in range(grid.starts[cell], grid.starts[cell + 1]):
            centre, normal = column(grid.points, index, 0), (np.nan, np.nan, np.nan)
            for radius in (NORMAL_RADIUS, WIDE_RADIUS):
                count, sums, squares = 0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
                for neighbour in range(within(nearby, gathered, centre, radius * voxel, found)):
                    offset = subtract(column(nearby, found[neighbour], 0), centre)
                    other = grid.order[indices[found[neighbour]]]
                    size = scatters[other, 6]
                    count, sums = count + size, add(sums, scaled(offset, size))
                    own = row(scatters, other, 0) + row(scatters, other, 3)
                    squares = plus(plus(squares, own), outer(scaled(offset, np.sqrt(size))))
                if count >= 5.0:
                    covariance = about_mean(squares, sums, count)
                    thickness, width, length = eigenvalues(covariance)
                    if width > LINE_LIKE * length:
                        normal = eigenvector(covariance, thickness)
                        thicknesses[index] = np.sqrt(thickness)
                        bridged[index] = radius == WIDE_RADIUS
                        break
            set_row(points, index, centre, 0)
            set_row(points, index, normal, NORMAL)


@kernel
def _mark_nearest(surface: Surface) -> bool:
    """Fill the surface's table; return False if it is too small."""
    table, voxel, used = surface.nearest, surface.voxel, 0
    for index in range(len(surface.points)):
        point = scaled(row(surface.points, index, 0), 1.0 / voxel)
        key = cell_key(point, 1.0)
        to_middle = subtract(
            (np.floor(point[0]) + 0.5, np.floor(point[1]) + 0.5, np.floor(point[2]) + 0.5), point
        )
        for x in range(-1, 2):
            for y in range(-1, 2):
                for z in range(-1, 2):
                    offset = add(to_middle, (float(x), float(y), float(z)))
                    distance = dot(offset, offset)
                    if distance > 2.9:  # The far corners would double the table and match nothing.
                        continue
                    slot = np.uint64(slot_of(table, key + key_step(x, y, z)))
                    used += table[slot, 0] == EMPTY
                    # The distance leads, so the least such number is the nearest row.
                    entry = np.uint64((int(distance * 1e8) << 32) + index)
                    table[slot, 0] = key + key_step(x, y, z)
                    table[slot, 1] = min(np.uint64(table[slot, 1]), entry)
        if used > 0.6 * len(table) or used + 28 > len(table):
            return False
    for place in range(len(table)):
        table[place, 1] = np.int32(table[place, 1])
    return True
