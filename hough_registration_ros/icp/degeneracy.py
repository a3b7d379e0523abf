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
    """Compare each motion's displacement along the normals with its whole displacement.

    One factor of each product comes from either cloud, so that noise in the normals cancels; squared, it
    would pass for constraint. `weights` are for the source's voxels.
    """
    weights = np.ones(len(source.points)) if weights is None else weights
    slopes, centre = np.empty((12, min(len(source.points), _POINTS))), np.zeros((1, 3))
    count, (xx, yy, zz, xy, xz, yz) = _list_slopes(source, target, pose, weights, slopes, centre)
    if count < 6:
        return Degeneracy(np.eye(6), centre[0], np.eye(6))
    spread = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    inertia = (np.trace(spread) + source.voxel**2) * np.eye(3) - spread
    unit_motions = np.eye(6)
    unit_motions[3:, 3:] = np.linalg.inv(np.linalg.cholesky(inertia)).T
    stiffness = unit_motions.T @ (slopes[:6, :count] @ slopes[6:, :count].T) @ unit_motions / count
    stiffness = 0.5 * (stiffness + stiffness.T)
    shares, motions = np.linalg.eigh(stiffness)
    free = (unit_motions @ motions[:, shares < FREE_SHARE]).T
    return Degeneracy(_plain_basis(free, stiffness[:3, :3]) if len(free) else free, centre[0], free)


def _plain_basis(free: Array, shift_stiffness: Array) -> Array:
    """Rewrite free motions as pure shifts first, and turns for the rest."""
    shares, directions = np.linalg.eigh(shift_stiffness)
    # A little more lenient, since a shift that is free with a slight turn is still best called a shift.
    shifts = directions[:, shares < 4.0 * FREE_SHARE].T[: len(free)]
    mixes, sizes, _ = np.linalg.svd(free[:, 3:], full_matrices=False)
    turns = ((mixes / np.maximum(sizes, 1e-30)).T @ free)[: len(free) - len(shifts)]
    return np.vstack([np.hstack([shifts, np.zeros_like(shifts)]), turns])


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
def _list_slopes(
    source: Surface, target: Surface, pose: Pose, weights: Scalars, slopes: Array, centre: Array
) -> tuple[int, Parts]:
    """For each point on the target, write how fast the six motions lift it, by the one normal and the other.

    Turns are about the points' centroid, which `centre` receives. Return their number and covariance.
    """
    count, drawn = 0, slopes.shape[1]
    sums, squares = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for draw in range(drawn):
        index = draw * len(source.points) // drawn
        point = move(pose, row(source.points, index, 0))
        own = rotate(pose.rotation, row(source.points, index, NORMAL))
        contact, normal = match_point(target, point, own)
        if contact == 2:
            for line, value in enumerate(
                normal + point + scaled(own, weights[index] * np.sign(dot(own, normal)))
            ):
                slopes[line, count] = value
            count, sums, squares = count + 1, add(sums, point), plus(squares, outer(point))
    middle = scaled(sums, 1.0 / max(count, 1))
    set_row(centre, 0, middle, 0)
    for index in range(count):
        arm = subtract(column(slopes, index, 3), middle)
        for first in (0, 6):
            lever = cross(arm, column(slopes, index, first))
            slopes[first + 3, index], slopes[first + 4, index], slopes[first + 5, index] = lever
    return count, about_mean(squares, sums, max(count, 1.0))
