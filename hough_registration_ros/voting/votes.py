"""Correspondences to votes. An anchor is one that votes, and its partners are rigidly consistent with it."""

import numpy as np

from ..compute.arrays import Array, Indices
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, column, column_lanes, first_lanes, in_lanes
from ..compute.simd import WIDTH, Lanes, bits, fill, lowest_bit, root, store, where
from ..compute.workers import Workers
from ..rotations.formulas import (
    add,
    apply,
    cross,
    dot,
    perpendicular,
    quaternion_from_matrix,
    rotate,
    scaled,
    subtract,
    unit,
)
from .correspondences import (
    SOURCE,
    SOURCE_NORMAL,
    SOURCE_PRINCIPAL,
    TARGET,
    TARGET_NORMAL,
    TARGET_PRINCIPAL,
    Correspondences,
)
from .peaks import PEAK, Peaks, set_peak

# In voxels: two right correspondences are equally far apart in both clouds, to within this.
LENGTH_TOLERANCE = 1.2
# In voxels: a shorter line gives a noisy direction, and its ends share most of their descriptor.
SHORTEST_LINE = 4.0
# Cosines between the line and the normals agree to within this.
COSINE_TOLERANCE = 0.2
# Sectors of the turn about an anchor's normal; a peak is two neighbouring sectors.
SECTORS = 32
# Pairs that vote for one anchor. They share the weight of all the pairs that agree with them.
PAIRS_PER_ANCHOR = 4
# Partners that one anchor looks at. With more than this, the pair of clouds is an easy one.
_MOST_PARTNERS = 160
# A pair in one plane fits any plane, so it counts for less.
FLAT_WEIGHT = 0.3


