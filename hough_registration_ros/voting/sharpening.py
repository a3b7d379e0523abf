"""The later Hough levels: shrink the domain round a peak, and vote again in finer cells.

A frame from one or two matches is too rough for a finer cell. So at each level the matches inside the
domain vote in random groups, twice as large as before, and each group spans a frame that much steadier.
"""

import numpy as np

from ..compute.arrays import Array
from ..compute.hashing import scramble
from ..compute.jit import helper, kernel
from ..compute.lanes import WIDTH
from ..compute.rows import Parts, column, row, set_row
from ..rotations.formulas import (
    add,
    angle_of,
    canonical,
    conjugate,
    cross,
    dot,
    product,
    rotate,
    scaled,
    subtract,
)
from ..rotations.poses import move, pose_at, set_pose, taking
from ..surface.scatter import about_mean, outer, plus
from .charts import XYZ, Cells, margin, safe_chart
from .support import peak_pose, supporters
from .table import sum_neighbourhoods, tabulate
from .votes import SOURCE, TARGET, Matches, set_vote

# Columns of a level's record, after the seven of its peak.
VOTES, CHART, MARGIN, RECORD = 7, 8, 9, 10
# Groups that vote at each level, and the matches in one at the second level.
_GROUPS = 32
_FIRST_GROUP_SIZE = 6
# In voxels: a match is inside the domain if the peak brings it this near. The first part is the scatter
# of right matches; the second is the peak's own error, and halves with the cells.
_MATCH_SCATTER, _FIRST_SLACK = 1.3, 1.5
# In cells of the level before: how far from its peak a vote may turn.
_DOMAIN = 1.5


@helper
def _fit_group(moved: Array, count: int, size: int, seed: int, voxel: float) -> tuple[Parts, Parts, Parts]:
    """Draw matches, and return the small turn that fits them, their centroid and its image."""
    sums, gaps, torque = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    squares = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for member in range(size):
        drawn = (scramble(seed + member) * count) >> 31
        point, gap = row(moved, drawn, 0), row(moved, drawn, 3)
        sums, gaps, torque = add(sums, point), add(gaps, gap), add(torque, cross(point, gap))
        squares = plus(squares, outer(point))
    centroid, shift = scaled(sums, 1.0 / size), scaled(gaps, 1.0 / size)
    torque = subtract(scaled(torque, 1.0 / size), cross(centroid, shift))
    xx, yy, zz, xy, xz, yz = about_mean(squares, sums, float(size))
    trace = xx + yy + zz + voxel * voxel  # The voxel keeps a group on one line from spinning about it.
    first, second, third = (trace - xx, -xy, -xz), (-xy, trace - yy, -yz), (-xz, -yz, trace - zz)
    adjugate = (dot(cross(second, third), torque), dot(cross(third, first), torque), dot(cross(first, second), torque))
    x, y, z = scaled(adjugate, 0.5 / dot(first, cross(second, third)))
    return canonical((x, y, z, 1.0)), centroid, add(centroid, shift)


@kernel
def sharpen(first: int, last: int, matches: Matches, coarsest: Cells, records: Array) -> None:
    """Fill records[peak, level] for every level after the first. A level with no votes keeps the peak."""
    found, moved = np.empty(matches.size, np.int32), np.empty((matches.size, 6))
    votes, peaks, seeds = np.empty((_GROUPS, 8)), np.empty((_GROUPS, 8)), np.empty(_GROUPS, np.int64)
    table, occupied = np.empty((4 * _GROUPS, 2), np.int64), np.empty((8, _GROUPS + WIDTH), np.float32)
    for seed in range(_GROUPS):
        seeds[seed] = seed
    for peak in range(first, last):
        record, chart = records[peak], XYZ
        for level in range(1, len(record)):
            pose, shrink = peak_pose(record, level - 1, matches.pivot), 0.5**level
            cells = Cells(chart, shrink * coarsest.rotation, shrink * coarsest.translation, coarsest.reversed)
            chart = safe_chart(pose[0], chart, cells)
            cells = Cells(chart, cells.rotation, cells.translation, cells.reversed)
            record[level, VOTES], record[level, CHART] = 0.0, chart
            record[level, MARGIN] = margin(pose[0], chart, cells.reversed)

            count = supporters(matches, pose, _MATCH_SCATTER + 2.0 * shrink * _FIRST_SLACK, found)
            centre = (0.0, 0.0, 0.0)  # The levels vote for the image of the supporters' own centroid.
            for index in range(count):
                point = move(pose, column(matches.frames, found[index], SOURCE))
                set_row(moved, index, point, 0)
                set_row(moved, index, subtract(column(matches.frames, found[index], TARGET), point), 3)
                centre = add(centre, scaled(point, 1.0 / count))
            cast, size = 0, _FIRST_GROUP_SIZE << (level - 1)
            for group in range(_GROUPS if count >= 3 else 0):
                step, point, image = _fit_group(moved, count, size, group * size, matches.voxel)
                if angle_of(step) < 2.0 * _DOMAIN * cells.rotation:
                    set_vote(votes, cast, step, point, image, centre, 1.0)
                    set_pose(votes, cast, (product(step, pose[0]), row(votes, cast, 4)))
                    cast += 1

            if cast > 0:
                table.fill(-1)
                occupied.fill(0.0)
                filled = tabulate(votes[:cast], cells, table, occupied)
                sum_neighbourhoods(occupied, filled, seeds[:filled], cells, peaks)
                best = 0
                for other in range(filled):
                    best = other if peaks[other, VOTES] > peaks[best, VOTES] else best
                turn, image = pose_at(peaks, best)
                pose = taking(turn, rotate(conjugate(pose[0]), subtract(centre, pose[1])), image)
                record[level, VOTES] = peaks[best, VOTES]
            set_pose(record, level, (pose[0], move(pose, matches.pivot)))
