"""A Hough table over the shift alone: with the rotation known, voxels vote without any descriptor.

Where a place repeats, descriptors match every copy alike, and the true one may get no peak. Here every
copy gets one. Voters are in three families, by the dominant axis of their normal, and a cell's height is the
product of the families' votes. So a shift needs surfaces in all directions, and a floor alone cannot win.
"""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Indices, Points, Rotation, Scalars, Vector
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, column_lanes, columns, in_lanes, row
from ..compute.simd import WIDTH, bits, lowest_bit, store
from ..rotations.formulas import dot, matrix_from_quaternion, subtract
from ..surface.normals import NORMAL, Surface
from .peaks import PEAK, Peaks

# Of one family.
_FEWEST_VOTERS, _MOST_VOTERS = 40, 200
# Cells are a voxel wide, or wider to keep within these: in all, for each voxel of the target, along a side.
_MOST_CELLS, _CELLS_PER_VOXEL, _LONGEST = 8e6, 100, 1500
# Cells at each face of the table that stay empty, so that no neighbour lies outside.
_PADDING = 2
# The column of a voter's family, after its position and normal.
_FAMILY = 6
# The normals of a pair agree to within 26 degrees.
_LEAST_COSINE = 0.9
# The share of the places at either end that may be outliers.
_OUTLIERS = 0.002
# A cell is one word of four 16-bit numbers: the votes of each family, and the last voter.
_BITS, _FIELD = 16, 0xFFFF


class ShiftTable(NamedTuple):
    """The box that the source's pivot may land in, and the target's voxels in the box's own frame."""

    voxels: Array
    """Rows of x, y and z in cells from the corner, and of the normal; ready for lanes."""
    axes: Rotation
    corner: Vector
    cell: float
    shape: tuple[int, int, int]


def shift_table(target: Surface, places: Points, margin: float, reach: float) -> ShiftTable:
    """A box along the principal axes of places, `margin` beyond them, and the voxels in `reach` of it."""
    offsets = places - places.mean(axis=0)
    axes = np.linalg.eigh(offsets.T @ offsets)[1].T[::-1]
    extents, outliers = np.sort(axes @ places.T), int(_OUTLIERS * len(places))
    low, high = extents[:, outliers], extents[:, -1 - outliers]
    # Limit the margin along a thin axis: two flat clouds do not overlap by lying one above the other.
    margins = (np.minimum(margin, 0.25 * (high - low)) if len(places) > 1 else margin) + 2.0 * target.voxel
    corner, sizes = low - margins, high - low + 2.0 * margins
    most = min(_MOST_CELLS, _CELLS_PER_VOXEL * len(target.points))
    cell = max(target.voxel, float(np.cbrt(sizes.prod() / most)), float(sizes.max()) / _LONGEST)
    points, turn = target.points, axes.T.astype(np.float32)
    if reach < np.inf:
        gaps = target.positions - places.mean(axis=0).astype(np.float32)
        points = points[np.einsum("ij,ij->i", gaps, gaps) < (reach + 0.5 * np.linalg.norm(sizes)) ** 2]
    voxels = columns((points[:, :NORMAL] @ turn - corner) / cell + _PADDING, points[:, NORMAL:] @ turn)
    x, y, z = (int(size / cell) + 1 + 2 * _PADDING for size in sizes)
    return ShiftTable(voxels, axes, corner - _PADDING * cell, cell, (x, y, z))


