"""A scene: solids that rays can hit and whose surfaces can be sampled."""

from collections.abc import Iterable
from itertools import product

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..compute.arrays import Array, Indices, Mask, Points, Scalars, Transform, Vector
from .shapes import SHAPES

_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3))).T
# A surface sample counts as buried if the space this far in front of it is filled, in metres.
_CLEARANCE = 1e-3
_MOST_SAMPLES = 50_000_000


def require_positive(**values: ArrayLike) -> None:
    """Refuse any value that is not finite and above zero, by its name."""
    for name, value in values.items():
        array = np.asarray(value, dtype=np.float64)
        if not (np.isfinite(array) & (array > 0.0)).all():
            raise ValueError(f"{name} must be positive and finite, not {value!r}")


def _finite(value: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    array = np.array(value, dtype=np.float64)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite and of shape {shape}; it has shape {array.shape}")
    return array


class Solid:
    """A "box", "cylinder" (about its z), "ellipsoid" or "ground" (a rectangle, facing its z).

    `size` is the full extent along the solid's own axes, which `rotation` turns into the world's.
    A hollow solid is an enclosure: the free space is inside it.
    """

    def __init__(
        self,
        shape: str,
        centre: ArrayLike,
        size: ArrayLike,
        rotation: ArrayLike | None = None,
        hollow: bool = False,
    ) -> None:
        if shape not in SHAPES:
            raise ValueError(f"the shape must be one of {', '.join(SHAPES)}, not {shape!r}")
        require_positive(size=size)
        self.shape, self.hollow = shape, hollow
        self.centre, self.size = _finite(centre, (3,), "centre"), _finite(size, (3,), "size")
        self.rotation = np.eye(3) if rotation is None else _finite(rotation, (3, 3), "rotation")
        self._world_from_unit = self.rotation * (self.size / 2.0)
        self._unit_from_world = (self.rotation / (self.size / 2.0)).T

    def corners(self) -> Points:
        """The (8, 3) corners of the box around the solid."""
        return np.asarray((self._world_from_unit @ _CORNERS).T + self.centre)

    def distances(self, origin: Vector, directions: Array) -> Scalars:
        """How far rays with unit directions (3, N) travel to the surface; infinity for a miss."""
        start = self._unit_from_world @ (origin - self.centre)
        with np.errstate(divide="ignore", invalid="ignore"):
            enter, leave = SHAPES[self.shape].crossings(start, self._unit_from_world @ directions)
        return np.where((enter <= leave) & (leave > 0.0), np.where(enter > 0.0, enter, leave), np.inf)

    def fills(self, points: Points) -> Mask:
        """Which of the points (N, 3) lie in the solid's material."""
        inside = SHAPES[self.shape].contains(self._unit_from_world @ (points - self.centre).T)
        return ~inside if self.hollow else inside

    def _stretches(self) -> Array:
        """How much an area facing each axis grows from the unit shape to the solid."""
        stretches = np.prod(self.size / 2.0) / (self.size / 2.0)
        return np.asarray(stretches * (0.0, 0.0, 1.0) if self.shape == "ground" else stretches)

    def area_bound(self) -> float:
        """The surface area is at most this."""
        return float(SHAPES[self.shape].area * self._stretches().max())

    def sample(self, density: float, rng: Generator) -> tuple[Points, Points]:
        """Uniform surface points (N, 3), `density` per square metre, and normals into free space."""
        points, normals = SHAPES[self.shape].sample(int(rng.poisson(density * self.area_bound())), rng)
        stretches = self._stretches()
        growth = np.linalg.norm(normals * stretches[:, None], axis=0)
        kept = rng.random(len(growth)) * stretches.max() < growth
        facing = normals[:, kept].T @ self._unit_from_world
        facing /= np.linalg.norm(facing, axis=1, keepdims=True)
        return (self._world_from_unit @ points[:, kept]).T + self.centre, -facing if self.hollow else facing


class Scene:
    """Solids, and `viewpoints` (K, 3): places in free space where a sensor can stand."""

    def __init__(self, solids: Iterable[Solid], viewpoints: ArrayLike = ((0.0, 0.0, 0.0),)) -> None:
        self.solids = tuple(solids)
        self.viewpoints = np.array(viewpoints, dtype=np.float64).reshape(-1, 3)
        if not self.solids:
            raise ValueError("a scene needs at least one solid")
        self._corners = np.array([solid.corners() for solid in self.solids])
        self._low, self._high = self._corners.min(axis=1), self._corners.max(axis=1)

    def sensor_pose(self, viewpoint: int = 0, rotation: ArrayLike | None = None) -> Transform:
        """The 4x4 world_from_sensor at a viewpoint, upright unless a rotation matrix is given."""
        pose = np.eye(4)
        pose[:3, 3] = self.viewpoints[viewpoint]
        if rotation is not None:
            pose[:3, :3] = _finite(rotation, (3, 3), "rotation")
        return pose

    def cast(self, origin: ArrayLike, directions: ArrayLike, max_range: float = np.inf) -> Scalars:
        """The distance to the first surface along unit directions (N, 3); infinity if none is in range."""
        start, rays = _finite(origin, (3,), "origin"), np.asarray(directions, dtype=np.float64)
        if rays.ndim != 2 or rays.shape[1] != 3:
            raise ValueError(f"directions must have shape (N, 3), not {rays.shape}")
        # With rays sorted by bearing, each solid only meets the slice of them that its outline covers.
        bearings = np.arctan2(rays[:, 1], rays[:, 0])
        order = np.argsort(bearings)
        bearings, rays = bearings[order], np.ascontiguousarray(rays[order].T)
        gaps = np.linalg.norm(np.clip(start, self._low, self._high) - start, axis=1)
        near = np.flatnonzero(gaps <= max_range)
        left, right = _bearing_limits(self._corners[near] - start)
        firsts, lasts = np.searchsorted(bearings, left), np.searchsorted(bearings, right, side="right")
        nearest = np.full(len(order), np.inf)
        for index, first, last, wraps in zip(near, firsts, lasts, left > right, strict=True):
            for span in (slice(first, None), slice(last)) if wraps else (slice(first, last),):
                np.minimum(
                    nearest[span], self.solids[index].distances(start, rays[:, span]), out=nearest[span]
                )
        ranges = np.empty_like(nearest)
        ranges[order] = np.where(nearest <= max_range, nearest, np.inf)
        return ranges

    def sample(self, spacing: float, seed: int = 0) -> Points:
        """A dense map (N, 3): uniform random points, one per `spacing` squared of exposed surface."""
        require_positive(spacing=spacing)
        if sum(solid.area_bound() for solid in self.solids) > _MOST_SAMPLES * spacing**2:
            raise ValueError(f"a spacing of {spacing} m is too fine: it takes over {_MOST_SAMPLES:,} samples")
        rng = np.random.default_rng(seed)
        hollow = np.array([solid.hollow for solid in self.solids])
        low, high = self._low - _CLEARANCE, self._high + _CLEARANCE
        exposed = []
        for index, solid in enumerate(self.solids):
            points, normals = solid.sample(spacing**-2, rng)
            in_front = points + _CLEARANCE * normals
            touching = ((low <= high[index]) & (high >= low[index])).all(axis=1) | hollow
            touching[index] = False
            exposed.append(points[~self._buried(in_front, np.flatnonzero(touching))])
        return np.concatenate(exposed)

    def _buried(self, points: Points, suspects: Indices) -> Mask:
        # The ground touches every solid, so each looks only at the points within its own stretch of x.
        order = np.argsort(points[:, 0])
        points = points[order]
        along_x, buried = np.ascontiguousarray(points[:, 0]), np.zeros(len(points), dtype=bool)
        for index in suspects:
            solid = self.solids[index]
            ends = np.searchsorted(along_x, (self._low[index, 0], self._high[index, 0]))
            span = slice(None) if solid.hollow else slice(*ends)
            buried[order[span]] |= solid.fills(points[span])
        return buried


def _bearing_limits(corners: Points) -> tuple[Array, Array]:
    """The bearings between which boxes (M, 8, 3) are seen from the origin; left > right across -x."""
    flat = corners[..., 0] + 1j * corners[..., 1]
    middle = np.exp(1j * np.angle(flat.mean(axis=1)))
    offsets = np.angle(flat / middle[:, None])
    lowest, highest = offsets.min(axis=1) - 1e-9, offsets.max(axis=1) + 1e-9
    all_round = highest - lowest >= np.pi
    left, right = np.angle(middle * np.exp(1j * lowest)), np.angle(middle * np.exp(1j * highest))
    return np.where(all_round, -np.inf, left), np.where(all_round, np.inf, right)
