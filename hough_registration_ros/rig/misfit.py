"""How far apart two sensors' surfaces stay at the best rigid pose. It needs no loop."""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Points, Scalars, Transform
from ..compute.workers import Workers
from ..icp.map_icp import MapIcp
from ..icp.map_planes import MapSurface
from ..rotations import transform_points
from ..surface.sweep import Sweep
from ..surface.voxels import voxel_means
from .driving.mapping import surface_of
from .recording import typical_range

# The voxel as a share of the typical range. Surfaces are paired up to a voxel and a half apart.
_VOXEL = 1 / 20
# Two planes are one surface if their normals are within 18 degrees.
_PARALLEL = 0.95
# The sine of a grazing angle of view. A plane that is seen so may be one ring of a LiDAR.
_GRAZING = 0.1
# A direction is judged if so many points, and this share of all, face it.
_FEWEST, _LEAST_SHARE = 50, 0.05
# A gap is a fault from this many times the noise on.
_DOUBLED = 4.0
# In voxels: no surface counts as thinner, so that noiseless clouds are not held to their rounding.
_THINNEST = 0.02


class Misfit(NamedTuple):
    gap: float
    """The median offset between the two surfaces, of those that face the way where it is largest."""
    thickness: float
    """That of either surface alone, which is the noise to compare with."""

    @property
    def is_doubled(self) -> bool:
        return self.gap > _DOUBLED * self.thickness


def measure_misfit(
    target: Points, source: Points, target_from_source: Transform, voxel: float = 0.0
) -> Misfit | None:
    """Each cloud has its sensor at the origin. None if they have too little surface in common."""
    voxel = voxel or min(voxel_of(target), voxel_of(source))
    clouds = [evened(each, voxel / 4.0) for each in (target, transform_points(target_from_source, source))]
    surfaces, parts = [surface_of(points, voxel, Workers(1)) for points in clouds], []
    for side, sensor in enumerate((np.zeros(3), target_from_source[:3, 3])):
        points = evened(clouds[side], voxel / 2.0)
        normals, (heights, others) = (
            planes_under(surfaces[side], points)[1],
            planes_under(surfaces[1 - side], points),
        )
        cosines = (normals * (rays := sensor - points)).sum(axis=1) / np.linalg.norm(rays, axis=1).clip(1e-9)
        normals *= np.sign(cosines)[:, None]
        agreement = (normals * others).sum(axis=1)
        shared = (np.abs(agreement) > _PARALLEL) & (np.abs(cosines) > _GRAZING)
        parts.append(np.column_stack([heights * np.sign(agreement) * (-1) ** side, normals])[shared])
    gaps, normals = np.hsplit(np.vstack(parts), [1])
    # A pose can close the gap at one wall by widening it at the opposite one, so six ways are judged apart.
    axes = np.linalg.eigh(normals.T @ normals)[1]
    facing = (normals @ np.hstack([axes, -axes])).argmax(axis=1)
    if not len(judged := np.flatnonzero(np.bincount(facing) >= max(_FEWEST, _LEAST_SHARE * len(facing)))):
        return None
    noise = max(_THINNEST * voxel, *(float(np.median(surface.fine.thickness)) for surface in surfaces))
    return Misfit(max(abs(float(np.median(gaps[facing == way]))) for way in judged), noise)


def voxel_of(points: Points) -> float:
    """By the range of a cloud's surface, since its points crowd near the sensor."""
    return _VOXEL * typical_range(evened(points, _VOXEL * typical_range(points)))


def evened(points: Points, cell: float) -> Points:
    """One point of each cell. A mean would hide the noise."""
    owners = voxel_means(np.ascontiguousarray(points, np.float32), cell)[1]
    return points[np.unique(owners, return_index=True)[1]]


def planes_under(surface: MapSurface, points: Points) -> tuple[Scalars, Array]:
    """Each point's height above the nearest plane, and that plane's normal. Zeros where none is near."""
    icp = MapIcp(surface, Sweep(points), np.eye(4)[None])
    icp.evaluate(1.0)
    rows = icp.equations[0, :, : len(points)]
    rows = rows / np.linalg.norm(rows[:3], axis=0).clip(1e-30)
    return rows[6], rows[:3].T
