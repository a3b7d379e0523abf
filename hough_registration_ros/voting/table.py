"""The sparse six-dimensional Hough table and its peaks.

An occupied cell is a column with the mean of its votes and their weight. Two cells are neighbours
when their poses are near each other, whatever their indices. That is the true neighbourhood in every
chart: across the wrap of an angle, through the ball at a half turn, and along the line of a gimbal lock.
"""

import numpy as np

from ..compute.arrays import Array, Indices
from ..compute.hashing import new_table, number_of
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, column, column_lanes, first_lanes, in_lanes
from ..compute.simd import WIDTH, bits, load, lowest_bit
from ..rotations.formulas import add, canonical, dot, quaternion_dot, quaternion_scaled, scaled, subtract
from .charts import Cells, rotation_cell
from .peaks import PEAK, Peaks, distinct, peak_at, set_peak

# In cells: how far a neighbour's pose may be, in rotation and in translation.
NEIGHBOURHOOD = 1.0
# Cells whose neighbourhood is summed, for each peak that is asked for.
_SEEDS_PER_PEAK = 4
# Where the fields of a peak start among the rows of the occupied cells.
ROTATION, IMAGE, VOTES, ROWS = 0, 4, 7, 8
_MIX = 0x2545F4914F6CDD1D


def find_peaks(votes: Peaks, cells: Cells, most: int) -> Peaks:
    """Return up to `most` peaks, highest first."""
    occupied = np.zeros((ROWS, len(votes) + WIDTH), np.float32)
    count = tabulate(votes, cells, new_table(len(votes)), occupied)
    seeds = np.argsort(-occupied[VOTES, :count], kind="stable")[: _SEEDS_PER_PEAK * most]
    peaks = np.empty(len(seeds), PEAK)
    sum_neighbourhoods(occupied, count, seeds, cells, peaks)
    peaks = peaks.take(np.argsort(-peaks["votes"], kind="stable"))
    return peaks.compress(distinct(peaks, cells.rotation, cells.translation))[:most]


@helper
def _cell_at(occupied: Array, cell: int) -> tuple[Parts, Parts]:
    x, y, z = column(occupied, cell, ROTATION)
    return (x, y, z, np.float64(occupied[ROTATION + 3, cell])), column(occupied, cell, IMAGE)


@helper
def _accumulate(sums: tuple[Parts, Parts], vote: tuple[Parts, Parts], weight: float) -> tuple[Parts, Parts]:
    """Add a weighted rotation and image; of q and -q, the one on the side of the sum."""
    (turns, images), (turn, image) = sums, vote
    turn = quaternion_scaled(turn, weight if quaternion_dot(turns, turn) >= 0.0 else -weight)
    x, y, z = add(turns, turn)
    return (x, y, z, turns[3] + turn[3]), add(images, scaled(image, weight))


@helper
def _set_cell(occupied: Array, cell: int, turn: Parts, place: Parts) -> None:
    for line, value in enumerate(turn + place):
        occupied[line, cell] = value


@kernel
def tabulate(votes: Peaks, cells: Cells, table: Array, occupied: Array) -> int:
    """Enter votes into an empty table and zeroed columns; return the number of occupied cells."""
    count = 0
    for index in range(len(votes)):
        vote = peak_at(votes, index)
        key = 0
        for coordinate in rotation_cell(vote[0], cells):
            key = (key + coordinate) * _MIX
        for value in vote[1]:
            key = (key + int(np.floor(value / cells.translation))) * _MIX
        cell = number_of(table, key & 0x7FFFFFFFFFFFFFFF, count)
        count = max(count, cell + 1)
        turn, place = _accumulate(_cell_at(occupied, cell), vote, votes[index].votes)
        _set_cell(occupied, cell, turn, place)
        occupied[VOTES, cell] += votes[index].votes
    for cell in range(count):
        turn, place = _cell_at(occupied, cell)
        _set_cell(occupied, cell, canonical(turn), scaled(place, 1.0 / occupied[VOTES, cell]))
    return count


@kernel
def sum_neighbourhoods(occupied: Array, count: int, seeds: Indices, cells: Cells, peaks: Peaks) -> None:
    """For each seed, write the mean pose and the weight of its cell and the neighbours."""
    # The sine of half the angle between two rotations is the distance of their quaternions, nearly.
    chord, reach = 0.5 * NEIGHBOURHOOD * cells.rotation, NEIGHBOURHOOD * cells.translation
    for index in range(len(seeds)):
        turn, place = _cell_at(occupied, seeds[index])
        vector, middle = in_lanes(turn), in_lanes(place)
        sums, weight = ((0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0)), 0.0
        for start in range(0, count, WIDTH):
            gap = subtract(column_lanes(occupied, start, IMAGE), middle)
            near = bits(dot(gap, gap) < reach * reach) & first_lanes(count - start)
            if near:
                scalar = load(occupied, (ROTATION + 3) * occupied.shape[1] + start) * turn[3]
                near &= bits(
                    abs(dot(column_lanes(occupied, start, ROTATION), vector) + scalar)
                    > 0.999999 - 0.5 * chord**2
                )
            while near:
                cell = start + lowest_bit(near)
                near &= near - 1
                sums = _accumulate(sums, _cell_at(occupied, cell), np.float64(occupied[VOTES, cell]))
                weight += occupied[VOTES, cell]
        set_peak(peaks, index, canonical(sums[0]), scaled(sums[1], 1.0 / weight))
        peaks[index].votes = weight
