"""The directions in which two surfaces can slide over each other unnoticed."""

from dataclasses import dataclass

import numpy as np

from ..compute.arrays import Array, Scalars, Vector
from ..compute.jit import kernel
from ..compute.rows import Parts, column, row, set_row
from ..rotations.formulas import add, cross, dot, rotate, scaled, subtract
from ..rotations.poses import Pose, move
from ..surface.normals import NORMAL, Surface
from ..surface.scatter import about_mean, outer, plus
from .correspondences import match_point

# A motion is free if less than this share of its squared displacement goes along the normals.
FREE_SHARE = 0.006
# Source points that this is measured on.
_POINTS = 3000
# A free motion is called a shift if turning makes up less than this share of it.
_SLIGHT_TURN = 0.2
# A direction within 10 degrees of an axis is named after it.
_ALONG_AXIS = 0.985


@dataclass(frozen=True, eq=False)
class Degeneracy:
    """Free motions of the source in the target's frame."""

    motions: Array
    """Rows of a shift and a turn about `pivot`. Each is a unit shift or has a unit turn."""
    pivot: Vector
    softest: Array
    """The same motions, mixed so that each is as free as it can be, and moves the surface by one unit."""


def find_degeneracy(
    source: Surface, target: Surface, pose: Pose, weights: Scalars | None = None
) -> Degeneracy:
    """The motions that two surfaces leave free. `weights` are for the source's voxels."""
    weights = np.ones(len(source.points)) if weights is None else weights
    jacobians, centre = np.empty((12, min(len(source.points), _POINTS))), np.zeros((1, 3))
    count, (xx, yy, zz, xy, xz, yz) = _list_jacobians(source, target, pose, weights, jacobians, centre)
    if count < 6:
        return Degeneracy(np.eye(6), centre[0], np.eye(6))
    units = unit_motions(np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]), source.voxel)
    # One factor comes from either cloud, so noise in the normals cancels; squared, it would constrain.
    motions, shares = principal_motions(jacobians[:6, :count] @ jacobians[6:, :count].T / count, units)
    free = motions[shares < FREE_SHARE]
    return Degeneracy(plain_basis(free, units), centre[0], free)


def unit_motions(moments: Array, voxel: float) -> Array:
    """Rows of six independent motions that each move points with these second moments by one unit."""
    units = np.eye(6)
    units[3:, 3:] = np.linalg.inv(np.linalg.cholesky((np.trace(moments) + voxel**2) * np.eye(3) - moments))
    return units


def principal_motions(hessian: Array, units: Array) -> tuple[Array, Scalars]:
    """The mean Hessian's eigenvectors as rows of unit motions, the weakest first; and its eigenvalues.

    Each of those is the share of the motion's squared displacement that goes along the normals.
    """
    scaled_hessian = units @ hessian @ units.T
    shares, mixes = np.linalg.eigh(0.5 * (scaled_hessian + scaled_hessian.T))
    return mixes.T @ units, shares


def plain_basis(motions: Array, units: Array) -> Array:
    """Rewrite orthonormal mixes of the unit motions as pure shifts first, and turns for the rest."""
    if not len(motions):
        return motions
    mixes, turning, _ = np.linalg.svd(motions[:, 3:] @ np.linalg.inv(units[3:, 3:]))
    turns = np.count_nonzero(turning > _SLIGHT_TURN)
    turned, shifted = np.split(mixes.T @ motions, [turns])
    shifts = np.linalg.svd(shifted[:, :3], full_matrices=False)[2]
    mixes, sizes, _ = np.linalg.svd(turned[:, 3:], full_matrices=False)
    return np.vstack([np.hstack([shifts, np.zeros_like(shifts)]), (mixes / sizes).T @ turned])


def name_motions(motions: Array) -> tuple[str, ...]:
    """Such as "translation along x" or "rotation about (0.71, 0.71, 0.00)"."""
    if len(motions) == 0:
        return ()
    turning = motions[:, 3:].any(axis=1)
    return (
        *(f"translation along {name}" for name in _name_span(motions[~turning, :3])),
        *(f"rotation about {name}" for name in _name_span(motions[turning, 3:])),
    )


def _name_span(basis: Array) -> list[str]:
    """Name the span of orthonormal rows by directions as near the axes as it allows."""
    projector, names = basis.T @ basis, []
    for _ in basis:
        axis = int(np.argmax(np.diag(projector)))
        direction = projector[axis] / np.linalg.norm(projector[axis])
        projector = projector - np.outer(direction, direction)
        numbers = ", ".join(f"{value + 0.0:.2f}" for value in direction.round(2))
        names.append("xyz"[axis] if direction[axis] > _ALONG_AXIS else f"({numbers})")
    return sorted(names)


@kernel
def _list_jacobians(
    source: Surface, target: Surface, pose: Pose, weights: Scalars, jacobians: Array, centre: Array
) -> tuple[int, Parts]:
    """For each point on the target, write its residual's Jacobian twice: by the target's normal and its own.

    Turns are about the points' centroid, which `centre` receives. Return their number and covariance.
    """
    count, drawn = 0, jacobians.shape[1]
    sums, squares = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for draw in range(drawn):
        index = draw * len(source.points) // drawn
        point = move(pose, row(source.points, index, 0))
        own = rotate(pose.rotation, row(source.points, index, NORMAL))
        match, normal = match_point(target, point, own)
        if match == 2:
            for line, value in enumerate(
                normal + point + scaled(own, weights[index] * np.sign(dot(own, normal)))
            ):
                jacobians[line, count] = value
            count, sums, squares = count + 1, add(sums, point), plus(squares, outer(point))
    middle = scaled(sums, 1.0 / max(count, 1))
    set_row(centre, 0, middle, 0)
    for index in range(count):
        arm = subtract(column(jacobians, index, 3), middle)
        for first in (0, 6):
            lever = cross(arm, column(jacobians, index, first))
            jacobians[first + 3, index], jacobians[first + 4, index], jacobians[first + 5, index] = lever
    return count, about_mean(squares, sums, max(count, 1.0))
