"""An error-state Kalman filter of the sensor's pose and twist, and of odometry's scale and turn bias.

The error state is a shift and a turn about the sensor in the map's axes, the twist in the sensor's axes,
the scale, and the bias.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..compute.arrays import UNKNOWN_VARIANCE, Array, Covariance, Transform
from ..icp.scan_to_map import MapFit, TwistPrior
from ..rotations.se3 import displaced, displacement, integrate_twist, moved_pivot, twist_from_transform
from ..streams.inputs.clouds import NANOSECONDS

POSE, TWIST, SCALE, BIAS = slice(0, 6), slice(6, 12), 12, 13


def variances(linear: float, angular: float) -> Covariance:
    """From one standard deviation for the three linear axes, and one for the angular ones."""
    return np.diag(np.repeat([linear, angular], 3) ** 2)


# Standard deviations, in metres, radians and seconds, of: the twist, scale and bias at the start;
_UNKNOWN = np.diag(np.repeat([0.0, 3.0, 0.5, 0.05, 0.01], [6, 3, 3, 1, 1]) ** 2)
# the twist's random walk in one second;
_ACCELERATION = variances(1.5, 0.5)
# odometry's random error in one metre, or one radian; and in height and tilt, which it may not know at all;
_ODOMETRY, _OFF_PLANE = 0.02, 0.1
# the random walk of the scale in one metre, and of the bias in one second;
_SCALE_WALK, _BIAS_WALK = 0.001, 0.0002
# and the sensor's sway about the path that the filter follows. Map errors last from scan to scan like it.
_SWAY = variances(0.04, np.radians(1.5))
# Seconds for which a velocity is carried on.
_LONGEST_COAST = 5.0


@dataclass(frozen=True, eq=False)
class State:
    stamp_ns: int
    transform: Transform
    """map_from_sensor."""
    odom_from_sensor: Transform | None = None
    twist: Array = field(default_factory=lambda: np.zeros(6))
    scale: float = 1.0
    """True distance over odometry's."""
    bias: float = 0.0
    """Radians a second that odometry turns too far to the left."""
    covariance: Array = field(default_factory=_UNKNOWN.copy)

    @property
    def deviation(self) -> float:
        """The standard deviation of the position, along its least certain direction."""
        return float(np.sqrt(np.linalg.eigvalsh(self.covariance[:3, :3])[-1]))

    def placed(self, transform: Transform, covariance: Covariance) -> "State":
        """The same motion and odometry at another place."""
        joint = self.covariance.copy()
        joint[POSE], joint[:, POSE] = 0.0, 0.0
        joint[POSE, POSE] = covariance
        return replace(self, transform=transform, covariance=joint)

    def coasted(self, stamp_ns: int, odom_from_sensor: Transform | None) -> "State":
        """Predict by the constant-velocity model."""
        seconds = max(stamp_ns - self.stamp_ns, 0) / NANOSECONDS
        transform = self.transform @ integrate_twist(self.twist, min(seconds, _LONGEST_COAST))
        jacobian, noise = self._jacobian(transform), np.zeros((14, 14))
        axes = np.kron(np.eye(2), self.transform[:3, :3])
        jacobian[POSE, TWIST] = seconds * axes
        noise[POSE, POSE], noise[TWIST, TWIST] = seconds**3 / 3.0 * _ACCELERATION, seconds * _ACCELERATION
        noise[POSE, TWIST] = seconds**2 / 2.0 * axes @ _ACCELERATION
        noise[TWIST, POSE] = noise[POSE, TWIST].T
        covariance = jacobian @ self.covariance @ jacobian.T + noise
        return State(stamp_ns, transform, odom_from_sensor, self.twist, self.scale, self.bias, covariance)

    def driven(self, stamp_ns: int, odom_from_sensor: Transform | None) -> "State | None":
        """Predict by odometry, if both moments have it."""
        if self.odom_from_sensor is None or odom_from_sensor is None:
            return None
        seconds = max(stamp_ns - self.stamp_ns, 0) / NANOSECONDS
        axes = self.transform[:3, :3] @ self.odom_from_sensor[:3, :3].T
        shift, turn = displacement(self.odom_from_sensor, odom_from_sensor).reshape(2, 3) @ axes.T
        up, distance, angle = axes[:, 2], np.linalg.norm(shift), np.linalg.norm(turn)
        # The bias has half built up along the way.
        veer = -self.bias * seconds * up
        way = self.scale * (shift + moved_pivot(shift)[:3, 3:] @ veer / 2.0)
        transform = displaced(displaced(self.transform, np.r_[way, turn]), np.r_[0.0, 0.0, 0.0, veer])

        jacobian, noise, vertical = self._jacobian(transform), np.zeros((14, 14)), np.outer(up, up)
        jacobian[:3, SCALE], jacobian[3:6, BIAS], jacobian[TWIST] = shift, -seconds * up, 0.0
        noise[POSE, POSE] = _ODOMETRY**2 * (distance + angle) * np.eye(6)
        noise[:3, :3] += _OFF_PLANE**2 * distance * vertical
        noise[3:6, 3:6] += _OFF_PLANE**2 * distance * (np.eye(3) - vertical)
        noise[TWIST, TWIST] = (seconds / 3.0 + 0.01) * _ACCELERATION
        noise[SCALE, SCALE], noise[BIAS, BIAS] = _SCALE_WALK**2 * distance, _BIAS_WALK**2 * seconds
        step = np.linalg.solve(self.transform, transform)
        twist = twist_from_transform(step, seconds) if seconds else self.twist
        covariance = jacobian @ self.covariance @ jacobian.T + noise
        return State(stamp_ns, transform, odom_from_sensor, twist, self.scale, self.bias, covariance)

    def squared_distance(self, fit: MapFit) -> float:
        """The squared Mahalanobis distance of a fit from this prediction."""
        innovation = displacement(self.transform, fit.transform)
        return float(innovation @ np.linalg.solve(self.covariance[POSE, POSE] + _noise(fit), innovation))

    def with_fit(self, fit: MapFit) -> "State":
        return self._updated(POSE, displacement(self.transform, fit.transform), _noise(fit))

    def with_twist(self, measured: TwistPrior) -> "State":
        return self._updated(TWIST, measured.twist - self.twist, measured.covariance + 0.03 * _ACCELERATION)

    def _updated(self, part: slice, innovation: Array, noise: Covariance) -> "State":
        gain = np.linalg.solve(self.covariance[part, part] + noise, self.covariance[part]).T
        change, covariance = gain @ innovation, self.covariance - gain @ self.covariance[part]
        return replace(
            self,
            transform=displaced(self.transform, change[POSE]),
            twist=self.twist + change[TWIST],
            scale=self.scale + float(change[SCALE]),
            bias=self.bias + float(change[BIAS]),
            covariance=0.5 * (covariance + covariance.T),
        )

    def _jacobian(self, later: Transform) -> Array:
        jacobian = np.eye(14)
        jacobian[POSE, POSE] = moved_pivot(later[:3, 3] - self.transform[:3, 3])
        return jacobian


def _noise(fit: MapFit) -> Covariance:
    noise: Covariance = fit.covariance + _SWAY + UNKNOWN_VARIANCE * fit.free.T @ fit.free
    return noise
