"""The directions in which two surfaces can slide over each other unnoticed."""

from dataclasses import dataclass

import numpy as np

from ..compute.arrays import Array
from ..compute.jit import kernel
from ..compute.rows import Parts, row, set_row
from ..rotations.formulas import dot, rotate, scaled
from ..rotations.poses import move
from ..surface.normals import Surface
from ..voting.support import peak_pose
from .verification import touch

# A motion is free if less than this share of its squared displacement goes along the normals.
FREE_SHARE = 0.006
# Source points that this is measured on.
_POINTS = 3000
# A direction within 10 degrees of an axis is named after it.
_ALONG_AXIS = 0.985


@dataclass(frozen=True, eq=False)
class Freedom:
    """Free motions of the source in the target's frame."""

    motions: Array
    """Rows of a shift and a turn about `pivot`. Each is a unit shift or has a unit turn."""
    pivot: Array
    firmness: float
    """The share of the weakest motion that goes along the normals."""


def find_freedom(source: Surface, target: Surface, peak: Array, pivot: Parts) -> Freedom:
    """Compare each motion's displacement along the normals with its whole displacement.

    One factor of each product comes from either cloud, so that noise in the normals cancels; squared, it
    would pass for constraint.
    """
    contacts = np.empty((min(len(source.points), _POINTS), 9))
    contacts = contacts[: _list_contacts(source, target, peak[None], pivot, contacts)]
    if len(contacts) < 6:
        return Freedom(np.eye(6), np.zeros(3), 0.0)
    centre = contacts[:, :3].mean(axis=0)
    arms = contacts[:, :3] - centre
    first, second = (
        np.hstack([normals, np.cross(arms, normals)]) for normals in (contacts[:, 3:6], contacts[:, 6:])
    )
    spread = arms.T @ arms / len(arms)
    inertia = (np.trace(spread) + source.voxel**2) * np.eye(3) - spread
    unit_motions = np.eye(6)
    unit_motions[3:, 3:] = np.linalg.inv(np.linalg.cholesky(inertia)).T
    stiffness = unit_motions.T @ (first.T @ second) @ unit_motions / len(arms)
    stiffness = 0.5 * (stiffness + stiffness.T)
    shares, motions = np.linalg.eigh(stiffness)
    free = (unit_motions @ motions[:, shares < FREE_SHARE]).T
    if len(free):
        free = _plain_basis(free, stiffness[:3, :3])
    return Freedom(free, centre, float(shares[0]))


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
def _list_contacts(source: Surface, target: Surface, peaks: Array, pivot: Parts, contacts: Array) -> int:
    """Write the place and both normals of each point that lies on the target; return their number."""
    pose, count = peak_pose(peaks, 0, pivot), 0
    for draw in range(len(contacts)):
        index = draw * len(source.points) // len(contacts)
        point, own = move(pose, row(source.points, index, 0)), rotate(pose[0], row(source.points, index, 3))
        contact, normal = touch(target, point, own)
        if contact == 2:
            set_row(contacts, count, point, 0)
            set_row(contacts, count, normal, 3)
            set_row(contacts, count, scaled(own, np.sign(dot(own, normal))), 6)
            count += 1
    return count
