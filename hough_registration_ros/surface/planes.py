"""The large planes of a surface, and the directions of its walls."""

import numpy as np

from ..compute.arrays import Array, Mask, Rotation
from ..compute.rows import Parts
from ..rotations.formulas import cross, perpendicular, unit
from .normals import NORMAL, NORMAL_RADIUS, Surface

# Voxels that are looked at, and those among them that are tried as a plane or an axis.
_SAMPLE, _TRIED = 600, 40
# Normals within 11 degrees count as one direction.
_ALIKE_COSINE = 0.98
# A plane is large if it holds this share of the voxels. A corridor has four.
_LARGE, _MOST_PLANES = 0.08, 4
# The sine of a view that is edge-on.
_EDGE_ON = 0.1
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


def doubtful_normals(surface: Surface, sensor: Parts) -> Mask:
    """Those that a ring may have made up, where it bends round a corner or passes a wall.

    They are bridged, or seen edge-on, or reach a large plane that they disagree with.
    """
    planes, rays = large_planes(surface), surface.positions - np.array(sensor)
    edge_on = np.abs((rays * surface.normals).sum(axis=1)) < _EDGE_ON * np.linalg.norm(rays, axis=1)
    heights = np.abs(surface.positions @ planes[:, :NORMAL].T - planes[:, NORMAL]) / surface.voxel
    agreeing = (np.abs(surface.normals @ planes[:, :NORMAL].T) > _ALIKE_COSINE) & (heights < 1.0)
    doubtful: Mask = (
        surface.bridged | edge_on | (heights < NORMAL_RADIUS + 0.5).any(axis=1)
    ) & ~agreeing.any(axis=1)
    return doubtful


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