def cast_votes(correspondences: Correspondences, anchors: int, workers: Workers, spans: bool = True) -> Peaks:
    """Let the first `anchors` vote by their curvature frames and, if `spans`, by frames that they span."""
    votes = np.zeros(min(anchors, correspondences.size) * (each := 2 + PAIRS_PER_ANCHOR * spans), PEAK)
    workers.split(_vote, len(votes) // each, correspondences, each, votes, grain=64)
    return votes.compress(votes["votes"] > 0.0)


@helper
def turn_between(first: Parts, second: Parts, first_image: Parts, second_image: Parts) -> Parts:
    """The quaternion that takes one frame to another, each given by two perpendicular unit vectors."""
    third, third_image = cross(first, second), cross(first_image, second_image)
    axes = (first[0], second[0], third[0], first[1], second[1], third[1], first[2], second[2], third[2])
    return quaternion_from_matrix(
        apply(axes, (first_image[0], second_image[0], third_image[0]))
        + apply(axes, (first_image[1], second_image[1], third_image[1]))
        + apply(axes, (first_image[2], second_image[2], third_image[2]))
    )


@helper
def set_vote(
    votes: Peaks, index: int, turn: Parts, point: Parts, image: Parts, pivot: Parts, weight: float
) -> None:
    set_peak(votes, index, turn, add(image, rotate(turn, subtract(pivot, point))))
    votes[index].votes = weight


@helper
def _compatible(correspondences: Correspondences, anchor: int, partners: Indices) -> int:
    """List the correspondences that one rigid motion could share with the anchor; return their number."""
    frames, found = correspondences.frames, 0
    point, image = in_lanes(column(frames, anchor, SOURCE)), in_lanes(column(frames, anchor, TARGET))
    normal = in_lanes(column(frames, anchor, SOURCE_NORMAL))
    normal_image = in_lanes(column(frames, anchor, TARGET_NORMAL))
    for start in range(0, correspondences.size, WIDTH):
        line = subtract(column_lanes(frames, start, SOURCE), point)
        line_image = subtract(column_lanes(frames, start, TARGET), image)
        length = root(dot(line, line))
        tolerance = LENGTH_TOLERANCE * correspondences.voxel
        fits = abs(dot(line_image, line_image) - length * length) < length * (2.0 * tolerance)
        other = column_lanes(frames, start, SOURCE_NORMAL)
        other_image = column_lanes(frames, start, TARGET_NORMAL)
        slack = length * COSINE_TOLERANCE
        agree = bits(
            fits
            & (length > SHORTEST_LINE * correspondences.voxel)
            & (abs(abs(dot(line, normal)) - abs(dot(line_image, normal_image))) < slack)
            & (abs(abs(dot(line, other)) - abs(dot(line_image, other_image))) < slack)
            & (abs(abs(dot(normal, other)) - abs(dot(normal_image, other_image))) < COSINE_TOLERANCE)
        ) & first_lanes(correspondences.size - start)
        while agree:
            partners[found] = start + lowest_bit(agree)
            agree &= agree - 1
            found += 1
        if found >= _MOST_PARTNERS:
            break
    return found


@helper
def _sector(x: Lanes, y: Lanes) -> Lanes:
    """The sector of a direction in the plane, unrounded, from a pseudo-angle that needs no arctangent."""
    share = abs(y) / (abs(x) + abs(y) + 1e-30)
    quarters = where(x < 0.0, 2.0 - share, share)
    return where(y < 0.0, 4.0 - quarters, quarters) * (0.9999 * SECTORS / 4)


@helper
def _axes(normal: Parts) -> Parts:
    first = perpendicular(normal)
    return in_lanes(first) + in_lanes(cross(normal, first)) + in_lanes(normal)


@helper
def _sort_into_sectors(
    correspondences: Correspondences, anchor: int, partners: Indices, copies: Array, sectors: Array
) -> None:
    """Once the anchor's normals are aligned, with either sign, each partner asks for one turn about them.

    A row of `sectors` for each sign receives that turn's sector, or SECTORS for none; a third the weight.
    """
    frames, room = correspondences.frames, sectors.shape[1]
    for index in range(len(partners)):
        partner = np.uint64(partners[index])
        for line in range(6):
            copies[line, index] = frames[SOURCE + line, partner]
            copies[6 + line, index] = frames[TARGET + line, partner]
    point, image = in_lanes(column(frames, anchor, SOURCE)), in_lanes(column(frames, anchor, TARGET))
    axes = _axes(column(frames, anchor, SOURCE_NORMAL))
    axes_image = _axes(column(frames, anchor, TARGET_NORMAL))
    for start in range(0, len(partners), WIDTH):
        ray = apply(axes, subtract(column_lanes(copies, start, 0), point))
        normal = apply(axes, column_lanes(copies, start, 3))
        seen = apply(axes_image, subtract(column_lanes(copies, start, 6), image))
        normal_seen = apply(axes_image, column_lanes(copies, start, 9))
        slack = COSINE_TOLERANCE**2 * dot(ray, ray)
        flat = (abs(normal[2]) > 0.95) & (ray[2] * ray[2] < slack)
        store(sectors, 2 * room + start, where(flat, FLAT_WEIGHT, 1.0))
        for flip in range(2):
            sign = fill(1.0 - 2.0 * flip)
            x, y = ray[0] * seen[0] + sign * ray[1] * seen[1], sign * ray[0] * seen[1] - ray[1] * seen[0]
            length, rise = root(x * x + y * y), ray[2] - sign * seen[2]
            turned = (x * normal[0] - y * normal[1], y * normal[0] + x * normal[1], length * normal[2])
            agreement = abs(dot(turned, (normal_seen[0], sign * normal_seen[1], sign * normal_seen[2])))
            fits = (rise * rise < slack) & (agreement > 0.85 * length) & (length < np.inf)
            store(sectors, flip * room + start, where(fits, _sector(x, y), SECTORS))


@helper
def _best_sectors(sectors: Array, count: int, tally: Array) -> tuple[float, int, int]:
    """The weight, the sign and the first sector of the best two neighbouring sectors."""
    tally.fill(0.0)
    for index in range(count):
        for flip in range(2):
            tally[flip, np.uint32(sectors[flip, index])] += sectors[2, index]
    height, best = 0.0, 0
    for place in range(2 * SECTORS):
        flip, sector = place // SECTORS, place % SECTORS
        both = tally[flip, sector] + tally[flip, (sector + 1) % SECTORS]
        height, best = max(height, both), place if both > height else best
    return height, best // SECTORS, best % SECTORS


@helper
def _across(vector: Parts, line: Parts) -> Parts:
    return subtract(vector, scaled(line, dot(vector, line)))


@helper
def _span(
    correspondences: Correspondences,
    anchor: int,
    partner: int,
    sign: float,
    votes: Peaks,
    index: int,
    weight: float,
) -> None:
    """Vote with the frames that two correspondences span: their joining line, and their normals across it."""
    frames = correspondences.frames
    point, image = column(frames, anchor, SOURCE), column(frames, anchor, TARGET)
    end, end_image = column(frames, partner, SOURCE), column(frames, partner, TARGET)
    line, line_image = unit(subtract(end, point)), unit(subtract(end_image, image))
    side = _across(column(frames, anchor, SOURCE_NORMAL), line)
    side_image = _across(scaled(column(frames, anchor, TARGET_NORMAL), sign), line_image)
    if min(dot(side, side), dot(side_image, side_image)) < 0.1:
        return
    other = _across(column(frames, partner, SOURCE_NORMAL), line)
    other_image = _across(column(frames, partner, TARGET_NORMAL), line_image)
    side, side_image = unit(side), unit(side_image)
    if min(abs(dot(side, other)), abs(dot(side_image, other_image))) > 0.5:  # Its sign is then clear.
        side = unit(add(side, scaled(other, dot(side, other))))
        side_image = unit(add(side_image, scaled(other_image, dot(side_image, other_image))))
    middle, middle_image = scaled(add(point, end), 0.5), scaled(add(image, end_image), 0.5)
    turn = turn_between(line, side, line_image, side_image)
    set_vote(votes, index, turn, middle, middle_image, correspondences.pivot, weight)


@helper
def _vote_by_curvature(correspondences: Correspondences, anchor: int, votes: Peaks, index: int) -> None:
    """A principal direction has no sign, so a pair of curvature frames votes twice."""
    frames = correspondences.frames
    axis, axis_image = column(frames, anchor, SOURCE_PRINCIPAL), column(frames, anchor, TARGET_PRINCIPAL)
    if dot(axis, axis) * dot(axis_image, axis_image) > 0.0:
        normal, normal_image = column(frames, anchor, SOURCE_NORMAL), column(frames, anchor, TARGET_NORMAL)
        point, image = column(frames, anchor, SOURCE), column(frames, anchor, TARGET)
        for flip in range(2):
            turn = turn_between(normal, axis, normal_image, scaled(axis_image, 1.0 - 2.0 * flip))
            set_vote(votes, index + flip, turn, point, image, correspondences.pivot, 1.0)


@kernel
def _vote(first: int, last: int, correspondences: Correspondences, each: int, votes: Peaks) -> None:
    room = _MOST_PARTNERS + 2 * WIDTH
    partners, copies = np.empty(room, np.int32), np.zeros((12, room), np.float32)
    sectors, tally = np.empty((3, room), np.float32), np.empty((2, SECTORS + 1))
    for anchor in range(first, last):
        start = anchor * each
        _vote_by_curvature(correspondences, anchor, votes, start + each - 2)
        if each == 2:
            continue
        found, agreeing = _compatible(correspondences, anchor, partners), 0
        _sort_into_sectors(correspondences, anchor, partners[:found], copies, sectors)
        height, best_flip, best = _best_sectors(sectors, found, tally)
        for index in range(found):
            sector, partners[agreeing] = int(sectors[best_flip, index]), partners[index]
            agreeing += (sector == best) | (sector == (best + 1) % SECTORS)
        voters = min(agreeing, PAIRS_PER_ANCHOR) if agreeing > 1 else 0
        for voter in range(voters):
            partner, sign = partners[voter * agreeing // voters], 1.0 - 2.0 * best_flip
            _span(correspondences, anchor, partner, sign, votes, start + voter, height / voters)
