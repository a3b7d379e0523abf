"""Keypoints with principal-curvature frames and descriptors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compute.arrays import Array, Indices, Points, Scalars
from ..compute.hashing import scramble
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, column, column_lanes, in_lanes, set_row
from ..compute.simd import WIDTH, Lanes, bits, count_bits, fill, load, lowest_bit, root, store, total, where
from ..compute.workers import Workers
from ..rotations.formulas import add, cross, dot, perpendicular, scaled, subtract, unit
from .grid import Grid, build_grid, gather
from .normals import NORMAL, Surface

# In voxels: the patch that a histogram describes.
RADIUS = 6.0
# In voxels: a descriptor is the mean of the histograms this near, which makes it robust to noise.
BLEND_RADIUS = 2.0
# The share of a keypoint's own histogram in that mean.
OWN_WEIGHT = 0.3
# In radii: where the second and the third shell begin.
_MIDDLE_SHELL, _OUTER_SHELL = 0.4, 0.7
# Five bins, even in the square root of a cosine or sine, so that nearly flat patches get the narrow ones.
# The edges apply to its square, so that no neighbour costs a square root.
_EDGES = tuple((step / 5.0) ** 4 for step in range(1, 5))
SIZE = 64
"""Numbers in a descriptor: three shells of four histograms, padded to whole lanes."""
# Capacity for gathered voxels: 27 cells of RADIUS hold at most 19^3.
_CAPACITY = 6912
# Neighbours within BLEND_RADIUS that are remembered; a surface has about 13.
_BLENDED = 31
# Where the direction of most curvature starts in a frame, after the position and the normal.
_PRINCIPAL = 6
# Fewer neighbours than this make no keypoint.
_FEWEST = 8


@dataclass(frozen=True, eq=False)
class Features:
    """One row for each keypoint."""

    frames: Array
    """Position, normal (towards the convex side) and direction of most curvature (zero if there is none)."""
    descriptors: Array
    """Unit vectors that depend on neither the pose nor the normals' signs."""

    @property
    def positions(self) -> Points:
        return self.frames[:, :NORMAL]

    @property
    def principal_directions(self) -> Points:
        return self.frames[:, _PRINCIPAL:]

    @cached_property
    def centroid(self) -> Parts:
        return tuple(self._columns.mean(axis=1).tolist())

    @cached_property
    def radius(self) -> float:
        """The keypoints' RMS distance from their centroid."""
        return float(np.sqrt(self._columns.var(axis=1).sum()))

    @cached_property
    def _columns(self) -> Array:
        return np.ascontiguousarray(self.positions.T)


def describe_surface(surface: Surface, share: float, workers: Workers) -> Features:
    """Describe about `share` of the surface's points, favouring those that are not flat."""
    grid = build_grid(surface.points, RADIUS * surface.voxel)
    count, cells = len(surface.points), len(grid.starts) - 1
    histograms, frames = np.empty((count, SIZE), np.float32), np.empty((count, 9), np.float32)
    saliency, close = np.empty(count, np.float32), np.empty((count, 1 + _BLENDED), np.int32)
    workers.split(_histograms, cells, grid, surface.voxel, histograms, frames, saliency, close, grain=100)
    skipped = int(count * (1.0 - share))
    chosen = saliency > (max(np.partition(saliency, skipped)[skipped], 0.0) if 0 < skipped < count else 0.0)
    rows = np.flatnonzero(chosen)
    descriptors = np.empty((len(rows), SIZE), np.float32)
    workers.split(_blend, len(rows), rows, histograms, close, descriptors, grain=4000)
    return Features(frames.take(rows, axis=0), descriptors)


@helper
def _curvature_direction(normal: Parts, first: Parts, scatter: Parts) -> Parts:
    """The principal direction, from the 2x2 scatter of the neighbours' normals in the tangent plane."""
    difference, mixed = scatter[0] - scatter[1], 2.0 * scatter[2]
    gap = np.sqrt(difference * difference + mixed * mixed)
    if gap < 0.4 * (scatter[0] + scatter[1]) or gap < 0.05:
        return 0.0, 0.0, 0.0
    along, across = (gap + difference, mixed) if difference > 0.0 else (mixed, gap - difference)
    return unit(add(scaled(first, along), scaled(cross(normal, first), across)))


@helper
def _note_bins(flags: Array, quantity: int, block: int, square: Lanes) -> None:
    for edge in range(len(_EDGES)):
        flags[3 + len(_EDGES) * quantity + edge, block] = bits(square < _EDGES[edge])


@helper
def _count_bins(words: Array, length: int, histograms: Array, index: int) -> int:
    """Turn the flags, 64 at a time, into a histogram that sums to four; return the neighbours' number."""
    size = 0
    for word in range(length):
        size += count_bits(words[2, word])
    share, entry = 1.0 / size, 0
    for shell in range(3):
        for quantity in range(4):
            first, below = 3 + len(_EDGES) * quantity, (0, 0, 0, 0, 0)
            for word in range(length):
                inside = words[shell, word] & ~words[shell - 1, word] if shell else words[0, word]
                below = (
                    below[0] + count_bits(inside & words[first, word]),
                    below[1] + count_bits(inside & words[first + 1, word]),
                    below[2] + count_bits(inside & words[first + 2, word]),
                    below[3] + count_bits(inside & words[first + 3, word]),
                    below[4] + count_bits(inside),
                )
            histograms[index, entry] = below[0] * share
            for edge in range(1, 5):
                histograms[index, entry + edge] = (below[edge] - below[edge - 1]) * share
            entry += 5
    for unused in range(entry, SIZE):
        histograms[index, unused] = 0.0
    return size


