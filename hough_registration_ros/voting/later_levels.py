"""The later Hough levels: shrink the domain round a peak, and vote again in finer cells.

A frame from one or two correspondences is too noisy for a finer cell, so here the pairs of local frames
inside the domain vote in random groups, and each group fits one pose. At the second level those pairs are
descriptor matches. From the third on, the domain is narrow enough to pair nearest neighbours, as ICP does.
"""

import numpy as np

from ..compute.arrays import Array, Indices
from ..compute.hashing import EMPTY, scramble
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, column, row, set_row
from ..compute.simd import WIDTH
from ..icp.correspondences import FEWEST_PAIRS, MOST_PAIRS, linearize_pairs
from ..icp.solver import solve_step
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
from ..rotations.poses import Pose, move, perturbed, taking
from ..surface.normals import Surface
from ..surface.scatter import about_mean, outer, plus
from .charts import Cells, margin, safe_chart
from .correspondences import SOURCE, TARGET, Correspondences, supporters
from .peaks import PEAK, Peaks, peak_at, peak_pose, set_peak
from .table import ROWS, sum_neighbourhoods, tabulate
from .votes import set_vote

LEVEL = np.dtype([*PEAK.descr, ("chart", int), ("margin", float)])
"""A peak at one level, with the chart that it was voted in and its margin from that chart's lock."""
# Groups that vote at each level, and the size of a group of descriptor matches and of nearest neighbours.
_GROUPS = 24
_MATCHES_IN_GROUP, _NEIGHBOURS_IN_GROUP = 8, 48
# In voxels: a correspondence is inside the second level's domain if the peak brings it this near.
_SUPPORT_RADIUS = 2.5
# In voxels: the robust kernel's width for nearest neighbours at the third level, and the least at any.
_FIRST_WIDTH, _LEAST_WIDTH = 0.8, 0.3
# In cells of the level before: how far from its peak a vote may turn.
_DOMAIN = 1.5


@helper
def _fit_group(moved: Array, count: int, size: int, seed: int, voxel: float) -> tuple[Parts, Parts, Parts]:
    """Draw correspondences, and return the small turn that fits them, their centroid and its image."""
    sums, gaps, moment = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    squares = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for member in range(size):
        drawn = (scramble(seed + member) * count) >> 31
        point, gap = row(moved, drawn, 0), row(moved, drawn, 3)
        sums, gaps, moment = add(sums, point), add(gaps, gap), add(moment, cross(point, gap))
        squares = plus(squares, outer(point))
    centroid, shift = scaled(sums, 1.0 / size), scaled(gaps, 1.0 / size)
    moment = subtract(scaled(moment, 1.0 / size), cross(centroid, shift))
    xx, yy, zz, xy, xz, yz = about_mean(squares, sums, float(size))
    trace = xx + yy + zz + voxel * voxel  # The voxel keeps a group on one line from spinning about it.
    first, second, third = (trace - xx, -xy, -xz), (-xy, trace - yy, -yz), (-xz, -yz, trace - zz)
    adjugate = (
        dot(cross(second, third), moment),
        dot(cross(third, first), moment),
        dot(cross(first, second), moment),
    )
    x, y, z = scaled(adjugate, 0.5 / dot(first, cross(second, third)))
    return canonical((x, y, z, 1.0)), centroid, add(centroid, shift)


@helper
def _vote_by_matches(
    correspondences: Correspondences, pose: Pose, found: Indices, moved: Array, votes: Peaks
) -> tuple[int, Parts]:
    """Return the number of votes, and the point of the target's frame whose image they are for."""
    count, centre = supporters(correspondences, pose, _SUPPORT_RADIUS, found), (0.0, 0.0, 0.0)
    if count < 3:
        return 0, centre
    for index in range(count):
        point = move(pose, column(correspondences.frames, found[index], SOURCE))
        set_row(moved, index, point, 0)
        set_row(moved, index, subtract(column(correspondences.frames, found[index], TARGET), point), 3)
        centre = add(centre, scaled(point, 1.0 / count))
    for group in range(_GROUPS):
        step, point, image = _fit_group(
            moved, count, _MATCHES_IN_GROUP, group * _MATCHES_IN_GROUP, correspondences.voxel
        )
        set_vote(votes, group, step, point, image, centre, 1.0)
    return _GROUPS, centre


