"""An IMU's rotation, clock and gyro bias, from its rates and forces against those of a followed sensor.

Turning about one axis shows only that axis. The accelerometer shows the rest, by the forces in the curves.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array, Covariance, Rotation, Scalars, Transform, Vector
from ...rotations import matrix_from_rotvec, nearest_rotation, rigid, rotation_between
from .least_squares import Solution, least_squares
from .signals import STEP, Signal, shows_clock, twists, windows_of

GRAVITY = 9.80665
# The unknowns.
_PLACE, _TURN, _GYRO_BIAS, _FORCE_BIAS, _TILT = (slice(first, first + 3) for first in range(0, 15, 3))
_LATENESS, _GYRO_SCALE, _SCALES, _AXIS_SCALES = 15, 16, slice(16, 18), slice(18, 24)
# Their standard deviations beforehand, in metres, radians and seconds: those of a consumer's IMU.
_SPREADS = np.repeat([3.0, np.pi, 0.1, 0.2, 1.0, 0.3, 0.02, 0.01], [3, 3, 3, 3, 3, 1, 2, 6])
# In inverse square metres and radians, for each window: the information that the path's noise alone seems
# to give on the place and on the turn. An axis that has no more is free.
_ILLUSIONS = 1.0, 8.0
# Radians a second. A slower turn may be the gyro's bias.
_SLOWEST = 0.05
# Radians by which the ground is taken to slope.
_SLOPE = np.radians(1.0)
# The least noise of a mean rate of turn, and of a mean force.
_LEAST_NOISE = np.repeat([2e-5, 1e-3], 3)
# The gyro does not show this motion if its error is more than this share of it, plus these radians a second.
_MOST_ERROR, _GYRO_NOISE = 0.3, 0.01
# The share by which the typical force may differ from gravity.
_HEAVIEST = 0.2


class ImuFit(NamedTuple):
    transform: Transform
    """sensor_from_imu."""
    covariance: Covariance
    """It is as large as beforehand along what the motion leaves free."""
    lateness: tuple[float, float] | None
    """Seconds, with their standard deviation, if the motion shows them."""
    gyro_bias: tuple[Vector, Vector] | None
    """Radians a second in the IMU's axes, with their standard deviations."""


