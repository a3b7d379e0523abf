"""A robot that drives through a scene: skewed sweeps and drifting odometry, as messages."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..compute.arrays import Transform
from ..formats.bags.messages import RawMessage, cloud_message, transform_message
from ..rotations import invert, matrix_from_rotvec, quaternion_from_matrix, rigid
from ..streams.inputs.clouds import NANOSECONDS
from .builder import Builder
from .lidars import SPINNING_32_WIDE, Lidar
from .scene import Scene

TOPIC = "source/points"
START_NS = 1000 * NANOSECONDS
PERIOD = 0.1
"""Seconds that a sweep takes, and between two."""
_ODOMETRY_PER_SWEEP = 5
# Odometry's distances are too long by this factor, and it turns too far by these radians a second.
_SCALE_ERROR, _YAW_DRIFT = 1.01, np.radians(0.2)

Route = Callable[[float], Transform]
"""map_from_base at some seconds from the start."""
Fault = Callable[[float, Transform], Transform]
"""What odometry makes of the step that begins at some seconds."""


def level_pose(x: float, y: float, yaw: float = 0.0, z: float = 0.0) -> Transform:
    return rigid(matrix_from_rotvec((0.0, 0.0, yaw)), (x, y, z))


def weaving(x: float, y: float, speed: float, sway: float = 0.0) -> Route:
    """Along the x axis from (x, y), swinging `sway` radians to either side."""
    return lambda seconds: level_pose(x + speed * seconds, y, sway * np.sin(2.0 * seconds))


@dataclass(frozen=True, eq=False)
class Drive:
    scene: Scene
    route: Route
    lidar: Lidar = field(default_factory=lambda: replace(SPINNING_32_WIDE, columns=360))
    base_from_sensor: Transform = field(default_factory=lambda: level_pose(0.2, 0.0, 0.5, 1.2))

    def truth(self, stamp_ns: int) -> Transform:
        """map_from_base."""
        return self.route((stamp_ns - START_NS) / NANOSECONDS)

    def scan(self, index: int, skewed: bool = True) -> RawMessage:
        """A sweep with its points' times, stamped at its start and recorded at its end."""

        def map_from_sensor(seconds: float) -> Transform:
            return self.route(index * PERIOD + seconds * skewed) @ self.base_from_sensor

        points, times = self.lidar.sweep(self.scene, map_from_sensor, PERIOD, seed=index)
        message = cloud_message(TOPIC, time_ns(index * PERIOD), "lidar", points, times)
        return replace(message, time_ns=time_ns((index + 1) * PERIOD))

    def mount(self) -> RawMessage:
        return link("/tf_static", 0.0, "base_link", "lidar", self.base_from_sensor)

    def odometry(self, scans: int, fault: Fault = lambda _seconds, step: step) -> Iterator[RawMessage]:
        """odom -> base_link, for the time of so many scans."""
        odom_from_base, period = np.eye(4), PERIOD / _ODOMETRY_PER_SWEEP
        for seconds in period * np.arange(_ODOMETRY_PER_SWEEP * scans + 1):
            yield link("/tf", seconds, "odom", "base_link", odom_from_base)
            step = invert(self.route(seconds)) @ self.route(seconds + period)
            odom_from_base = odom_from_base @ fault(seconds, drifted(step, period))

    def messages(self, scans: int) -> list[RawMessage]:
        """Every message that a recorder would receive, in order."""
        received = [self.mount(), *self.odometry(scans), *map(self.scan, range(scans))]
        return sorted(received, key=lambda message: message.time_ns)


def racks(seed: int = 0, day: int = 0, bays: int = 9) -> Scene:
    """An aisle along x between identical racks. A fifth of the loads differ from one day to another."""
    site, today = Builder(np.random.default_rng(seed)), np.random.default_rng([seed, day])
    site.add("box", (0.0, 0.0, 2.5), (2.5 * bays + 6.0, 8.0, 5.0), hollow=True)
    for y in (-2.2, 2.2):
        site.add("box", (0.0, y, 1.7), (2.5 * bays, 1.0, 0.1))
        for x in 2.5 * (np.arange(bays) - (bays - 1) / 2.0):
            site.stand("box", (0.3, 1.0, 4.0), (x - 1.25, y, 0.0))
            for z in (0.0, 1.75):
                usual = site.rng.random(2)
                full, height = today.random(2) if today.random() < 0.2 else usual
                if full < 0.7:
                    site.stand("box", (1.6, 1.0, 0.6 + height), (x, y, z))
    return Scene(site.solids, [(0.0, 0.0, 1.2)])


def drifted(step: Transform, seconds: float) -> Transform:
    """A step of the base, as odometry measures it."""
    return rigid(step[:3, :3], _SCALE_ERROR * step[:3, 3]) @ level_pose(0.0, 0.0, _YAW_DRIFT * seconds)


def time_ns(seconds: float) -> int:
    return START_NS + round(seconds * NANOSECONDS)


def link(topic: str, seconds: float, parent: str, child: str, transform: Transform) -> RawMessage:
    quaternion = quaternion_from_matrix(transform[:3, :3])
    return transform_message(topic, time_ns(seconds), parent, child, transform[:3, 3], quaternion)
