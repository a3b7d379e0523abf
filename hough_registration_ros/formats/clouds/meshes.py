"""Points all over a mesh. The corners of a CAD part alone say nothing of the surfaces that a scanner sees."""

from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array, Indices, Points

_SAMPLES = 100_000
# The vertices alone are dense enough if the square of a typical edge is under this share of the whole area.
_FINE = 1e-4


class Faces(NamedTuple):
    sizes: Indices
    """How many corners each face has."""
    corners: Indices
    """Their vertices, counted from 0, one face after the other."""


def surface_points(vertices: Points, faces: Faces) -> Points:
    """The vertices, and unless those are dense everywhere, an even and repeatable sample of the faces."""
    if len(faces.corners) and not 0 <= faces.corners.min() <= faces.corners.max() < len(vertices):
        raise ValueError(
            f"it is truncated or damaged: a face names a vertex that is not among its {len(vertices)}"
        )
    with np.errstate(all="ignore"):  # A face with a corner that is not finite gets no points.
        exact = vertices.astype(np.float64)
        first, second, third = exact[_triangles(exact, faces).T]
        along, across = second - first, third - first
        areas = np.linalg.norm(np.cross(along, across), axis=1) / 2.0
        longest = np.max([(edge**2).sum(axis=1) for edge in (along, across, across - along)], axis=0)
        areas[~np.isfinite(areas * longest)] = 0.0
        total = areas.sum()
        if not total or np.nansum(areas / total * longest) < _FINE * total:
            return vertices
    random = np.random.default_rng(0)
    chosen = np.searchsorted(np.cumsum(areas), (np.arange(_SAMPLES) + 0.5) * total / _SAMPLES)
    weights = random.random((2, _SAMPLES, 1))
    weights = np.where(weights.sum(axis=0) > 1.0, 1.0 - weights, weights)  # Folded into the triangle.
    return np.concatenate([exact, first[chosen] + weights[0] * along[chosen] + weights[1] * across[chosen]])


def _triangles(vertices: Points, faces: Faces) -> Indices:
    starts, parts = np.cumsum(faces.sizes) - faces.sizes, [np.empty((0, 3), np.int64)]
    for size in np.unique(faces.sizes[faces.sizes >= 3]):
        polygons = faces.corners[starts[faces.sizes == size, None] + np.arange(size)]
        fans = polygons[:, [[0, corner, corner + 1] for corner in range(1, size - 1)]]
        if size > 3:
            # A fan of triangles covers a face only if they all face one way, which in an L they do not.
            spokes = vertices[polygons[:, 1:]] - vertices[polygons[:, :1]]
            sides = np.cross(spokes[:, :-1], spokes[:, 1:])
            normals = sides.sum(axis=1)
            for face in np.flatnonzero((np.einsum("ijk,ik->ij", sides, normals) < 0.0).any(axis=1)):
                fans[face] = polygons[face][_clip_ears(vertices[polygons[face]], normals[face])]
        parts.append(fans.reshape(-1, 3))
    return np.concatenate(parts)


def _clip_ears(corners: Points, normal: Array) -> list[list[int]]:
    """Triangulate by ear clipping: cut off each convex corner whose triangle holds no other corner."""
    axis = int(np.abs(normal).argmax())
    flat = corners[:, (axis + 1) % 3] + 1j * np.sign(normal[axis]) * corners[:, (axis + 2) % 3]
    left, triangles, misses = list(range(len(corners))), [], 0
    while len(left) > 2:
        ear, rest = flat[left[:3]], flat[left[3:]]
        edges = np.roll(ear, -1) - ear
        inside = ((edges.conj() * (rest[:, None] - ear)).imag >= 0.0).all(axis=1) & ~np.isin(rest, ear)
        # A face that crosses itself may have no ear left.
        if ((edges[0].conj() * edges[1]).imag >= 0.0 and not inside.any()) or misses > len(left):
            triangles.append(left[:3])
            del left[1]
            misses = 0 if misses <= len(left) else misses
        else:
            left, misses = [*left[1:], left[0]], misses + 1
    return triangles
