"""The unit shapes, each within the cube from -1 to 1. A solid is one of them, stretched and moved.

Points and directions are (3, N) here, so that each coordinate is contiguous.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.random import Generator

from ..compute.arrays import Array, Mask, Scalars, Vector


class Shape(ABC):
    """A convex shape."""

    area: float

    @abstractmethod
    def crossings(self, origin: Vector, directions: Array) -> tuple[Scalars, Scalars]:
        """Where lines enter and leave, in lengths of their direction. A miss fails `enter <= leave`."""

    @abstractmethod
    def contains(self, points: Array) -> Mask:
        """Which points lie inside."""

    @abstractmethod
    def sample(self, count: int, rng: Generator) -> tuple[Array, Array]:
        """Uniform points on the surface, and their outward normals."""


def _slab(origin: float, directions: Scalars) -> tuple[Scalars, Scalars]:
    first, second = (-1.0 - origin) / directions, (1.0 - origin) / directions
    return np.minimum(first, second), np.maximum(first, second)


def _ball(origin: Array, directions: Array) -> tuple[Scalars, Scalars]:
    """Crossings of the unit ball in any dimension; NaN for a miss."""
    # The floor gives a ray along a cylinder's axis far crossings where it would have 0 / 0.
    speed = np.maximum((directions * directions).sum(axis=0), 1e-200)
    closest = -(origin @ directions) / speed
    half_chord = np.sqrt(closest * closest - (origin @ origin - 1.0) / speed)
    return closest - half_chord, closest + half_chord


def _common(*spans: tuple[Scalars, Scalars]) -> tuple[Scalars, Scalars]:
    enter, leave = spans[0]
    for start, end in spans[1:]:
        enter, leave = np.maximum(enter, start), np.minimum(leave, end)
    return enter, leave


class _Box(Shape):
    area = 24.0

    def crossings(self, origin: Vector, directions: Array) -> tuple[Scalars, Scalars]:
        return _common(*(_slab(origin[axis], directions[axis]) for axis in range(3)))

    def contains(self, points: Array) -> Mask:
        return np.asarray(np.abs(points).max(axis=0) < 1.0)

    def sample(self, count: int, rng: Generator) -> tuple[Array, Array]:
        normals = np.zeros((3, count))
        normals[rng.integers(3, size=count), np.arange(count)] = rng.choice([-1.0, 1.0], count)
        return np.where(normals != 0.0, normals, rng.uniform(-1.0, 1.0, (3, count))), normals


class _Ellipsoid(Shape):
    area = 4.0 * np.pi

    def crossings(self, origin: Vector, directions: Array) -> tuple[Scalars, Scalars]:
        return _ball(origin, directions)

    def contains(self, points: Array) -> Mask:
        return np.asarray((points * points).sum(axis=0) < 1.0)

    def sample(self, count: int, rng: Generator) -> tuple[Array, Array]:
        points = rng.normal(size=(3, count))
        points /= np.linalg.norm(points, axis=0)
        return points, points


class _Cylinder(Shape):
    """About the z axis, closed at both ends."""

    area = 6.0 * np.pi

    def crossings(self, origin: Vector, directions: Array) -> tuple[Scalars, Scalars]:
        return _common(_ball(origin[:2], directions[:2]), _slab(origin[2], directions[2]))

    def contains(self, points: Array) -> Mask:
        return np.asarray((np.hypot(points[0], points[1]) < 1.0) & (np.abs(points[2]) < 1.0))

    def sample(self, count: int, rng: Generator) -> tuple[Array, Array]:
        angle, height = rng.uniform(-np.pi, np.pi, count), rng.uniform(-1.0, 1.0, count)
        side = np.stack([np.cos(angle), np.sin(angle), np.zeros(count)])
        up = np.array([[0.0], [0.0], [1.0]])
        on_cap = rng.random(count) < 1.0 / 3.0
        cap_points = side * np.sqrt(rng.random(count)) + up * np.sign(height)
        return np.where(on_cap, cap_points, side + up * height), np.where(on_cap, up * np.sign(height), side)


class _Ground(Shape):
    """The square at z = 0. It hides what lies in the lower half of the cube."""

    area = 4.0

    def crossings(self, origin: Vector, directions: Array) -> tuple[Scalars, Scalars]:
        distance = -origin[2] / directions[2]
        return _common((distance, distance), _slab(origin[0], directions[0]), _slab(origin[1], directions[1]))

    def contains(self, points: Array) -> Mask:
        return np.asarray((np.abs(points).max(axis=0) < 1.0) & (points[2] < 0.0))

    def sample(self, count: int, rng: Generator) -> tuple[Array, Array]:
        points, normals = np.zeros((3, count)), np.zeros((3, count))
        points[:2], normals[2] = rng.uniform(-1.0, 1.0, (2, count)), 1.0
        return points, normals


SHAPES: dict[str, Shape] = {
    "box": _Box(),
    "cylinder": _Cylinder(),
    "ellipsoid": _Ellipsoid(),
    "ground": _Ground(),
}
