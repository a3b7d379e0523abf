"""Assemble things from solids in their own frame, then stand them anywhere."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from ..compute.arrays import Rotation, Vector
from .scene import Solid

Triple = tuple[float, float, float]

QUARTER_TURN = np.pi / 2.0


def _turn(yaw: float, pitch: float) -> Rotation:
    about_z = [[np.cos(yaw), -np.sin(yaw), 0.0], [np.sin(yaw), np.cos(yaw), 0.0], [0.0, 0.0, 1.0]]
    about_y = [[np.cos(pitch), 0.0, np.sin(pitch)], [0.0, 1.0, 0.0], [-np.sin(pitch), 0.0, np.cos(pitch)]]
    return np.asarray(np.array(about_z) @ np.array(about_y))


@dataclass(frozen=True, eq=False)
class Builder:
    """A local frame that adds solids to a shared list, and the random choices that go with it."""

    rng: Generator
    solids: list[Solid] = field(default_factory=list)
    origin: Vector = field(default_factory=lambda: np.zeros(3))
    rotation: Rotation = field(default_factory=lambda: np.eye(3))

    def at(self, x: float, y: float, z: float = 0.0, yaw: float = 0.0, pitch: float = 0.0) -> "Builder":
        """A frame within this one."""
        origin = self.origin + self.rotation @ np.array([x, y, z])
        return Builder(self.rng, self.solids, origin, self.rotation @ _turn(yaw, pitch))

    def add(self, shape: str, centre: Triple, size: Triple, hollow: bool = False) -> None:
        """Add a solid by its centre."""
        self.solids.append(Solid(shape, self.origin + self.rotation @ centre, size, self.rotation, hollow))

    def stand(self, shape: str, size: Triple, foot: Triple = (0.0, 0.0, 0.0)) -> None:
        """Add a solid by the middle of its underside."""
        self.add(shape, (foot[0], foot[1], foot[2] + size[2] / 2.0), size)

    def between(self, low: float, high: float) -> float:
        """A uniform random number."""
        return float(self.rng.uniform(low, high))

    def around(self, reach: float) -> float:
        """A uniform random number within `reach` of zero."""
        return self.between(-reach, reach)

    def chance(self, probability: float) -> bool:
        """True with the given probability."""
        return bool(self.rng.random() < probability)

    def several(self, fewest: int, most: int) -> range:
        """A loop of random length."""
        return range(self.rng.integers(fewest, most + 1))
