"""LiDARs: a pattern of beams, and range noise. Vary a preset with `dataclasses.replace`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..compute.arrays import Points, Scalars, Transform
from .scene import Scene, require_positive

# A moving sensor fires this many bursts in a frame, each from one pose.
_BURSTS = 8


@dataclass(frozen=True, kw_only=True)
class Lidar(ABC):
    """A range sensor with x forward and z up."""

    max_range: float = 100.0
    range_noise: float = 0.02
    """Standard deviation of the Gaussian noise along each beam, in metres."""

    def __post_init__(self) -> None:
        require_positive(max_range=self.max_range)
        if not 0.0 <= self.range_noise < np.inf:
            raise ValueError(f"range_noise must be finite and not negative, not {self.range_noise}")

    @abstractmethod
    def directions(self, rng: Generator) -> Points:
        """The unit directions (N, 3) of one frame's beams."""

    def scan(self, scene: Scene, world_from_sensor: ArrayLike, seed: int = 0) -> Points:
        """One frame: float32 points (N, 3) in the sensor's frame, without the beams that hit nothing."""
        rng = np.random.default_rng(seed)
        return self._fire(scene, world_from_sensor, self.directions(rng), rng)

    def sweep(
        self, scene: Scene, world_from_sensor: Callable[[float], Transform], seconds: float, seed: int = 0
    ) -> tuple[Points, Scalars]:
        """One frame of a moving sensor: points in the sensor's frame of their moments, and those moments."""
        rng, moments = np.random.default_rng(seed), seconds * (np.arange(_BURSTS) + 0.5) / _BURSTS
        bursts = zip(moments, np.array_split(self.directions(rng), _BURSTS), strict=True)
        parts = [self._fire(scene, world_from_sensor(moment), beams, rng) for moment, beams in bursts]
        return np.concatenate(parts), np.repeat(moments, [len(part) for part in parts])

    def _fire(self, scene: Scene, world_from_sensor: ArrayLike, directions: Points, rng: Generator) -> Points:
        pose = np.asarray(world_from_sensor, dtype=np.float64)
        if pose.shape != (4, 4) or not np.allclose(pose[:3, :3] @ pose[:3, :3].T, np.eye(3), atol=1e-6):
            raise ValueError("world_from_sensor must be a rigid 4x4 transform")
        ranges = scene.cast(pose[:3, 3], directions @ pose[:3, :3].T, self.max_range)
        ranges += rng.normal(0.0, self.range_noise, len(ranges))
        returned = np.isfinite(ranges) & (ranges > 0.0)
        return np.asarray(directions[returned] * ranges[returned, None], dtype=np.float32)


@dataclass(frozen=True, kw_only=True)
class SpinningLidar(Lidar):
    """A fan of beams that turns about z. Each frame starts at another phase, as a real one does."""

    elevations_deg: tuple[float, ...]
    columns: int
    """Firings per turn."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(columns=self.columns)
        if len(self.elevations_deg) == 0 or not (np.abs(self.elevations_deg) <= 90.0).all():
            raise ValueError(f"elevations_deg needs angles from -90 to 90, not {self.elevations_deg}")

    def directions(self, rng: Generator) -> Points:
        azimuths = (np.arange(self.columns)[:, None] + rng.random()) * (2.0 * np.pi / self.columns)
        return _unit_vectors(azimuths, np.radians(self.elevations_deg))


@dataclass(frozen=True, kw_only=True)
class SolidStateLidar(Lidar):
    """Two counter-rotating prisms draw a rosette about x, and no frame repeats another."""

    field_of_view_deg: tuple[float, float] = (70.0, 77.0)
    """Horizontal and vertical."""
    points: int = 24_000

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(field_of_view_deg=self.field_of_view_deg, points=self.points)

    def directions(self, rng: Generator) -> Points:
        # Turns of each prism per frame. Their ratio is irrational, so the curve never closes.
        turns = 60.0 * np.array([[1.0], [-(np.sqrt(5.0) - 1.0) / 2.0]])
        phases = turns * np.linspace(0.0, 1.0, self.points, endpoint=False) + rng.random((2, 1))
        rosette = np.exp(2j * np.pi * phases).mean(axis=0)
        half_width, half_height = np.radians(self.field_of_view_deg) / 2.0
        return _unit_vectors(half_width * rosette.real, half_height * rosette.imag)


def _unit_vectors(azimuths: Scalars, elevations: Scalars) -> Points:
    level = np.cos(elevations)
    parts = np.broadcast_arrays(level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations))
    return np.stack(parts, axis=-1).reshape(-1, 3)


def _evenly(lowest: float, highest: float, count: int) -> tuple[float, ...]:
    return tuple(np.linspace(lowest, highest, count).tolist())


SPINNING_16 = SpinningLidar(elevations_deg=_evenly(-15.0, 15.0, 16), columns=1800)
"""Sparse and even: 28,800 beams."""

SPINNING_32 = SpinningLidar(
    elevations_deg=_evenly(-25.0, -7.0, 6) + _evenly(-5.0, 3.0, 21) + _evenly(5.0, 15.0, 5), columns=1800
)
"""Crowded at the horizon, as on cars: 57,600 beams."""

SPINNING_32_WIDE = SpinningLidar(elevations_deg=_evenly(-45.0, 45.0, 32), columns=1024, max_range=50.0)
"""Short range and a tall view, for blind spots: 32,768 beams."""

SPINNING_64 = SpinningLidar(elevations_deg=_evenly(-25.0, 20.0, 64), columns=2030, max_range=120.0)
"""Dense: 129,920 beams."""

SOLID_STATE = SolidStateLidar(max_range=150.0)
"""Forward-looking and non-repeating: 24,000 beams."""