def fit_imu(
    stamps: Scalars, readings: Array, times: Scalars, poses: Transform, spacing: float, up: Vector | None
) -> ImuFit | str:
    """Or else why not. A reading is a rate of turn and a specific force.

    The sensor's poses are `STEP` apart. `up` is the ground's normal in its axes, if that is known.
    """
    forces = _in_si(readings[:, 3:])
    gyro, turning = Signal.of(stamps, readings[:, :3]), twists(times, poses)
    turning = turning._replace(integrals=turning.integrals[3:])
    if not (windows := windows_of(gyro, turning, spacing, smoothed=True)):
        return "it covers too little of the recording: record for a few seconds"
    moments, window, offset = windows
    turning, kinematics = turning.smoothed(window), _kinematics(times, poses).smoothed(window)
    measured = Signal.of(stamps, np.hstack([readings[:, :3], forces])).smoothed(window).means(moments, window)
    turns, columns, spreads = poses[:, :3, :3].mean(axis=0), measured.shape[1], _SPREADS.copy()
    spreads[_TILT] = _SPREADS[_TILT] if up is None else _SLOPE
    weight = forces.mean(axis=0) if forces.size else np.ones(3)

    @lru_cache(maxsize=2)
    def followed(late: float) -> tuple[Array, Array]:
        at = moments - late
        return turning.means(at, window), kinematics.means(at, window).reshape(-1, 3, 7)

    def expected(start: Rotation, values: Array) -> Array:
        (spin, rows), axes = followed(offset + values[_LATENESS]), matrix_from_rotvec(values[_TURN]) @ start
        upward = turns @ (start @ weight if up is None else up)
        lift = matrix_from_rotvec(values[_TILT]) @ upward * GRAVITY / (np.linalg.norm(upward) or 1.0)
        exact = np.hstack([spin @ axes, rows @ [1.0, *lift, *values[_PLACE]] @ axes])
        scales = 1.0 + np.repeat(values[_SCALES], 3) + values[_AXIS_SCALES]
        return (exact * scales + [*values[_GYRO_BIAS], *values[_FORCE_BIAS]])[:, :columns]

    def solved(start: Rotation, held: int = len(spreads) - _SCALES.start) -> Solution:
        def residuals(values: Array) -> Array:
            return expected(start, values) - measured

        return least_squares(residuals, np.zeros(len(spreads)), spreads, _LEAST_NOISE[:columns], held)

    rates = followed(offset)[0]
    trials = [(start, solved(start)) for start in _starts(rates, measured, up)]
    start, solution = min(trials, key=lambda trial: np.log(trial[1].noise).sum())
    is_timed = shows_clock(expected(start, solution.values), measured, solution.noise)
    # Once more from the best, so that the covariance is about the rotation that is given. The scales are
    # estimated only from a motion that changes: otherwise the path's noise pulls them down.
    start = matrix_from_rotvec(solution.values[_TURN]) @ start
    solution = solved(start, held=0) if is_timed else solved(start)
    values, deviations, motion = solution.values, solution.deviations, np.linalg.norm(rates.std(axis=0))
    error = np.linalg.norm(solution.noise[:3]) + abs(values[_GYRO_SCALE]) * motion
    if error > _MOST_ERROR * motion + _GYRO_NOISE:
        return (
            "its gyro does not show the motion that the scans do: check that it is fixed to the rig, gives "
            "radians a second, and has its clock within a second"
        )
    covariance = solution.covariance[:6, :6]
    # In a steady turn, a bias passes for a tilt, and a lever arm for a force.
    is_steady = not is_timed and np.linalg.norm(rates.mean(axis=0)) > _SLOWEST
    for part, illusion in zip((_PLACE, _TURN), _ILLUSIONS, strict=True):
        variances, axes = np.linalg.eigh(covariance[part, part])
        free = axes[:, (illusion * len(moments) * variances > 1.0) | is_steady]
        covariance[part, part] += spreads[part] ** 2 * (free @ free.T)
    return ImuFit(
        rigid(matrix_from_rotvec(values[_TURN]) @ start, values[_PLACE]),
        covariance,
        (offset + float(values[_LATENESS]), float(deviations[_LATENESS])) if is_timed else None,
        None if is_steady else (values[_GYRO_BIAS], deviations[_GYRO_BIAS]),
    )


def _in_si(forces: Array) -> Array:
    """Livox gives them in g. No columns are left of forces without gravity, which a filter has altered."""
    typical = np.median(np.linalg.norm(forces, axis=1))
    for unit in (1.0, GRAVITY):
        if abs(typical * unit / GRAVITY - 1.0) < _HEAVIEST:
            return unit * forces
    return forces[:, :0]


def _kinematics(times: Scalars, poses: Transform) -> Signal:
    """The 3x7 matrix that gives the specific force from: one, the map's lift against gravity, a lever arm."""
    bends = np.diff(poses[:, :3], 2, axis=0) / STEP**2
    columns = np.dstack([bends[..., 3:], np.broadcast_to(np.eye(3), bends[..., :3].shape), bends[..., :3]])
    return Signal.of(times[1:-1], (poses[1:-1, :3, :3].swapaxes(1, 2) @ columns).reshape(-1, 21))


def _starts(rates: Array, measured: Array, up: Vector | None) -> list[Rotation]:
    """The rotation that the gyro shows, and others about the main axis of turning, which it may not show."""
    products = rates.T @ measured[:, :3] / len(rates)
    if np.linalg.norm(products) < _SLOWEST**2:  # It hardly turns.
        if up is None or measured.shape[1] == 3:
            return [np.eye(3)]
        best, axis = rotation_between(measured[:, 3:].mean(axis=0), up), up
    else:
        best, axis = nearest_rotation(products), np.linalg.svd(products)[0][:, 0]
    return [matrix_from_rotvec(quarter * np.pi / 2.0 * axis) @ best for quarter in range(4)]
