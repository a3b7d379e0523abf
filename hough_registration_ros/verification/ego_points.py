"""Things that move with the sensor: its own vehicle, traffic that keeps pace, dust.

They fit with one sensor on top of the other, however far it has come. So does everything if it stood still.
"""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Points, Transform
from ..rotations.poses import Pose, inverse, transform_from_pose
from ..rotations.transforms import transform_points
from ..search.cloud_pair import CloudPair
from ..search.hypotheses import Hypothesis
from ..search.prepared import Prepared
from ..search.score import PLAUSIBLE
from ..surface.cloud import clean
from ..surface.normals import build_surface, searchable
from ..surface.planes import large_planes
from ..surface.voxels import voxel_means
from .perturbation import ON_TOP
from .pyramid import Pyramid
from .query_points import APART, CONTRADICTED, FITS, SLIDING, bare_probes, build_probes, look
from .ranking import Ranking

# If a standstill leaves less of the cloud unexplained than this, nothing has moved.
_UNEXPLAINED = 0.02
# The world lies round what moves in it. The far side of a thing on a turntable is not this much farther.
_BEYOND = 1.4
# The world is this many times as large as what moves in it, counting each voxel by its range.
_LARGER = 2.0
# The scene is far from this many times the range of what fits. It speaks against a standstill if less than
# the second share of it is explained, and the other sensor saw through more than the third of the cloud.
_FAR, _FAR_EXPLAINED, _SEEN_THROUGH = 2.0, 0.4, 0.01
_PROBES = 4000


class Standstill(NamedTuple):
    """A pose at which the sensor has not moved, though something else has."""

    hypothesis: Hypothesis
    only_nearby: bool
    """Whether only what is near the sensor agrees with it."""


def find_standstill(ranking: Ranking) -> Standstill | None:
    verifier = ranking.verifier
    inspected = [each for each in ranking.hypotheses if each.sharpness is not None and each.merit > PLAUSIBLE]
    if not (on_top := [each for each in inspected if verifier.sensor_gap(each) < ON_TOP]):
        return None
    best = max(on_top, key=lambda each: each.merit)
    probes = verifier.probes()
    states = verifier.states(probes, best.pose)
    fitting = states == FITS
    if (states >= APART).mean() < _UNEXPLAINED or not fitting.any():
        return None
    ranges = np.linalg.norm(probes.positions - best.search.views[0].sensor, axis=1)
    if np.quantile(ranges[states >= APART], 0.75) < _BEYOND * np.median(ranges[fitting]):
        return None
    # Rings on the ground fit at any range, so the reach of what fits is that of its detail.
    detail = fitting & probes.detail & probes.normals.any(axis=1)
    far = states[ranges > _FAR * np.median(ranges[detail if detail.any() else fitting])]
    seen_through = np.count_nonzero(far == CONTRADICTED) > _SEEN_THROUGH * len(states)
    return Standstill(best, bool(seen_through and (far < APART).mean() < _FAR_EXPLAINED))


def without(pair: CloudPair, pose: Pose, fine: float) -> CloudPair:
    """The points of both clouds that a pose does not explain."""
    rests = []
    for own, other, motion in ((pair.small, pair.large, pose), (pair.large, pair.small, inverse(pose))):
        points = own.cloud.points
        states = look(bare_probes(points), other.grid(fine), motion, own.workers)
        rests.append(Prepared(clean(points[states == APART] + own.cloud.centre), own.workers))
    return CloudPair(*rests[:: -1 if pair.reversed else 1])


def which_is_the_world(whole: Pyramid, still: Pose, moved: Transform, rest: Pyramid) -> int:
    """+1 if the far and large surfaces say that the sensor moved, -1 if they say that it stood, else 0."""
    pair, poses = whole.pair, (still, whole.pair.pose(moved))
    if np.median(np.linalg.norm(_steps(pair.small.cloud.sample, *poses), axis=1)) < ON_TOP * whole.voxel:
        return -1
    points, grid = pair.small.fine(rest.fine), pair.large.grid(rest.fine)
    surface = searchable(build_surface(points, rest.voxel, pair.small.workers))
    probes = build_probes(voxel_means(points, 2.0 * rest.fine)[0], surface, large_planes(surface), _PROBES)
    standing, moving = (look(probes, grid, pose, pair.small.workers) for pose in poses)
    # Lone rings, and planes that slide along themselves like the ground, would fit either.
    steps = _steps(probes.positions, *poses)
    telling = np.abs((steps * probes.normals).sum(axis=1)) > SLIDING * np.linalg.norm(steps, axis=1)
    ranges = np.linalg.norm(probes.positions - pair.small.cloud.sensor, axis=1)
    for_moving = ranges[telling & (moving == FITS) & (standing == APART)].sum()
    for_standing = ranges[telling & (standing == FITS) & (moving == APART)].sum()
    return int(for_moving > _LARGER * for_standing) - int(for_standing > _LARGER * for_moving)


def _steps(points: Points, first: Pose, second: Pose) -> Points:
    """How the points move from one pose to the other, in their own frame."""
    between = np.linalg.solve(transform_from_pose(first), transform_from_pose(second))
    steps: Points = transform_points(between, points) - points
    return steps
