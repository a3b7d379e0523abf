"""An IMU that is carried along a route."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..compute.arrays import Array, Scalars, Transform, Vector
from ..formats.bags.imu import imu_message
from ..formats.bags.messages import RawMessage
from ..rotations import rotvec_from_matrix
from .drives import Route, time_ns

_LIFT = np.array([0.0, 0.0, 9.81])


@dataclass(frozen=True, eq=False)
class Imu:
    """By default with the errors of a consumer's part, in metres, radians and seconds."""

    base_from_imu: Transform
    late: float = 0.0
    """Seconds that its stamps are late."""
    rate_hz: float = 200.0
    gyro_bias: Vector | tuple[float, ...] = (0.01, -0.02, 0.005)
    force_bias: Vector | tuple[float, ...] = (0.1, -0.15, 0.2)
    noise: tuple[float, float] = (2.5e-4, 2e-3)
    """The densities of the gyro's and the accelerometer's, in a root of a hertz."""
    walk: tuple[float, float] = (2e-5, 3e-4)
    """How far their biases wander in one second."""
    scale_error: float = 0.01
    """The standard deviation of each axis's scale."""

    def readings(self, route: Route, seconds: float, seed: int = 0) -> tuple[Scalars, Array]:
        """True times, and rows of the rates of turn and the specific forces."""
        rng, step = np.random.default_rng(seed), 1.0 / self.rate_hz
        times = np.arange(-step, seconds + step, step)
        poses = np.array([route(time) for time in times]) @ self.base_from_imu
        turns, accelerations = poses[:, :3, :3], np.diff(poses[:, :3, 3], 2, axis=0) / step**2
        rates = rotvec_from_matrix(turns[:-2].swapaxes(1, 2) @ turns[2:]) / (2.0 * step)
        rows = np.hstack([rates, np.einsum("nji,nj->ni", turns[1:-1], accelerations + _LIFT)])
        rows = rows * rng.normal(1.0, self.scale_error, 6) + [*self.gyro_bias, *self.force_bias]
        noise, walk = rng.normal(size=(2, *rows.shape))
        rows += (
            noise * np.repeat(self.noise, 3) / step**0.5
            + walk.cumsum(axis=0) * np.repeat(self.walk, 3) * step**0.5
        )
        return times[1:-1], rows

    def messages(self, route: Route, seconds: float, seed: int = 0) -> Iterator[RawMessage]:
        """On /imu, in the frame imu."""
        for time, row in zip(*self.readings(route, seconds, seed), strict=True):
            message = imu_message("/imu", time_ns(time + self.late), "imu", row[:3], row[3:])
            yield replace(message, time_ns=time_ns(time))
