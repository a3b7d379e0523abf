"""The ground under a rig. It shows the height, the roll and the pitch."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array, Mask, Points, Transform, Vector
from ...compute.workers import Workers
from ...rotations import invert, matrix_from_euler, matrix_from_rotvec, rigid, transform_points
from ...surface.normals import build_surface
from ...surface.planes import large_planes
from ..driving.trajectory import Trajectory
from ..misfit import evened, voxel_of
from .least_squares import least_squares

# The cosine of the angle by which the guess of up may be off: 60 degrees.
_UPWARD = 0.5
# In heights of the sensor: ground is sought this far. A plane that is seen more flatly may be one ring.
_REACH = 10.0
# Voxels that it takes.
_FEWEST = 30
# A plane competes if it has this share of the largest one's voxels. With so many below it, it is no ground.
_COMPETING = 1 / 3
# Two planes are level with each other if their normals are within 18 degrees.
_PARALLEL = 0.95
# In heights: how far the ground may lie from its plane as that is first found.
_BAND = 0.15
# Roads are cambered, so only what is near the wheels is fitted: up to so many times the nearest ground's
# distance, and at least so many heights.
_NEAR = 2.0
# In heights: how even that part is. And the planes that are tried for it.
_EVEN, _DRAWS = 0.015, 300
# In heights, and radians: how a vehicle's stance on its springs and on the ground differs between places.
# It grows with the distance of the nearest ground that is seen.
_STANCE = 0.01, np.radians(0.3), np.radians(0.3)
# Stretches of a drive that each have a plane of their own, and the moments of each at which it is looked at.
_STRETCHES, _MOMENTS = 20, 10
_NO_PLANE = "no sensor sees a large plane below it"


class Ground(NamedTuple):
    level_from_sensor: Transform
    """The level frame lies on the ground below the sensor, with z up and with the sensor's yaw."""
    covariance: Array
    """Of the height, and of turns about the level frame's x and y."""

    @property
    def up(self) -> Vector:
        return self.level_from_sensor[2, :3]


def find_ground(points: Points, up: Vector) -> Ground | str:
    """The ground below the origin, or else why there is none. `up` is a guess."""
    if isinstance(plane := _lowest_plane(points, up), str):
        return plane
    start, height = _levelled(*plane), plane[1]
    near = transform_points(start, points)
    near = evened(near[np.abs(near[:, 2]) < _BAND * height], _BAND * height / 2.0)
    distances = np.hypot(near[:, 0], near[:, 1])
    if len(near) < _FEWEST:
        return _NO_PLANE
    nearest = max(height, np.sort(distances)[_FEWEST - 1])
    near = near[distances <= _NEAR * nearest]
    near = near[_on_one_plane(near, _EVEN * height)]
    x, y, z = near[np.argsort(np.arctan2(near[:, 1], near[:, 0]))].T[..., None]  # Sectors share their errors.
    ground = _fitted(start, lambda step: z + step[0] + step[1] * y - step[2] * x, 1e-3 * height)
    stance = nearest / height * np.multiply(_STANCE, (height, 1.0, 1.0))
    return ground._replace(covariance=ground.covariance + np.diag(stance**2))


def _on_one_plane(points: Points, tolerance: float) -> Mask:
    """RANSAC for a nearly level plane, so that a kerb does not tilt it. The nearest points count most."""
    rows = np.column_stack([points[:, :2], np.ones(len(points))])
    drawn = np.random.default_rng(0).integers(len(points), size=(_DRAWS, 3))
    gaps = (np.linalg.pinv(rows[drawn]) @ points[drawn, 2:])[..., 0] @ rows.T - points[:, 2]
    nearness = 1.0 / ((points[:, :2] ** 2).sum(axis=1) + (tolerance / _EVEN) ** 2)
    on: Mask = np.abs(gaps[(np.minimum(gaps**2, tolerance**2) @ nearness).argmin()]) < 2.0 * tolerance
    return on


def _lowest_plane(points: Points, up: Vector) -> tuple[Vector, float] | str:
    """The normal of the large plane with nothing beneath it, and the origin's height above it."""
    points = points[_REACH * points @ up < -np.linalg.norm(points, axis=1)]
    if len(points) < _FEWEST:
        return _NO_PLANE
    surface = build_surface(points.astype(np.float32), voxel_of(points), Workers(1))
    places, normals = surface.positions, surface.normals * np.sign(surface.normals @ up)[:, None]
    steep = _REACH * (normals * places).sum(axis=1) < -np.linalg.norm(places, axis=1)
    if (level := steep & (normals @ up > _UPWARD)).sum() < _FEWEST:
        return _NO_PLANE
    planes = large_planes(surface._replace(points=surface.points[level]))
    planes *= np.sign(planes[:, :3] @ up)[:, None]
    heights = places @ planes[:, :3].T - planes[:, 3]
    counts = (np.abs(heights[level]) < surface.voxel / 2.0).sum(axis=0)
    beneath = (heights < np.minimum(2.0 * _BAND * planes[:, 3], -surface.voxel)).sum(axis=0)
    counts *= (beneath < _COMPETING * counts) & (planes[:, 3] < 0.0)
    if not len(planes := planes[counts >= max(_FEWEST, _COMPETING * counts.max(initial=0))]):
        return _NO_PLANE
    if (planes[:, :3] @ planes[0, :3] < _PARALLEL).any():
        return "several planes could be the ground"
    return planes[0, :3], float(-planes[0, 3])


def ground_of_drive(
    path: Trajectory, lead_from_sensor: Transform, mapped: Points, up: Vector
) -> Ground | str:
    """The mean over a drive, since a vehicle rocks and the ground slopes. `mapped` is in the path's frame."""
    seen, covariances, fault = [], [], ""
    for times in np.linspace(path.start, path.end, _STRETCHES * _MOMENTS).reshape(_STRETCHES, -1):
        poses = path.at(times) @ lead_from_sensor
        middle = invert(poses[_MOMENTS // 2])
        if isinstance(ground := find_ground(transform_points(middle, mapped), up), str):
            fault = ground
        else:
            seen.append((ground.level_from_sensor @ middle @ poses)[:, 2])
            covariances.append(ground.covariance)
    if 2 * len(seen) < _STRETCHES:
        return fault
    planes = np.vstack(seen)
    *normal, height = np.median(planes, axis=0)
    start = _levelled(np.array(normal), height)
    x, y, _ = start[:3, :3] @ planes[:, :3].T
    measured = np.column_stack([planes[:, 3] - height, y, -x])
    ground = _fitted(start, lambda step: step - measured, 1e-4)
    return ground._replace(covariance=ground.covariance + np.median(covariances, axis=0) / len(seen))


def _fitted(start: Transform, residuals: Callable[[Array], Array], least_noise: float) -> Ground:
    """The unknowns are a rise and two small turns."""
    (rise, *turn), covariance, _ = least_squares(residuals, np.zeros(3), np.ones(3), least_noise)
    up = (matrix_from_rotvec([*turn, 0.0]) @ start[:3, :3])[2]
    return Ground(_levelled(up, start[2, 3] + rise), covariance)


def _levelled(up: Vector, height: float) -> Transform:
    roll, pitch = np.arctan2(up[1], up[2]), np.arctan2(-up[0], np.hypot(up[1], up[2]))
    return rigid(matrix_from_euler([roll, pitch, 0.0]), (0.0, 0.0, height))
