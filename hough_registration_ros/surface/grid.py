"""Points sorted into cubic cells, for finding neighbours."""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Indices, Points
from ..compute.hashing import EMPTY, cell_key, key_step, look_up, new_table, number_of
from ..compute.jit import helper, kernel
from ..compute.rows import FAR, Parts, column, column_lanes, in_lanes, row
from ..compute.simd import WIDTH, bits, fill, load, lowest_bit, store
from ..rotations.formulas import dot, subtract

BALL_BLOCKS = 128
"""Room for `ball_blocks`: a cell holds at most 6^3 fine points."""
# Up to this many cells, a table is kept sparser than it must be, so that few look-ups collide.
_SPARSE_CELLS = 8000


class Grid(NamedTuple):
    """Cell c holds the columns starts[c] to starts[c + 1] of `points`: the input, transposed and padded."""

    points: Array
    order: Indices
    """The input row of each column."""
    starts: Indices
    table: Array
    per_cell: float


def build_grid(points: Points, cell: float) -> Grid:
    """Rows of `points` begin with x, y and z; whatever follows is sorted along."""
    count = len(points)
    ordered = np.empty((points.shape[1], count + WIDTH), np.float32)
    ordered[:, count:] = FAR
    order = np.empty(count, np.int32)
    starts = np.empty(count + 2, np.int32)
    cell_of = np.empty(count, np.int32)
    capacity = max(count // 8 + 1, min(count // 3, _SPARSE_CELLS))
    while True:
        table = new_table(capacity)
        cells = _sort(points, Grid(ordered, order, starts, table, 1.0 / cell), cell_of)
        if cells >= 0:
            return Grid(ordered, order, starts[: cells + 1].copy(), table, 1.0 / cell)
        capacity = min(count, 4 * capacity)


@kernel
def _sort(points: Points, grid: Grid, cell_of: Indices) -> int:
    """A counting sort. Return the number of cells, or -1 if the table is too small."""
    cells, starts = 0, grid.starts
    starts[0] = starts[1] = 0
    for index in range(len(points)):
        cell = number_of(grid.table, cell_key(row(points, index, 0), grid.per_cell), cells)
        if cell == cells:
            starts[cell + 2] = 0
            cells += 1
            if 2 * cells > len(grid.table):
                return -1
        cell_of[index] = cell
        starts[cell + 2] += 1
    for cell in range(cells):
        starts[cell + 2] += starts[cell + 1]
    for index in range(len(points)):
        place = starts[cell_of[index] + 1]
        starts[cell_of[index] + 1] += 1
        grid.order[place] = index
        for line in range(points.shape[1]):
            grid.points[line, place] = points[index, line]
    return cells


@helper
def ball_blocks(grid: Grid, centre: Parts, blocks: Indices) -> int:
    """List the columns of the eight cells that a ball, one cell wide, may touch; return the rows used.

    A row of `blocks` receives a first column, and how many from there on belong to the cell. Listing them
    first avoids mispredicted branches on empty cells.
    """
    radius, count = 0.5 / grid.per_cell, 0
    corner = cell_key(subtract(centre, (radius, radius, radius)), grid.per_cell)
    for around in range(8):
        cell = look_up(grid.table, corner + key_step(around >> 2, (around >> 1) & 1, around & 1))
        start, stop = grid.starts[np.uint64(max(cell, 0))], grid.starts[np.uint64(cell + 1)]
        for _ in range(2):
            blocks[np.uint64(count), 0], blocks[np.uint64(count), 1] = start, stop - start
            count, start = count + (start < stop), start + WIDTH
        while start < stop and count < BALL_BLOCKS - 2 * 8:
            blocks[count, 0], blocks[count, 1] = start, stop - start
            count, start = count + 1, start + WIDTH
    return count


@helper
def gather(grid: Grid, cell: int, nearby: Array, indices: Indices) -> int:
    """Copy the columns of the 27 cells round a cell into `nearby`; return their number.

    `indices` receives where each came from. Points that `nearby` has no room for are left out.
    """
    key = cell_key(column(grid.points, grid.starts[cell], 0), grid.per_cell)
    count, room, values, stride = 0, nearby.shape[1], grid.points, grid.points.shape[1]
    for around in range(27):
        other = look_up(grid.table, key + key_step(around // 9 - 1, around // 3 % 3 - 1, around % 3 - 1))
        if other == EMPTY:
            continue
        start = grid.starts[other]
        size = min(grid.starts[other + 1] - start, room - WIDTH - count)
        for offset in range(0, size, WIDTH):
            for line in range(len(nearby)):
                store(nearby, line * room + count + offset, load(values, line * stride + start + offset))
        for offset in range(size):
            indices[count + offset] = start + offset
        count += size
    store(nearby, count, fill(FAR))
    return count


@helper
def within(nearby: Array, count: int, centre: Parts, radius: float, found: Indices) -> int:
    """List the gathered columns that lie within a radius of a point; return their number."""
    size, middle = 0, in_lanes(centre)
    for start in range(0, count, WIDTH):
        offset = subtract(column_lanes(nearby, start, 0), middle)
        inside = bits(dot(offset, offset) < radius * radius)
        while inside:
            found[size] = start + lowest_bit(inside)
            inside &= inside - 1
            size += 1
    return size
