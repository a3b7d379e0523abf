"""The sparse six-dimensional Hough table and its peaks.

An occupied cell is a column of eight: the mean of its votes, and their weight. Two cells are neighbours
when their poses are near each other, whatever their indices. That is the true neighbourhood in every
chart: across the wrap of an angle, through the ball at a half turn, and along the line of a gimbal lock.
"""

import numpy as np

from ..compute.arrays import Array
from ..compute.hashing import new_table, number_of
from ..compute.jit import helper, kernel
from ..compute.lanes import WIDTH, bits, load, lowest_bit
from ..compute.rows import Parts, column, column_lanes, first_lanes, in_lanes
from ..rotations.formulas import add, canonical, dot, quaternion_dot, quaternion_scaled, scaled, subtract
from ..rotations.poses import Pose, pose_at, set_pose
from .charts import Cells, rotation_cell

# In cells: how far a neighbour's pose may be, in rotation and in translation.
NEIGHBOURHOOD = 1.0
# Cells whose neighbourhood is summed, for each peak that is asked for.
_SEEDS_PER_PEAK = 4
_MIX = 0x2545F4914F6CDD1D


def find_peaks(votes: Array, cells: Cells, most: int) -> Array:
    """Return up to `most` peaks, tallest first, in the form of votes."""
    occupied = np.zeros((8, len(votes) + WIDTH), np.float32)
    count = tabulate(votes, cells, new_table(len(votes)), occupied)
    seeds = np.argsort(-occupied[7, :count], kind="stable")[: _SEEDS_PER_PEAK * most]
    peaks = np.empty((len(seeds), 8))
    sum_neighbourhoods(occupied, count, seeds, cells, peaks)
    peaks = peaks[np.argsort(-peaks[:, 7], kind="stable")]
    return peaks[distinct(peaks, cells.rotation, cells.translation)][:most]


def distinct(poses: Array, angle: float, distance: float) -> Array:
    """Mark the rows that differ from every earlier marked row by more than an angle or a distance."""
    kept = np.ones(len(poses), np.bool_)
    _suppress(poses, np.cos(0.5 * angle), distance, kept)
    return kept


@kernel
def _suppress(poses: Array, least_cosine: float, distance: float, kept: Array) -> None:
    for later in range(len(poses)):
        turn, place = pose_at(poses, later)
        for earlier in range(later):
            if kept[earlier]:
                other_turn, other_place = pose_at(poses, earlier)
                gap = subtract(place, other_place)
                if (
                    dot(gap, gap) < distance * distance
                    and abs(quaternion_dot(turn, other_turn)) > least_cosine
                ):
                    kept[later] = False
                    break


@helper
def _cell_pose(occupied: Array, cell: int) -> Pose:
    x, y, z = column(occupied, cell, 0)
    return (x, y, z, np.float64(occupied[3, cell])), column(occupied, cell, 4)


@helper
def _accumulate(sums: Pose, pose: Pose, weight: float) -> Pose:
    """Add a weighted pose; of q and -q, the one on the side of the sum."""
    turn = quaternion_scaled(pose[0], weight if quaternion_dot(sums[0], pose[0]) >= 0.0 else -weight)
    x, y, z = add(sums[0], turn)
    return (x, y, z, sums[0][3] + turn[3]), add(sums[1], scaled(pose[1], weight))


@helper
def _set_cell(occupied: Array, cell: int, turn: Parts, place: Parts) -> None:
    occupied[0, cell], occupied[1, cell], occupied[2, cell], occupied[3, cell] = turn
    occupied[4, cell], occupied[5, cell], occupied[6, cell] = place


@kernel
def tabulate(votes: Array, cells: Cells, table: Array, occupied: Array) -> int:
    """Enter votes into an empty table and zeroed columns; return the number of occupied cells."""
    count = 0
    for index in range(len(votes)):
        vote = pose_at(votes, index)
        key = 0
        for coordinate in rotation_cell(vote[0], cells):
            key = (key + coordinate) * _MIX
        for value in vote[1]:
            key = (key + int(np.floor(value / cells.translation))) * _MIX
        cell = number_of(table, key & 0x7FFFFFFFFFFFFFFF, count)
        count = max(count, cell + 1)
        turn, place = _accumulate(_cell_pose(occupied, cell), vote, votes[index, 7])
        _set_cell(occupied, cell, turn, place)
        occupied[7, cell] += votes[index, 7]
    for cell in range(count):
        turn, place = _cell_pose(occupied, cell)
        _set_cell(occupied, cell, canonical(turn), scaled(place, 1.0 / occupied[7, cell]))
    return count


@kernel
def sum_neighbourhoods(occupied: Array, count: int, seeds: Array, cells: Cells, peaks: Array) -> None:
    """For each seed, write the mean pose and the weight of its cell and the neighbours."""
    # The sine of half the angle between two rotations is the distance of their quaternions, nearly.
    chord, reach = 0.5 * NEIGHBOURHOOD * cells.rotation, NEIGHBOURHOOD * cells.translation
    for index in range(len(seeds)):
        turn, place = _cell_pose(occupied, seeds[index])
        vector, middle = in_lanes(turn), in_lanes(place)
        sums, weight = ((0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0)), 0.0
        for start in range(0, count, WIDTH):
            gap = subtract(column_lanes(occupied, start, 4), middle)
            near = bits(dot(gap, gap) < reach * reach) & first_lanes(count - start)
            if near:
                scalar = load(occupied, 3 * occupied.shape[1] + start) * turn[3]
                near &= bits(
                    abs(dot(column_lanes(occupied, start, 0), vector) + scalar) > 0.999999 - 0.5 * chord**2
                )
            while near:
                cell = start + lowest_bit(near)
                near &= near - 1
                sums = _accumulate(sums, _cell_pose(occupied, cell), np.float64(occupied[7, cell]))
                weight += occupied[7, cell]
        set_pose(peaks, index, (canonical(sums[0]), scaled(sums[1], 1.0 / weight)))
        peaks[index, 7] = weight
