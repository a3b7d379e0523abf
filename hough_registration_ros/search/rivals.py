"""Competing hypotheses in a symmetric or repeating scene, whether or not the descriptors voted for them."""

import math
from dataclasses import replace
from functools import partial
from itertools import permutations, product

import numpy as np

from ..compute.arrays import Points, Rotation
from ..icp.correspondences import MOST_PAIRS, linearize_pairs
from ..rotations import matrix_from_rotvec
from ..rotations.poses import Pose, move, pose_from_transform, transform_from_pose
from ..surface.normals import Surface
from ..surface.planes import wall_axes
from ..voting.peaks import PEAK, Peaks, peaks_from_poses
from ..voting.shifts import ShiftTable, choose_voters, shift_table, vote_for_shifts
from .domain import ANYWHERE
from .hypotheses import Hypothesis, Search, score_unvoted
from .score import CONVINCING, MIN_MARGIN, PLAUSIBLE, with_support

# Points that an extent is measured on, and the share at either end that may be outliers.
_SAMPLE, _OUTLIERS = 400, 0.02
# Share of the ICP correspondences that a half turn must keep to be worth scoring.
_KEPT_CORRESPONDENCES = 0.6
# A shift is scored if its peak reaches this share of the highest; at most so many in a scan, and in a map.
_COMPETING, _SHIFTS_IN_SCAN, _SHIFTS_IN_MAP = 0.7, 8, 120
# Pairs of voxels that are compared for one rotation: at first, and once a map is known to repeat.
_QUICK_PAIRS, _THOROUGH_PAIRS = 1e6, 1.5e7
# With more voxels than this, a thorough vote has hardly more voters than the fewest, and would only repeat.
_MOST_THOROUGH = 80_000
# A map with more competing peaks than this repeats.
_FEW_SHIFTS = 6
# A rotation this near one that has voted would find the same shifts.
_SAME_ROTATION = math.radians(1.5)
# Half a step moves a point 20 voxels from the pivot by under a voxel.
_HEADINGS = np.radians(np.arange(0.0, 360.0, 5.0))
# Of the 24 rotations of a cube, so many are tried: four headings, upright and upside down.
_LEVEL_TURNS = 8
_CUBE_TURNS = np.array(
    [
        turn
        for signs in product((1.0, -1.0), repeat=3)
        for order in permutations(range(3))
        if np.linalg.det(turn := np.diag(signs)[list(order)]) > 0.0
    ]
)
_TURNS_ON_GROUND = _CUBE_TURNS[_CUBE_TURNS[:, 0, 0] == 1.0][1:]
# From this overlap on, two sensors may see like sides of a symmetric thing, and not the same side.
_SAME_VIEW = 0.6
_IS_HALF_TURN = (np.trace(np.abs(_CUBE_TURNS), axis1=1, axis2=2) == 3.0) & (
    np.trace(_CUBE_TURNS, axis1=1, axis2=2) < 0.0
)


def find_rivals(search: Search, found: list[Hypothesis], in_map: bool) -> list[Hypothesis]:
    """Further hypotheses that resemble the best one: shifted, or turned by a symmetry of the scene."""
    contenders = [hypothesis for hypothesis in found if hypothesis.inside] or found
    if not contenders:
        return []
    best, axes = _best(contenders), wall_axes(search.source)
    prior, table = search.domain.prior, None
    if prior is None or 2.0 * prior.translation_bound > search.scale.voxel:
        table = _table(search, in_map)
    if table and in_map:
        rivals = _places_in_map(search, table, axes, best)
    else:
        peaks = _half_turns(search, axes, best.pose) if best.score > PLAUSIBLE else np.empty(0, PEAK)
        if table:
            shifts = [_shifts(search, table, axes, _rotation(best)[None], _QUICK_PAIRS, _SHIFTS_IN_SCAN)]
            if best.overlap > _SAME_VIEW:
                turned = _rotation(best) @ axes.T @ _TURNS_ON_GROUND @ axes
                shifts += [_shifts(search, table, axes, each[None], _QUICK_PAIRS, 1) for each in turned]
            peaks = np.concatenate([peaks, *shifts])
        rivals = _scored(search, peaks, best)
    for rival in rivals:
        # Which aliased place the descriptors prefer is an accident of sampling, so all get the same support.
        if (shared := with_support(rival.score, rival.support, best.support)) > best.score - MIN_MARGIN:
            rival.score, rival.support = shared, max(rival.support, best.support)
    return rivals


def places_outside(search: Search, best: Hypothesis) -> list[Hypothesis]:
    """Like places in a map that the domain excludes. If a prior is wrong, the true place is among them."""
    everywhere = replace(search, domain=ANYWHERE)
    found = _places_in_map(everywhere, _table(everywhere, True), wall_axes(search.source), best)
    pivot = search.correspondences.pivot
    return [
        each for each in found if not search.domain.contains(peaks_from_poses([each.pose], pivot), pivot)[0]
    ]


def _scored(search: Search, peaks: Peaks, best: Hypothesis) -> list[Hypothesis]:
    """Score the peaks. A convincing pose is itself the highest shift peak, and is not scored twice."""
    if best.score > CONVINCING:
        gaps = np.linalg.norm(peaks["image"] - move(best.pose, search.correspondences.pivot), axis=1)
        turned = np.abs(peaks["rotation"] @ best.pose.rotation) < math.cos(0.5 * _SAME_ROTATION)
        peaks = peaks[turned | (gaps > search.scale.voxel)]
    return score_unvoted(search, peaks) if len(peaks) else []


def _best(hypotheses: list[Hypothesis]) -> Hypothesis:
    return max(hypotheses, key=lambda hypothesis: hypothesis.score)


