"""Things that move with the sensor: its own vehicle, traffic that keeps pace, dust.

They fit with one sensor on top of the other, however far it has come. So does everything if it stood still.
"""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Mask, Points, Transform
from ..rotations.poses import Pose, inverse, transform_from_pose
from ..rotations.transforms import transform_points
from ..surface.cloud import clean
from ..surface.normals import build_surface, searchable
from ..surface.probes import APART, CONTRADICTED, FITS, Probes, build_probes, look
from ..surface.voxels import voxel_means
from .cloud_pair import CloudPair
from .prepared import Prepared
from .ranking import Ranking
from .scoring import PLAUSIBLE
from .search import Hypothesis

# In voxels: what is fixed to a sensor puts the two this near each other.
_ON_TOP = 0.5
# If a standstill leaves less of the cloud unexplained than this, nothing has moved.
_UNEXPLAINED = 0.02
# The world is this many times as large as what moves in it, counting each voxel by its range.
_LARGER = 2.0
# What contradicts a pose is the world if it is this share of the cloud, and so many times as far as what fits.
_WORLD_SHARE, _WORLD_RANGE = 0.05, 2.0
_PROBES = 4000


class Standstill(NamedTuple):
    """A pose at which the sensor has not moved, though something else has."""

    hypothesis: Hypothesis
    only_nearby: bool
    """Whether only what is near the sensor agrees with it."""


def find_standstill(ranking: Ranking) -> Standstill | None:
    inspector = ranking.inspector
    inspected = [each for each in ranking.hypotheses if each.sharpness is not None and each.merit > PLAUSIBLE]
    if not (on_top := [each for each in inspected if inspector.sensor_gap(each) < _ON_TOP]):
        return None
    best = max(on_top, key=lambda each: each.merit)
    probes = inspector.probes()
    states = inspector.states(probes, best.pose)
    stirring, fitting = states == CONTRADICTED, states == FITS
    if (states >= APART).mean() < _UNEXPLAINED or not fitting.any():
        return None
    ranges = np.linalg.norm(probes.positions - best.search.views[0].sensor, axis=1)
    reach = _WORLD_RANGE * np.median(ranges[fitting])
    return Standstill(best, bool(stirring.mean() > _WORLD_SHARE and np.median(ranges[stirring]) > reach))


def without(pair: CloudPair, pose: Pose, fine: float) -> CloudPair:
    """The points of both clouds that a pose does not explain."""
    rests = []
    for own, other, motion in ((pair.small, pair.large, pose), (pair.large, pair.small, inverse(pose))):
        points = own.cloud.points
        states = look(
            Probes(points, np.zeros_like(points), np.zeros(len(points), np.bool_)), other.grid(fine), motion
        )
        rests.append(Prepared(clean(points[states == APART] + own.cloud.centre), own.workers))
    return CloudPair(*rests[:: -1 if pair.reversed else 1])


def which_is_the_world(pair: CloudPair, still: Pose, moved: Transform, voxel: float, fine: float) -> int:
    """+1 if the far and large surfaces say that the sensor moved, -1 if they say that it stood, else 0."""
    points, grid = pair.small.fine(fine), pair.large.grid(fine)
    surface = searchable(build_surface(points, voxel, pair.small.workers))
    probes = build_probes(voxel_means(points, 2.0 * fine)[0], surface, _PROBES)
    poses = still, pair.pose(moved)
    standing, moving = (look(probes, grid, pose) for pose in poses)
    telling = _tell_poses_apart(probes, *poses)
    ranges = np.linalg.norm(probes.positions - pair.small.cloud.sensor, axis=1)
    for_moving = ranges[telling & (moving == FITS) & (standing == APART)].sum()
    for_standing = ranges[telling & (standing == FITS) & (moving == APART)].sum()
    return int(for_moving > _LARGER * for_standing) - int(for_standing > _LARGER * for_moving)


def _tell_poses_apart(probes: Probes, first: Pose, second: Pose) -> Mask:
    """Lone rings and planes that slide along themselves, like the ground, would fit either."""
    between = np.linalg.solve(transform_from_pose(first), transform_from_pose(second))
    steps: Points = transform_points(between, probes.positions) - probes.positions
    crossing = np.abs((steps * probes.normals).sum(axis=1)) > 0.3 * np.linalg.norm(steps, axis=1)
    return crossing
