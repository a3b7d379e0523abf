"""Ego points, which move with the sensor: its own vehicle, traffic at the same speed, dust.

They fit at zero motion, however far the sensor has come. So does the whole scene if it really stood still.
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
from .perturbation import ZERO_MOTION
from .pyramid import Pyramid
from .query_points import CONTRADICTED, INLIER, OUTLIER, SLIDING, bare_queries, build_queries, classify
from .ranking import Ranking

# If zero motion leaves less of the cloud unexplained than this, nothing has moved.
_UNEXPLAINED = 0.02
# The static scene lies beyond the ego points, at this many times their range or more. The far side of an
# object on a turntable does not.
_BEYOND = 1.4
# The static scene is this many times as large as the ego points, with each voxel weighted by its range.
_LARGER = 2.0
# Points are far from this many times the range of the inliers on. They contradict zero motion if under the
# second share of them is explained, and their free-space violations are over the third share of the cloud.
_FAR, _FAR_EXPLAINED, _FAR_VIOLATION = 2.0, 0.4, 0.01
_QUERIES = 4000


class Standstill(NamedTuple):
    """A hypothesis of zero motion that leaves part of the scene unexplained."""

    hypothesis: Hypothesis
    only_nearby: bool
    """Whether only what is near the sensor agrees with it."""


def find_standstill(ranking: Ranking) -> Standstill | None:
    verifier = ranking.verifier
    verified = [each for each in ranking.hypotheses if each.z_score is not None and each.log_odds > PLAUSIBLE]
    if not (stationary := [each for each in verified if verifier.sensor_gap(each) < ZERO_MOTION]):
        return None
    best = max(stationary, key=lambda each: each.log_odds)
    queries = verifier.queries()
    labels = verifier.labels(queries, best.pose)
    inliers = labels == INLIER
    if (labels >= OUTLIER).mean() < _UNEXPLAINED or not inliers.any():
        return None
    ranges = np.linalg.norm(queries.positions - best.search.range_images[0].sensor, axis=1)
    if np.quantile(ranges[labels >= OUTLIER], 0.75) < _BEYOND * np.median(ranges[inliers]):
        return None
    # Rings on the ground fit at any range, so the inliers' range is taken from those off the large planes.
    detail = inliers & queries.detail & queries.normals.any(axis=1)
    far = labels[ranges > _FAR * np.median(ranges[detail if detail.any() else inliers])]
    violated = np.count_nonzero(far == CONTRADICTED) > _FAR_VIOLATION * len(labels)
    return Standstill(best, bool(violated and (far < OUTLIER).mean() < _FAR_EXPLAINED))


def unexplained_points(pair: CloudPair, pose: Pose, fine: float) -> CloudPair:
    """The points of both clouds that a pose does not explain."""
    rests = []
    for own, other, motion in ((pair.small, pair.large, pose), (pair.large, pair.small, inverse(pose))):
        points = own.cloud.points
        labels = classify(bare_queries(points), other.grid(fine), motion, own.workers)
        rests.append(Prepared(clean(points[labels == OUTLIER] + own.cloud.centre), own.workers))
    return CloudPair(*rests[:: -1 if pair.reversed else 1])


def sensor_moved(whole: Pyramid, still: Pose, moved: Transform, rest: Pyramid) -> int:
    """+1 if the far and large surfaces show that the sensor moved, -1 if that it stood still, else 0."""
    pair, poses = whole.pair, (still, whole.pair.pose(moved))
    if np.median(np.linalg.norm(_steps(pair.small.cloud.sample, *poses), axis=1)) < ZERO_MOTION * whole.voxel:
        return -1
    points, grid = pair.small.fine(rest.fine), pair.large.grid(rest.fine)
    surface = searchable(build_surface(points, rest.voxel, pair.small.workers))
    queries = build_queries(voxel_means(points, 2.0 * rest.fine)[0], surface, large_planes(surface), _QUERIES)
    standing, moving = (classify(queries, grid, pose, pair.small.workers) for pose in poses)
    # Isolated rings, and planes that slide along themselves like the ground, would fit either pose.
    steps = _steps(queries.positions, *poses)
    informative = np.abs((steps * queries.normals).sum(axis=1)) > SLIDING * np.linalg.norm(steps, axis=1)
    ranges = np.linalg.norm(queries.positions - pair.small.cloud.sensor, axis=1)
    for_moving = ranges[informative & (moving == INLIER) & (standing == OUTLIER)].sum()
    for_standing = ranges[informative & (standing == INLIER) & (moving == OUTLIER)].sum()
    return int(for_moving > _LARGER * for_standing) - int(for_standing > _LARGER * for_moving)


def _steps(points: Points, first: Pose, second: Pose) -> Points:
    """How the points move from one pose to the other, in their own frame."""
    between = np.linalg.solve(transform_from_pose(first), transform_from_pose(second))
    steps: Points = transform_points(between, points) - points
    return steps
