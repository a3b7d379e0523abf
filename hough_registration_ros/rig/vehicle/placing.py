"""Give a calibrated rig its base frame and its IMUs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...compute.arrays import UNKNOWN_VARIANCE, Array, Covariance, Transform, Vector
from ...formats.stored.rig_file import VALUES
from ...rotations import invert, matrix_from_rotvec, rigid, rotation_between, transform_points
from ...streams.tf.poses import StampedPose
from ..bag_reading import ImuLog, OdometryLog
from ..description import Mounts
from ..driving.adjustment import merged
from ..driving.drive import DriveCalibration
from ..result import Base, ImuPlacement, OdometryErrors, Rig
from . import wheels
from .ground import Ground, find_ground, ground_of_drive
from .inertial import fit_imu
from .least_squares import Solution
from .signals import STEP, Signal, sampled, twists

# Metres, metres and radians: the largest standard deviations of an x, a y and a yaw that the drive fixes.
_FIXED = np.array([0.05, 0.05, np.radians(0.5)])
# Seconds, and a share: the same for a clock's offset, and for a scale.
_TIMED, _SCALED = 0.01, 0.02
# Seconds of a standing IMU that are used on either side of its middle.
_STANDING = 5.0
# The rows of a pose's covariance that the ground fixes, and those that the drive does.
_VERTICAL, _PLANAR = [2, 3, 4], [0, 1, 5]
_ASSUMED = "the ground is taken to be the plane below most sensors' z axes; --urdf says where up is"


def on_base(
    rig: Rig, frame: str, height: float, odometry: OdometryLog | str, mounts: Mounts, is_urdf: bool
) -> Rig:
    """With its poses in a frame that is `height` above the ground. If the ground is not found, they stay.

    `odometry` is that frame's, or else says why there is none. `mounts` says where up is; if it is a
    URDF's, it also gives what neither the ground nor the drive shows.
    """
    drive, placed = _drive_of(rig), {name: s.pose.transform for name, s in rig.sensors.items() if s.pose}
    guesses = (m @ invert(pose) for name, pose in placed.items() if (m := mounts(frame, name)) is not None)
    guess, up = next(guesses, None), None
    if drive and isinstance(odometry, OdometryLog):
        up = wheels.turning_axis(*_twists(drive, placed[drive.lead], odometry))
    assumed = up is None and guess is None
    if up is None:
        up = usual_up(rig) if guess is None else guess[2, :3]
    if isinstance(ground := _ground_of(rig, up), str):
        cure = "park on open, level ground" + ", or give --urdf, which says where up is" * assumed
        reason = f"the ground is not found, since {rig.drive if rig.drive and not drive else ground}: {cure}"
        return replace(rig, base=Base(frame, rig.reference, height, reason, accepted=False))

    level_from_reference = rigid(np.eye(3), (0.0, 0.0, -height)) @ ground.level_from_sensor
    planar, sources = np.zeros(3), dict.fromkeys(VALUES, "unknown")
    if is_urdf and guess is not None:
        planar, sources = _planar(guess, level_from_reference), dict.fromkeys(VALUES, "urdf")
    sources |= {VALUES[row]: "ground" for row in _VERTICAL}
    covariance, errors = UNKNOWN_VARIANCE * np.eye(6), None
    covariance[np.ix_(_VERTICAL, _VERTICAL)] = ground.covariance
    level_from_lead = level_from_reference @ placed[drive.lead if drive else rig.reference]
    if not drive:
        fault = str(rig.drive) or "the rig stands, so only a drive with odometry can show the rest"
    elif isinstance(odometry, str):
        fault = odometry
    elif isinstance(outcome := wheels.fit_odometry(*_twists(drive, level_from_lead, odometry)), str):
        fault = outcome
    else:
        fit, is_timed = outcome
        # Without a turn, the path's noise would pass for one.
        fixed = np.flatnonzero((fit.deviations[:3] < _FIXED) & [*[drive.manoeuvres.turns] * 2, True])
        planar[fixed], rows = fit.values[fixed], np.take(_PLANAR, fixed)
        covariance[np.ix_(rows, rows)] = fit.covariance[np.ix_(fixed, fixed)]
        sources |= {VALUES[row]: "drive" for row in rows}
        errors = _odometry_errors(fit, odometry.clock - rig.clock if is_timed else None, drive)
        fault = "" if len(fixed) == 3 else "the drive does not fix the rest: drive a figure of eight"

    pose = StampedPose(frame, 0, *_raised(planar, level_from_reference, covariance), rig.reference)
    accepted = not (rig.drive and fault)
    base = Base(frame, rig.reference, height, _told(sources, fault), accepted, sources, errors, pose)
    sensors = {name: replace(s, pose=s.pose and _through(pose, s.pose)) for name, s in rig.sensors.items()}
    sensors[rig.reference] = replace(sensors[rig.reference], reason=f"it ties the rig to {frame}")
    return replace(
        rig, reference=frame, sensors=sensors, warnings=rig.warnings + [_ASSUMED] * assumed, base=base
    )


def with_imus(rig: Rig, logs: Mapping[str, ImuLog]) -> Rig:
    """Each of those topics gets a placement, or the reason why it has none."""
    return replace(rig, imus={topic: _imu(rig, log) for topic, log in logs.items()})


def usual_up(rig: Rig) -> Vector:
    """Most LiDARs stand upright. The first breaks a tie."""
    axes = np.array(
        [sensor.pose.transform[:3, 2] for sensor in rig.sensors.values() if sensor.pose] or [np.eye(3)[2]]
    )
    total = axes.sum(axis=0) + 0.5 * axes[0]
    return total / np.linalg.norm(total)


def _ground_of(rig: Rig, up: Vector) -> Ground | str:
    """In the frame of the rig's poses, whose origin must be a sensor."""
    poses = {name: sensor.pose.transform for name, sensor in rig.sensors.items() if sensor.pose}
    if drive := _drive_of(rig):
        mapped = merged(drive.trajectory, [mount for name, mount in drive.mounts.items() if name in poses])
        return ground_of_drive(drive.trajectory, invert(poses[drive.lead]), mapped, up)
    clouds = [transform_points(poses[n], s.cloud) for n, s in rig.sensors.items() if s.cloud is not None]
    return find_ground(np.vstack([np.empty((0, 3)), *clouds]), up)


