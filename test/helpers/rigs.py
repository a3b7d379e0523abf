"""A vehicle with several LiDARs, standing or on a drive, as messages."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from hough_registration_ros.compute.arrays import Points, Transform
from hough_registration_ros.formats.bags.messages import RawMessage, cloud_message
from hough_registration_ros.rotations import invert, matrix_from_euler, rigid
from hough_registration_ros.simulation.drives import PERIOD, START_NS, Drive, Route
from hough_registration_ros.simulation.lidars import Lidar, SpinningLidar
from hough_registration_ros.simulation.scene import Scene
from hough_registration_ros.streams.inputs.clouds import NANOSECONDS

# Seconds by which each sensor's sweeps start after those of the one before: they are not in step.
_STAGGER = 0.013


@dataclass(frozen=True, kw_only=True)
class SectorLidar(SpinningLidar):
    """It sweeps only a sector about x, and all its columns lie in that."""

    span_deg: float

    def directions(self, rng: Generator) -> Points:
        x, y, z = super().directions(rng).T
        azimuths = (np.arctan2(y, x) % (2.0 * np.pi) - np.pi) * self.span_deg / 360.0
        return np.column_stack([np.hypot(x, y) * np.cos(azimuths), np.hypot(x, y) * np.sin(azimuths), z])


def sector(span_deg: float, rings: int = 48, columns: int = 240) -> SectorLidar:
    elevations = tuple(np.linspace(-22.0, 22.0, rings).tolist())
    return SectorLidar(elevations_deg=elevations, columns=columns, span_deg=span_deg)


@dataclass(frozen=True, eq=False)
class Mounted:
    lidar: Lidar
    xyz: tuple[float, float, float]
    rpy_deg: tuple[float, float, float]
    late: float = 0.0
    """Seconds that its stamps are late."""

    @property
    def base_from_sensor(self) -> Transform:
        return rigid(matrix_from_euler(np.radians(self.rpy_deg)), self.xyz)


RING = {
    "front": Mounted(sector(160.0), (0.5, 0.05, 1.0), (1.0, -2.0, 3.0)),
    "left": Mounted(sector(160.0), (0.1, 0.3, 1.3), (-2.0, 5.0, 88.0)),
    "rear": Mounted(sector(160.0), (-0.5, -0.05, 1.1), (178.0, 1.0, 183.0)),
    "right": Mounted(sector(160.0), (0.0, -0.3, 1.4), (3.0, 4.0, -91.0)),
}
"""Only neighbours share a view, and one is upside down."""
BACK_TO_BACK = {
    "front": replace(RING["front"], lidar=sector(100.0, 32, 150)),
    "rear": replace(RING["rear"], lidar=sector(100.0, 32, 150), late=0.03),
}
"""They never share a view."""


def figure_of_eight(centre: Transform, length: float, seconds: float) -> Route:
    """Round a pose, `length` metres from end to end, once in so many seconds."""

    def route(time: float) -> Transform:
        phase = 2.0 * np.pi * time / seconds
        place = length * np.array([np.sin(phase) / 2.0, np.sin(2.0 * phase) / 5.0, 0.0])
        heading = np.arctan2(0.8 * np.cos(2.0 * phase), np.cos(phase))
        return centre @ rigid(matrix_from_euler([0.0, 0.0, heading]), place)

    return route


@dataclass(frozen=True, eq=False)
class Vehicle:
    scene: Scene
    route: Route
    sensors: Mapping[str, Mounted]
    """By their frames. Each has the topic /FRAME/points."""

    def truth(self, reference: str, frame: str) -> Transform:
        """reference_from_sensor."""
        return invert(self.sensors[reference].base_from_sensor) @ self.sensors[frame].base_from_sensor

    def scan(self, frame: str, index: int, skewed: bool = True) -> RawMessage:
        """A sweep with its points' times, stamped at its start and recorded at its end."""
        sensor, rank = self.sensors[frame], list(self.sensors).index(frame)
        start, mount = index * PERIOD + rank * _STAGGER, sensor.base_from_sensor
        points, times = sensor.lidar.sweep(
            self.scene, lambda after: self.route(start + after * skewed) @ mount, PERIOD, 100 * index + rank
        )
        stamp_ns, end_ns = (
            START_NS + round((start + after) * NANOSECONDS) for after in (sensor.late, PERIOD)
        )
        return replace(cloud_message(f"/{frame}/points", stamp_ns, frame, points, times), time_ns=end_ns)

    def messages(self, scans: int, odometry: bool = False, skewed: bool = True) -> list[RawMessage]:
        """Everything that a recorder would hear, in order."""
        heard = [self.scan(frame, index, skewed) for frame in self.sensors for index in range(scans)]
        heard += Drive(self.scene, self.route).odometry(scans + 1) if odometry else []
        return sorted(heard, key=lambda message: message.time_ns)