@kernel
def _vote_by_neighbours(equations: Array, count: int, centre: Parts, votes: Peaks) -> int:
    if count < FEWEST_PAIRS:
        return 0
    members, system = np.empty((7, _NEIGHBOURS_IN_GROUP + WIDTH), np.float32), np.empty((6, 7))
    for group in range(_GROUPS):
        for member in range(_NEIGHBOURS_IN_GROUP):  # Stratified, so that a group spans the overlap.
            drawn = ((member << 31) + scramble(group * _NEIGHBOURS_IN_GROUP + member)) * count
            for line in range(7):
                members[line, member] = equations[line, (drawn // _NEIGHBOURS_IN_GROUP) >> 31]
        shift, turn = solve_step(members, _NEIGHBOURS_IN_GROUP, system)
        step = perturbed(Pose((0.0, 0.0, 0.0, 1.0), centre), shift, turn, centre)
        set_peak(votes, group, step.rotation, step.translation)
        votes[group].votes = 1.0
    return _GROUPS


@kernel
def _move_to_peak(pose: Pose, votes: Peaks, centre: Parts, cells: Cells) -> tuple[Pose, float]:
    """Votes are for a step that follows the pose. Return the peak inside the domain, and its height."""
    inside = 0
    for index in range(len(votes)):
        step, image = peak_at(votes, index)
        if angle_of(step) < 2.0 * _DOMAIN * cells.rotation:
            set_peak(votes, inside, product(step, pose.rotation), image)
            inside += 1
    if inside == 0:
        return pose, 0.0
    table, occupied = np.empty((64, 2), np.int64), np.empty((ROWS, _GROUPS + WIDTH), np.float32)
    seeds, peaks = np.empty(_GROUPS, np.int64), np.empty(_GROUPS, PEAK)
    table.fill(EMPTY)
    occupied.fill(0.0)
    filled, best = tabulate(votes[:inside], cells, table, occupied), 0
    for cell in range(filled):
        seeds[cell] = cell
    sum_neighbourhoods(occupied, filled, seeds[:filled], cells, peaks)
    for cell in range(filled):
        best = cell if peaks[cell].votes > peaks[best].votes else best
    turn, image = peak_at(peaks, best)
    origin = rotate(conjugate(pose.rotation), subtract(centre, pose.translation))
    return taking(turn, origin, image), peaks[best].votes


@kernel
def vote_later_levels(
    correspondences: Correspondences,
    source: Surface,
    target: Surface,
    coarsest: Cells,
    charts: tuple[int, ...],
    levels: Peaks,
) -> None:
    """Complete levels[peak, level], given the first level's peaks. A level with no votes keeps its peak.

    `charts` holds the bits of those allowed at the first level, and at the later ones.
    """
    found, moved = np.empty(correspondences.size, np.int32), np.empty((correspondences.size, 6))
    votes, equations = np.empty(_GROUPS, PEAK), np.empty((7, MOST_PAIRS + WIDTH), np.float32)
    for record in levels:
        pose, centre = peak_pose(record, 0, correspondences.pivot), peak_at(record, 0)[1]
        for level in range(len(record)):
            shrink = 0.5**level
            chart = safe_chart(
                pose.rotation, charts[min(level, 1)], shrink * coarsest.rotation, coarsest.reversed
            )
            cells = Cells(chart, shrink * coarsest.rotation, shrink * coarsest.translation, coarsest.reversed)
            record[level].chart, record[level].margin = chart, margin(pose.rotation, chart, cells.reversed)
            if level == 0:
                continue
            if level == 1:
                cast, middle = _vote_by_matches(correspondences, pose, found, moved, votes)
                centre = middle if cast else centre
            else:
                width = max(4.0 * shrink * _FIRST_WIDTH, _LEAST_WIDTH)
                count = linearize_pairs(source, target, pose, centre, width, equations)
                cast = _vote_by_neighbours(equations, count, centre, votes)
            pose, record[level].votes = _move_to_peak(pose, votes[:cast], centre, cells)
            set_peak(record, level, pose.rotation, move(pose, correspondences.pivot))
