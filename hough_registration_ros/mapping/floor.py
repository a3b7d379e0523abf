"""Find the plane of a map's floor, and the transform that lays it at z = 0. Lengths are in metres."""

import math
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Points, Scalars, Transform, Vector
from ..rotations import rigid, rotation_between
from ..search.prepared import Prepared
from ..surface.normals import build_surface
from ..surface.tiles import filled_voxel

# Cosines. Beyond the first angle from the given up, a wall could be nearer to it than the floor is.
_NEAR_UP, _PARALLEL = math.cos(math.radians(45.0)), math.cos(math.radians(10.0))
# Small enough to follow a kerb, and large enough for a normal in spite of a map's noise.
_LEAST_PATCH = 0.25
# Heights are counted in slices, three at a time.
_SLICE = 0.1
# A level is large with this share of the largest one's area. Two within the height are of one storey.
_LARGE, _ONE_STOREY = 0.2, 1.0
_FEWEST_PATCHES = 10


class Patches(NamedTuple):
    """A map's surface, as voxels with normals."""

    positions: Points
    normals: Points
    size: float
    spacing: float
    """Between the map's own points."""
    anchor: Vector
    """The spot at z = 0 that heights count from: the origin, or under the middle of a map far from that."""

    @classmethod
    def of(cls, prepared: Prepared) -> "Patches":
        spacing = filled_voxel(prepared.cloud, 0.02, 2.0) / math.sqrt(2.0)
        size = max(_LEAST_PATCH, 2.0 * spacing)
        surface = build_surface(prepared.cloud.points, size, prepared.workers)
        anchor = prepared.cloud.centre * (1.0, 1.0, 0.0) * (not prepared.cloud.near_origin)
        return cls(surface.positions + prepared.cloud.centre, surface.normals, size, spacing, anchor)


class Floor(NamedTuple):
    normal: Vector
    point: Vector
    levels: tuple[float, ...] = ()
    """The heights over the anchor of all large level surfaces, ceilings too."""

    @property
    def tilt_deg(self) -> float:
        return math.degrees(math.acos(min(self.normal[2], 1.0)))

    def heights(self, points: Points) -> Scalars:
        return (points - self.point) @ self.normal

    def level_from_source(self, pivot: Vector) -> Transform:
        """The least turn, and a shift that keeps the pivot's x and y."""
        turn = rotation_between(self.normal, (0.0, 0.0, 1.0))
        return rigid(turn, (*(pivot - turn @ pivot)[:2], -self.normal @ self.point))


def find_floor(patches: Patches, up: Vector, storey: float | None) -> Floor:
    """The lowest large level surface, or the largest near the height `storey`. Raises ValueError.

    `up` is a unit vector that is right within 45 degrees.
    """
    normal = _commonest_normal(patches.normals, up)
    level = patches.positions[np.abs(patches.normals @ normal) > _PARALLEL]
    heights, areas = _levels((level - patches.anchor) @ normal)
    large = heights[areas >= _LARGE * areas.max()]
    near = np.abs(heights - (large.min() if storey is None else storey)) <= _ONE_STOREY
    if areas[near].max(initial=0) < _FEWEST_PATCHES:
        listed = ", ".join(f"{height:.1f}" for height in large)
        where = "" if storey is None else f" near {storey:g}; its large level surfaces are at {listed}"
        raise ValueError(f"the map has no floor{where}")
    floor = Floor(
        normal, patches.anchor + normal * heights[near][areas[near].argmax()], tuple(large.tolist())
    )
    for reach in (0.2, 0.1, 0.05):
        if len(inliers := level[np.abs(floor.heights(level)) < reach]) >= _FEWEST_PATCHES:
            fitted = np.linalg.eigh(np.cov(inliers.T))[1][:, 0]
            if abs(fitted @ normal) > _PARALLEL:  # A narrow strip fixes no plane.
                floor = floor._replace(normal=fitted * np.sign(fitted @ normal))
            floor = floor._replace(point=inliers.mean(axis=0))
    above = floor.heights(patches.positions)
    if storey is None and (above < -_ONE_STOREY).sum() > 2 * (above > _SLICE).sum() + _FEWEST_PATCHES:
        raise ValueError("most of the map lies under its floor; if it is upside down, say so with --up")
    return floor


def _commonest_normal(normals: Points, up: Vector) -> Vector:
    normals = normals[np.abs(normals @ up) > _NEAR_UP]
    if len(normals) < _FEWEST_PATCHES:
        raise ValueError("the map has no floor within 45 degrees of level; say with --up where up is")
    normals = normals * np.sign(normals @ up)[:, None]
    sample = normals[np.random.default_rng(0).integers(len(normals), size=2000)]
    normal: Vector = sample[(sample @ sample.T > _PARALLEL).sum(axis=1).argmax()]
    for _ in range(5):  # Mean shift.
        normal = normals[normals @ normal > _PARALLEL].mean(axis=0)
        normal /= np.linalg.norm(normal)
    return normal


def _levels(heights: Scalars) -> tuple[Scalars, Scalars]:
    """The heights at which patches gather, and how many do."""
    slices = np.floor(heights / _SLICE).astype(int)
    counts = np.convolve(np.bincount(slices - slices.min()), [1, 1, 1])
    padded = np.pad(counts, 1)
    peaks = np.flatnonzero((counts > padded[:-2]) & (counts >= padded[2:]))
    return (peaks + slices.min() - 0.5) * _SLICE, counts[peaks]
