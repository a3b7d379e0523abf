"""Small motions and twists.

A motion is six numbers: a shift, and then a rotation vector. A twist is a constant velocity and then an
angular velocity, both in the moving body's own frame.
"""

import math

import numpy as np

from ..compute.arrays import Array, Covariance, Transform, Vector
from . import formulas
from .forms import matrix_from_rotvec
from .operations import angle_between
from .poses import Pose, pose_from_transform, transform_from_pose
from .transforms import rigid


def motion_from_transform(transform: Transform) -> Array:
    """The shift and the rotation vector."""
    pose = pose_from_transform(transform)
    return np.array([*pose.translation, *formulas.rotvec_from_quaternion(pose.rotation)])


def transform_from_motion(step: Array) -> Transform:
    return transform_from_pose(Pose(formulas.quaternion_from_rotvec(tuple(step[3:])), tuple(step[:3])))


def displaced(transform: Transform, motion: Array) -> Transform:
    """A body's pose after a motion about its own origin, in the fixed axes."""
    moved = transform_from_motion(motion)
    moved[:3, :3] = moved[:3, :3] @ transform[:3, :3]
    moved[:3, 3] += transform[:3, 3]
    return moved


def displaced_stack(transform: Transform, motions: Array) -> Transform:
    """The same for each row of motions."""
    return rigid(matrix_from_rotvec(motions[:, 3:]) @ transform[:3, :3], transform[:3, 3] + motions[:, :3])


def displacement(before: Transform, after: Transform) -> Array:
    """The motion for `displaced` that leads from one pose to the other."""
    change = np.eye(4)
    change[:3, :3], change[:3, 3] = after[:3, :3] @ before[:3, :3].T, after[:3, 3] - before[:3, 3]
    return motion_from_transform(change)


def integrate_twist(twist: Array, seconds: float) -> Transform:
    """before_from_after."""
    return transform_from_motion(np.array(arc(twist * seconds, 0.5)))


def twist_from_transform(before_from_after: Transform, seconds: float) -> Array:
    return np.array(arc(motion_from_transform(before_from_after), -0.5)) / seconds


def arc(step: Array, share: float) -> tuple[Array, ...]:
    """Turn a step's shift by a share of its turn: the chord of an arc points half way round."""
    turn = formulas.quaternion_from_rotvec(tuple(share * step[3:]))
    return *formulas.rotate(turn, tuple(step[:3])), *step[3:]


def moved_pivot(arm: Vector) -> Array:
    """The matrix that rewrites a motion about one pivot as one about the point `arm` away from it."""
    x, y, z = arm
    change = np.eye(6)
    change[:3, 3:] = [[0.0, z, -y], [-z, 0.0, x], [y, -x, 0.0]]
    return change


def separation(first: Transform, second: Transform) -> tuple[float, float]:
    """The angle in degrees, and the distance, between two transforms."""
    angle = math.degrees(angle_between(first[:3, :3], second[:3, :3]))
    return angle, math.dist(first[:3, 3], second[:3, 3])


def standard_errors(covariance: Covariance) -> tuple[float, float]:
    """The root mean square angle in degrees, and distance, that a pose's covariance describes."""
    return math.degrees(math.sqrt(np.trace(covariance[3:, 3:]))), math.sqrt(np.trace(covariance[:3, :3]))