def choose_voters(source: Surface, axes: Rotation, wanted: float) -> Array:
    """Rows of a voxel, its normal and its family: about `wanted` of them, spread evenly over the families."""
    most = int(np.clip(wanted / 3, _FEWEST_VOTERS, _MOST_VOTERS))
    families, rows = np.abs(source.normals @ axes.T).argmax(axis=1), []
    for family in range(3):
        members = np.flatnonzero(families == family)
        count = min(len(members), most)
        rows.append(members[np.arange(count) * len(members) // max(count, 1)])
    chosen = np.concatenate(rows)
    return np.column_stack([source.points[chosen], families[chosen]])


def vote_for_shifts(voters: Array, pivot: Parts, rotation: Parts, table: ShiftTable, most: int) -> Peaks:
    """Up to `most` peaks with one rotation, highest first. Votes are the families' geometric mean."""
    turn, turned = table.axes @ np.reshape(matrix_from_quaternion(rotation), (3, 3)), voters.copy()
    turned[:, :NORMAL] = (voters[:, :NORMAL] - pivot) @ turn.T / table.cell
    turned[:, NORMAL:_FAMILY] = voters[:, NORMAL:_FAMILY] @ turn.T
    words, heights = np.zeros(table.shape, np.int64), np.zeros(table.shape, np.float32)
    _cast(turned, table.voxels, words, np.empty((3, WIDTH), np.float32))
    cells, highest, (_, lines, line) = np.zeros(most, np.int64), np.zeros(most), table.shape
    _find_peaks(words.ravel(), heights.ravel(), lines * line, line, cells, highest)
    peaks = np.empty(np.count_nonzero(highest), PEAK)
    places = np.column_stack(np.unravel_index(cells[: len(peaks)], table.shape)) + 1.0
    peaks["rotation"], peaks["image"] = rotation, (places * table.cell + table.corner) @ table.axes
    peaks["votes"] = np.cbrt(highest[: len(peaks)])
    return peaks


@kernel
def _cast(voters: Array, voxels: Array, words: Array, places: Array) -> None:
    """A voter counts once in a cell, however dense the target is there."""
    half = in_lanes((0.5 * words.shape[0], 0.5 * words.shape[1], 0.5 * words.shape[2]))
    for voter in range(len(voters)):
        point, normal = in_lanes(row(voters, voter, 0)), in_lanes(row(voters, voter, NORMAL))
        vote, stamp = 1 << (_BITS * int(voters[voter, _FAMILY])), (voter + 1) << (3 * _BITS)
        for start in range(0, voxels.shape[1] - WIDTH, WIDTH):
            place = subtract(column_lanes(voxels, start, 0), point)
            agree = abs(dot(normal, column_lanes(voxels, start, NORMAL))) > _LEAST_COSINE
            for axis in range(3):
                agree = agree & (abs(place[axis] - half[axis]) < half[axis] - _PADDING)
                store(places, axis * WIDTH, place[axis])
            lanes = bits(agree)
            while lanes:
                lane = lowest_bit(lanes)
                lanes &= lanes - 1
                cell = np.uint32(places[0, lane]), np.uint32(places[1, lane]), np.uint32(places[2, lane])
                word = words[cell]
                words[cell] = (word & ((1 << 3 * _BITS) - 1) | stamp) + (vote if word < stamp else 0)


@helper
def _height(word: int) -> np.float32:
    first, second = np.int32((word & _FIELD) + 1), np.int32(((word >> _BITS) & _FIELD) + 1)
    third = np.int32(((word >> 2 * _BITS) & _FIELD) + 1)
    return np.float32(first) * np.float32(second) * np.float32(third) - np.float32(1.0)


@kernel
def _find_peaks(words: Array, heights: Array, slab: int, line: int, cells: Indices, highest: Scalars) -> None:
    """Heights are those of blocks of eight cells, since a peak may straddle their faces."""
    reach = slab + line + 1
    low, high = words[:-reach], words[1:]
    beside, above, both = words[line:], words[slab:], words[slab + line :]
    for index in range(len(low)):  # Unsigned, so that the loop is vectorised.
        own, after = np.uint64(index), np.uint64(index + 1)
        block = low[own] + high[own] + beside[own] + beside[after]
        heights[own] = _height(block + above[own] + above[after] + both[own] + both[after])
    for cell in range(reach, len(words) - reach):
        height, beaten = heights[np.uint64(cell)], False
        if height <= highest[-1]:
            continue
        for around in range(27):
            other = heights[cell + (around // 9 - 1) * slab + (around // 3 % 3 - 1) * line + around % 3 - 1]
            beaten |= other > height or (other == height and around < 13)
        if not beaten:
            rank = len(cells) - 1
            while rank > 0 and highest[rank - 1] < height:
                cells[rank], highest[rank] = cells[rank - 1], highest[rank - 1]
                rank -= 1
            cells[rank], highest[rank] = cell, height