def _drive_of(rig: Rig) -> DriveCalibration | None:
    return rig.drive if isinstance(rig.drive, DriveCalibration) else None


def _imu(rig: Rig, log: ImuLog) -> ImuPlacement:
    drive, base = _drive_of(rig), rig.base.pose if rig.base else None
    if len(log.times) < 2:
        return ImuPlacement(log.frame, "it sent no usable rates of turn at that time")
    if drive:
        lead = rig.sensors[drive.lead].pose
        assert lead
        times, poses = sampled(
            drive.trajectory, invert(lead.transform) @ (base.transform if base else np.eye(4))
        )
    elif rig.drive:
        return ImuPlacement(log.frame, str(rig.drive))
    else:
        times = np.median(log.times) + np.arange(-_STANDING, _STANDING, STEP)
        poses = np.tile(np.eye(4), (len(times), 1, 1))
    up, spacing = base.transform[2, :3] if base else None, drive.trajectory.spacing if drive else 0.0
    if isinstance(fit := fit_imu(log.times, log.readings, times, poses, spacing, up), str):
        return ImuPlacement(log.frame, fit)
    pose = StampedPose(rig.reference, 0, fit.transform, fit.covariance, log.frame)
    offset = None
    if fit.lateness and fit.lateness[1] < _TIMED:
        offset = fit.lateness[0] + log.clock - rig.clock, fit.lateness[1]
    return ImuPlacement(log.frame, "", _through(base, pose) if base else pose, offset, fit.gyro_bias)


def _through(outer: StampedPose, inner: StampedPose) -> StampedPose:
    """Chain two poses whose errors are independent."""
    carried, turned = outer.of(inner.body, inner.transform), inner.seen_from(outer.frame, outer.transform)
    return replace(carried, covariance=carried.covariance + turned.covariance)


def _twists(
    drive: DriveCalibration, frame_from_lead: Transform, odometry: OdometryLog
) -> tuple[Signal, Signal, float]:
    """Those of a frame on the rig by the scans, those of the base by odometry, and the path's spacing."""
    followed = twists(*sampled(drive.trajectory, invert(frame_from_lead)))
    return followed, twists(*sampled(odometry.path, odometry.child_from_base)), drive.trajectory.spacing


def _raised(
    planar: Array, level_from_sensor: Transform, covariance: Covariance
) -> tuple[Transform, Covariance]:
    """base_from_sensor and its covariance, from the level frame's x, y and yaw."""
    turn, swing = matrix_from_rotvec((0.0, 0.0, planar[2])), np.eye(6)
    # The ground's turns are about the level frame's axes, and swing the sensor about the point below it.
    swing[3:, 3:], swing[:3, 3:] = turn, np.cross(turn.T, level_from_sensor[:3, 3]).T
    return rigid(turn, (*planar[:2], 0.0)) @ level_from_sensor, swing @ covariance @ swing.T


def _planar(base_from_sensor: Transform, level_from_sensor: Transform) -> Array:
    """The x, y and yaw that come nearest to a pose."""
    turn = base_from_sensor[:3, :3] @ level_from_sensor[:3, :3].T
    turn = rotation_between(turn[:, 2], (0.0, 0.0, 1.0)) @ turn
    return np.array([*base_from_sensor[:2, 3], np.arctan2(turn[1, 0], turn[0, 0])])


def _odometry_errors(fit: Solution, clock: float | None, drive: DriveCalibration) -> OdometryErrors:
    values, deviations = fit.values.tolist(), fit.deviations.tolist()
    scales = (values[row] if deviations[row] < _SCALED else None for row in (wheels.SCALE, wheels.TURN_SCALE))
    scale, turn_scale = scales
    # At a steady rate of turn, a bias is no different from a scale.
    bias = values[wheels.TURN_BIAS] if turn_scale or not drive.manoeuvres.turns else None
    offset = (
        None if clock is None or deviations[wheels.LATENESS] > _TIMED else values[wheels.LATENESS] + clock
    )
    return OdometryErrors(scale, turn_scale, bias, offset)


def _told(sources: Mapping[str, str], fault: str) -> str:
    verbs = {
        "ground": "the ground gives {}",
        "drive": "the drive gives {}",
        "urdf": "the URDF gives {}, unchecked",
    }
    parts = [
        sentence.format(", ".join(names))
        for source, sentence in (verbs | {"unknown": "UNKNOWN, and shown as zero: {}"}).items()
        if (names := [name for name in VALUES if sources[name] == source])
    ]
    return "; ".join(filter(None, [*parts, fault]))