def _rotation(hypothesis: Hypothesis) -> Rotation:
    return transform_from_pose(hypothesis.pose)[:3, :3]


def _table(search: Search, in_map: bool) -> ShiftTable:
    """Over the whole target, or over the places that a prior allows if they are fewer."""
    source, target, pivot = _sample(search.source), _sample(search.target), search.correspondences.pivot
    arms = np.linalg.norm(source - pivot, axis=1)
    if prior := search.domain.prior:
        turning = min(prior.rotation_bound, 2.0) * math.dist(pivot, prior.anchor)
        if (reach := prior.translation_bound + turning) < target.std(axis=0).max():
            middle = peaks_from_poses([prior.pose], pivot)["image"]
            return shift_table(search.target, middle, reach, float(arms.max()))
    # A scan lies inside its map, but two scans may overlap only at their edges.
    return shift_table(search.target, target, 0.0 if in_map else float(np.median(arms)), np.inf)


def _sample(surface: Surface) -> Points:
    return surface.positions[:: 1 + len(surface.points) // _SAMPLE].astype(np.float64)


def _places_in_map(search: Search, table: ShiftTable, axes: Rotation, best: Hypothesis) -> list[Hypothesis]:
    """Vote at the best rotation and its quarter and half turns.

    If nothing fits yet, also try every heading, and lay the scan's walls along the map's. Whenever that gives
    a better pose, its rotation is better too, and votes again.
    """
    voted: list[Rotation] = []
    rivals, source = [], _sample(search.source)
    if search.scale.first and best.score < 0.0 and table.voxels.shape[1] < _MOST_THOROUGH:
        # On open ground most descriptors are alike, and a wrong pose has only the ground right.
        turned = matrix_from_rotvec(_HEADINGS[:, None] * table.axes[2]) @ _rotation(best)
        rivals += _scored(search, _shifts(search, table, axes, turned, _QUICK_PAIRS, _SHIFTS_IN_SCAN), best)
        best = _best([best, *(rival for rival in rivals if rival.inside)])
    for attempt in range(3):
        rotation = _rotation(best)
        if attempt == 1 and best.overlap < 0.5:
            rotation = wall_axes(search.target).T @ axes
        if any(np.trace(rotation.T @ other) > 1.0 + 2.0 * math.cos(_SAME_ROTATION) for other in voted):
            continue
        turned = rotation @ axes.T @ _CUBE_TURNS @ axes
        # A map is mostly flat, and a scan must lie flat in it.
        heights = (table.axes[2] @ turned @ source.T).std(axis=1)
        chosen = _IS_HALF_TURN | (heights <= np.sort(heights)[_LEVEL_TURNS - 1])
        chosen[0] = True
        voted += list(turned[chosen])
        peaks = _shifts(search, table, axes, turned[chosen], _QUICK_PAIRS, _SHIFTS_IN_MAP)
        if len(peaks) > _FEW_SHIFTS and table.voxels.shape[1] < _MOST_THOROUGH:
            leading = np.unique(peaks["rotation"], axis=0)
            again = np.array([transform_from_pose(Pose(tuple(q), (0.0, 0.0, 0.0)))[:3, :3] for q in leading])
            peaks = _shifts(search, table, axes, again, _THOROUGH_PAIRS, _SHIFTS_IN_MAP)
        rivals += _scored(search, peaks, best)
        best = _best([best, *(rival for rival in rivals if rival.inside)])
    return rivals


def _shifts(
    search: Search, table: ShiftTable, axes: Rotation, rotations: Rotation, pairs: float, most: int
) -> Peaks:
    """The highest shift peaks in the domain, over a stack of rotations."""
    pivot, transforms = search.correspondences.pivot, np.tile(np.eye(4), (len(rotations), 1, 1))
    transforms[:, :3, :3] = rotations
    turns = peaks_from_poses([pose_from_transform(transform) for transform in transforms], pivot)
    allowed = search.domain.contains(turns, pivot, distance=np.inf)
    voters = choose_voters(search.source, axes, pairs / table.voxels.shape[1])
    tasks = [
        partial(vote_for_shifts, voters, pivot, tuple(turn), table, most)
        for turn in turns["rotation"][allowed]
    ]
    peaks = np.concatenate([np.empty(0, PEAK), *search.workers.run(tasks)])
    peaks = peaks[search.domain.contains(peaks, pivot, distance=table.cell)]
    peaks = peaks[np.argsort(-peaks["votes"], kind="stable")[:most]]
    peaks = peaks[peaks["votes"] > _COMPETING * peaks["votes"][:1]]
    peaks["votes"] = 0.0
    return peaks


def _half_turns(search: Search, axes: Rotation, pose: Pose) -> Peaks:
    """The pose after a half turn of the source about each axis of its box, where that keeps the overlap."""
    extents = np.sort(axes @ _sample(search.source).T)
    outliers = int(_OUTLIERS * extents.shape[1])
    centre, poses = 0.5 * (extents[:, outliers] + extents[:, -1 - outliers]) @ axes, [pose]
    for axis in axes:
        flip = np.eye(4)
        flip[:3, :3] = 2.0 * np.outer(axis, axis) - np.eye(3)
        flip[:3, 3] = centre - flip[:3, :3] @ centre
        poses.append(pose_from_transform(transform_from_pose(pose) @ flip))
    pivot, equations = search.correspondences.pivot, np.empty((7, MOST_PAIRS), np.float32)
    own, *counts = (linearize_pairs(search.source, search.target, p, pivot, 1.0, equations) for p in poses)
    return peaks_from_poses(poses[1:], pivot)[np.array(counts) > _KEPT_CORRESPONDENCES * own]
