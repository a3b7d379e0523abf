"""Hand-eye calibration in the plane: a sensor's yaw, x and y, from its twists against odometry's."""

from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array, Vector
from .least_squares import Solution, least_squares
from .signals import Signal, shows_clock, windows_of

X, Y, YAW, SCALE, TURN_SCALE, TURN_BIAS, LATENESS = range(7)
"""The unknowns. Odometry's distances and turns are the true ones times the scales, and it turns too far to
the left by the bias, in radians a second."""
# Their standard deviations beforehand, in metres, radians and seconds.
_SPREADS = 10.0, 10.0, np.pi, 0.3, 0.3, 0.1, 0.3
# Metres and radians a second: the least noise of a mean rate.
_LEAST_NOISE = 1e-4
# Odometry does not show this drive if its error is more than this share of the motion.
_MOST_ERROR = 0.3
# Radians a second. A drive whose turning varies less shows no axis.
_LEAST_TURNING = 0.05


class _Rates(NamedTuple):
    times: Array
    window: float
    offset: float
    measured: Array
    """Rows of odometry's forward and sideways speed, and its rate of turn."""


def turning_axis(sensor: Signal, odometry: Signal, spacing: float) -> Vector | None:
    """The base's z in the sensor's axes, if the drive turns. Both signals are twists."""
    if not (rates := _rates(sensor, odometry, spacing)):
        return None
    turning = rates.measured[:, 2]
    axis = turning @ sensor.means(rates.times - rates.offset, rates.window)[:, 3:] / len(turning)
    return axis / size if (size := np.linalg.norm(axis)) > _LEAST_TURNING**2 else None


def fit_odometry(level: Signal, odometry: Signal, spacing: float) -> tuple[Solution, bool] | str:
    """With whether the drive shows the clock; or else why not.

    `level` holds the twists of the frame that is sought, which is level and at the base's height.
    """
    if not (rates := _rates(level, odometry, spacing)):
        return "odometry covers too little of the drive"
    times, window, offset, measured = rates
    speeds = measured[:, :2] @ (1.0, 1.0j)  # In the plane, complex numbers turn by multiplying.

    def followed(offset: float) -> tuple[Array, Array]:
        rows = level.means(times - offset, window)
        return rows[:, :2] @ (1.0, 1.0j), rows[:, 5]

    def residuals(values: Array) -> Array:
        own, turning = followed(values[LATENESS])
        base = np.exp(1.0j * values[YAW]) * own - 1.0j * turning * complex(values[X], values[Y])
        errors = (
            base - speeds / values[SCALE]
        )  # The other way round, the path's noise would shrink the scale.
        turn_errors = turning - (measured[:, 2] - values[TURN_BIAS]) / values[TURN_SCALE]
        return np.column_stack([errors.real, errors.imag, turn_errors])

    heading = np.linalg.lstsq(np.column_stack(followed(offset)), speeds, rcond=0.01)[0][0]
    solution = least_squares(
        residuals, (0.0, 0.0, np.angle(heading), 1.0, 1.0, 0.0, offset), _SPREADS, _LEAST_NOISE
    )
    scale, motion = solution.values[SCALE], np.sqrt((measured**2).mean(axis=0).sum())
    if abs(scale - 1.0) > _MOST_ERROR or np.linalg.norm(solution.noise) > _MOST_ERROR * motion:
        return (
            "odometry does not show the motion that the scans do: check that it is this robot's, in metres, "
            "and that its clock is within a second"
        )
    return solution, shows_clock(measured + residuals(solution.values), measured, solution.noise)


def _rates(sensor: Signal, odometry: Signal, spacing: float) -> _Rates | None:
    planar = odometry._replace(integrals=odometry.integrals[[0, 1, 5]])
    if not (windows := windows_of(planar, sensor, spacing)):
        return None
    return _Rates(*windows, planar.means(windows.times, windows.length))
