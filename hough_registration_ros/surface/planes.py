"""The large planes of a surface, and the directions of its walls."""

import numpy as np

from ..compute.arrays import Array, Rotation
from ..compute.rows import Parts
from ..rotations.formulas import cross, perpendicular, unit
from .normals import NORMAL, NORMAL_RADIUS, Surface

# Voxels that are looked at, and those among them that are tried as a plane or an axis.
_SAMPLE, _TRIED = 600, 40
# Normals within 11 degrees count as one direction.
_ALIKE_COSINE = 0.98
# A plane is large if it holds this share of the voxels. A corridor has four.
_LARGE, _MOST_PLANES = 0.08, 4
# In voxels: the mean of a voxel in a corner lies this near its planes. And the sine of an edge-on view.
_BESIDE, _EDGE_ON = 0.35, 0.1
# A place is bare if this share of it lies in large planes.
_BARE = 0.6
THIN = 0.1
"""In voxels: how far the points of a flat surface stray from it."""


def large_planes(surface: Surface) -> Array:
    """Rows of a unit normal and the plane's offset along it, the largest first."""
    sample = surface.points[:: 1 + len(surface.points) // _SAMPLE]
    positions, normals = np.hsplit(sample.astype(np.float64), 2)
    planes: list[list[float]] = []
    least, reach = max(_LARGE * len(sample), 12.0), THIN * surface.voxel
    while len(planes) < _MOST_PLANES and len(positions) >= least:
        step = 1 + len(positions) // _TRIED
        heights = normals[::step] @ positions.T - (normals[::step] * positions[::step]).sum(axis=1)[:, None]
        members = (np.abs(heights) < 2.0 * reach) & (np.abs(normals[::step] @ normals.T) > _ALIKE_COSINE)
        inside = members[members.sum(axis=1).argmax()]
        if inside.sum() < least:
            break
        middle = positions[inside].mean(axis=0)
        normal = np.linalg.eigh((positions[inside] - middle).T @ (positions[inside] - middle))[1][:, 0]
        planes.append([*normal, normal @ middle])
        others = ~inside & (np.abs((positions - middle) @ normal) > reach)
        positions, normals = positions[others], normals[others]
    return np.reshape(planes, (-1, 4))


def without_ring_normals(surface: Surface, planes: Array, sensor: Parts) -> Surface:
    """A ring that bends round a corner, or passes a wall, gives a normal that no surface has.

    Voxels beside a large plane take that plane's normal. Others are dropped if they are bridged or seen
    edge-on; and in a bare place, also if their patch reaches a large plane.
    """
    points, rays = surface.points.copy(), surface.positions - np.array(sensor)
    kept = np.abs((rays * surface.normals).sum(axis=1)) > _EDGE_ON * np.linalg.norm(rays, axis=1)
    kept &= ~surface.bridged
    if len(planes):
        heights = np.abs(surface.positions @ planes[:, :NORMAL].T - planes[:, NORMAL]) / surface.voxel
        beside = heights.min(axis=1) < _BESIDE
        points[beside, NORMAL:] = planes[heights[beside].argmin(axis=1), :NORMAL]
        if beside.mean() > _BARE:
            kept &= heights.min(axis=1) > NORMAL_RADIUS + 0.5
        kept |= beside
    return surface._replace(
        points=points[kept], thickness=surface.thickness[kept], bridged=surface.bridged[kept]
    )


def wall_axes(surface: Surface) -> Rotation:
    """Rows of the commonest normal, the commonest across it, and a third: indoors, those of the walls."""
    normals, axes = surface.normals[:: 1 + len(surface.points) // _SAMPLE].astype(np.float64), []
    for _ in range(2):
        cosines = normals[:: 1 + len(normals) // _TRIED] @ normals.T
        alike = np.abs(cosines) > _ALIKE_COSINE
        best = alike.sum(axis=1).argmax()
        axes.append(np.array(unit(tuple((alike[best] * np.sign(cosines[best])) @ normals))))
        across = normals - np.outer(heights := normals @ axes[0], axes[0])
        normals = np.vstack([across[np.abs(heights) < 0.25], perpendicular(tuple(axes[0]))])
    return np.array([*axes, cross(tuple(axes[0]), tuple(axes[1]))])