@kernel
def _histograms(
    first_cell: int,
    last_cell: int,
    grid: Grid,
    voxel: float,
    histograms: Array,
    frames: Array,
    saliency: Scalars,
    close: Indices,
) -> None:
    """Test sixteen neighbours at once against each shell and bin edge, keep the bits, and count them after.

    The quantities are each normal against the joining line, the normals against each other, and their triple
    product with the line. A row of `close` receives a count, and then so many neighbours to blend with.
    """
    nearby, indices = np.zeros((6, _CAPACITY), np.float32), np.empty(_CAPACITY, np.int32)
    flags = np.zeros((3 + 4 * len(_EDGES), _CAPACITY // WIDTH), np.uint16)
    hits = np.empty(_CAPACITY // WIDTH, np.int32)
    words, reach = flags.view(np.int64), (RADIUS * voxel) ** 2
    for cell in range(first_cell, last_cell):
        gathered = gather(grid, cell, nearby, indices)
        for index in range(grid.starts[cell], grid.starts[cell + 1]):
            centre, normal = column(grid.points, index, 0), column(grid.points, index, NORMAL)
            middle, blocks = in_lanes(centre), 0
            for start in range(0, gathered, WIDTH):
                offset = subtract(column_lanes(nearby, start, 0), middle)
                hits[blocks] = start
                blocks += bits(dot(offset, offset) < reach) != 0
            first, blended = perpendicular(normal), 0
            axis, tangent, cotangent = in_lanes(normal), in_lanes(first), in_lanes(cross(normal, first))
            height = scatter_first = scatter_second = scatter_mixed = fill(0.0)
            for block in range(blocks):
                offset = subtract(column_lanes(nearby, hits[block], 0), middle)
                other, square = column_lanes(nearby, hits[block], NORMAL), dot(offset, offset)
                inside, per_square = square < reach, 1.0 / (square + 1e-8 * reach)
                flags[0, block] = bits(square < _MIDDLE_SHELL**2 * reach)
                flags[1, block] = bits(square < _OUTER_SHELL**2 * reach)
                flags[2, block] = bits(inside)
                along = where(inside, dot(other, tangent), 0.0)
                across = where(inside, dot(other, cotangent), 0.0)
                rise, other_rise = dot(offset, axis), dot(offset, other)
                twist = along * dot(offset, cotangent) - across * dot(offset, tangent)
                _note_bins(flags, 0, block, rise * rise * per_square)
                _note_bins(flags, 1, block, other_rise * other_rise * per_square)
                _note_bins(flags, 2, block, along * along + across * across)
                _note_bins(flags, 3, block, twist * twist * per_square)
                height += where(inside, rise, 0.0)
                scatter_first += along * along
                scatter_second += across * across
                scatter_mixed += along * across
                near = bits(square < (BLEND_RADIUS * voxel) ** 2)
                while near and blended < _BLENDED:
                    blended += 1
                    close[index, blended] = indices[hits[block] + lowest_bit(near)]
                    near &= near - 1
            length = (blocks + 3) // 4
            for block in range(blocks, 4 * length):
                flags[0, block] = flags[1, block] = flags[2, block] = 0
            size = _count_bins(words, length, histograms, index) if blocks else 0
            scatter = (total(scatter_first) / size, total(scatter_second) / size, total(scatter_mixed) / size)
            set_row(frames, index, centre, 0)
            set_row(frames, index, scaled(normal, -1.0 if total(height) > 0.0 else 1.0), NORMAL)
            set_row(frames, index, _curvature_direction(normal, first, scatter), _PRINCIPAL)
            curvature, jitter = scatter[0] + scatter[1] + 0.02, (scramble(index) + 1.0) / 2.0**31
            saliency[index] = curvature / jitter if size >= _FEWEST and blended else 0.0
            close[index, 0] = blended


@kernel
def _blend(
    first: int, last: int, rows: Indices, histograms: Array, close: Indices, descriptors: Array
) -> None:
    for keypoint in range(first, last):
        index = rows[keypoint]
        size = close[index, 0]
        for entry in range(0, SIZE, 2 * WIDTH):
            left = right = fill(0.0)
            for neighbour in range(1, size + 1):
                left += load(histograms, close[index, neighbour] * SIZE + entry)
                right += load(histograms, close[index, neighbour] * SIZE + entry + WIDTH)
            for start, sums in ((entry, left), (entry + WIDTH, right)):
                own = load(histograms, index * SIZE + start)
                mean = sums * ((1.0 - OWN_WEIGHT) / size) + own * OWN_WEIGHT
                store(descriptors, keypoint * SIZE + start, root(mean * 0.25))
