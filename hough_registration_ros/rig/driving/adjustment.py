"""Bundle adjustment on planes: move the path, the mounts and the clocks until the map is thinnest.

Each voxel that is flat holds one plane, which all sensors share. The planes are eliminated from the normal
equations, so a step allows for their moving along.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array, Indices, Points, Scalars, Transform
from ...rotations import formulas, matrix_from_rotvec
from ...rotations.se3 import transform_from_motion
from ...surface.voxels import voxel_means
from ..recording import RigScan
from .trajectory import Trajectory

UNKNOWNS = 7
"""Of a mount: a shift and a turn in the lead sensor's axes, and the clock's offset."""
# Points of all sensors that take part, and planes at most. One sensor has at most half of them.
_POINTS, _PLANES = 400_000, 4000
# A plane needs this many points. In voxels, it is at least this wide and at most this thick.
_FEWEST, _NARROWEST, _THICKEST = 12, 0.12, 0.08
# In median thicknesses: the width of the robust weight.
_ROBUST = 2.0
# In voxels: no plane counts as thinner, so that noiseless clouds stay well conditioned.
_THINNEST = 0.002
# The planes are dealt into so many regions, whose disagreement gives the covariance.
_REGIONS = 24
# Metres and radians: the bend from one knot to the next that costs as much as one point's usual height.
_BEND = 0.1
# Each step is held back as by a prior of one metre, radian and second. That also fixes the map's own pose.
_DAMPING = 1.0


@dataclass(frozen=True, eq=False)
class Mount:
    scans: Sequence[RigScan]
    transform: Transform
    """lead_from_sensor."""
    offset: float = 0.0
    """Seconds that its stamps are late."""
    covariance: Array | None = None
    """Over the `UNKNOWNS`."""


class _Placed(NamedTuple):
    """Points in the map, a column each."""

    positions: Array
    times: Scalars
    """On the lead's clock."""
    owners: Indices
    """Their mounts."""


def adjust(
    trajectory: Trajectory, mounts: Sequence[Mount], voxel: float, seed: int
) -> tuple[Trajectory, list[Mount]]:
    """One Gauss-Newton step. The first mount is the lead's, and stays. The seed draws points and voxels."""
    rng = np.random.default_rng(seed)
    placed = _place(trajectory, mounts, rng)
    chosen, planes, places, normals, weights = _planes(placed.positions, voxel, rng)
    placed = _Placed(placed.positions[:, chosen], placed.times[chosen], placed.owners[chosen])
    columns, jacobian = _jacobian(trajectory, mounts, placed, normals)
    knots = 6 * len(trajectory.knots)
    size = knots + UNKNOWNS * len(mounts)
    jacobian *= weights[:, None]
    hessian = _hessian(columns, jacobian, size)
    gradients = np.zeros((_REGIONS, size))
    bounds = np.searchsorted(planes, np.linspace(0, planes[-1] + 1 if len(planes) else 0, _REGIONS + 1))
    for region in np.flatnonzero(np.diff(bounds)):
        part = slice(bounds[region], bounds[region + 1])
        terms = planes[part] - planes[part][0], weights[part], places[:, part]
        gradients[region] = _eliminate(hessian, columns[part], jacobian[part], *terms)

    bends = np.diff(np.eye(len(trajectory.knots)), 2, axis=0) / _BEND
    hessian[:knots, :knots] += np.kron(bends.T @ bends, np.eye(6))
    gradient = gradients.sum(axis=0)
    gradient[:knots] += (bends.T @ np.diff(trajectory.steps(), axis=0) / _BEND).ravel()
    hessian[np.diag_indices(size)] += _DAMPING
    # The lead's mount has a zero Jacobian, so its step is zero.
    solved = np.linalg.solve(hessian, np.column_stack([-gradient, np.eye(size, size - knots, -knots)]))
    step, inverse = solved[:, 0], solved[:, 1:]
    influences = (gradients - gradients.mean(axis=0)) @ inverse
    covariance = inverse[knots:] + influences.T @ influences
    moved = []
    for index, mount in enumerate(mounts):
        own = slice(UNKNOWNS * index, UNKNOWNS * (index + 1))
        change = step[knots:][own]
        transform = mount.transform.copy()
        transform[:3, :3] = transform_from_motion(change[:6])[:3, :3] @ transform[:3, :3]
        transform[:3, 3] += change[:3]
        offset = mount.offset + float(change[6])
        moved.append(replace(mount, transform=transform, offset=offset, covariance=covariance[own, own]))
    return trajectory.moved(step[:knots].reshape(-1, 6)), moved


def merged(trajectory: Trajectory, mounts: Sequence[Mount]) -> Points:
    """A sample of what these sensors saw, in the map."""
    return _place(trajectory, mounts, np.random.default_rng(0)).positions.T


def thickness(trajectory: Trajectory, mount: Mount, voxel: float) -> float:
    """How far one sensor's points typically lie from their planes."""
    rng = np.random.default_rng(0)
    residuals = _planes(_place(trajectory, [mount], rng).positions, voxel, rng)[2][0]
    return float(np.abs(residuals).mean()) if len(residuals) else np.inf


def _place(trajectory: Trajectory, mounts: Sequence[Mount], rng: np.random.Generator) -> _Placed:
    positions, times, most = [], [], _POINTS / max(len(mounts), 2)
    for mount in mounts:
        points = np.concatenate([scan.sweep.points for scan in mount.scans])
        moments = np.concatenate([scan.moments() for scan in mount.scans]) - mount.offset
        drawn = trajectory.covers(moments) & (rng.random(len(points)) * len(points) < most)
        times.append(moments[drawn])
        positions.append(trajectory.placed(points[drawn], times[-1], mount.transform).T)
    owners = np.repeat(np.arange(len(mounts)), [len(each) for each in times])
    return _Placed(np.hstack(positions), np.concatenate(times), owners)


def _planes(
    positions: Array, voxel: float, rng: np.random.Generator
) -> tuple[Indices, Indices, Array, Array, Scalars]:
    """The points that lie on planes, sorted by plane with neighbours together.

    With each come its plane's number, its height above it and its place on it, the normal, and a weight.
    """
    # A grid at a random slant, since one whose face lay in a wall would split that wall's noise in two.
    slanted = positions.T @ matrix_from_rotvec(rng.normal(size=3)) + voxel * rng.random(3)
    owners = voxel_means(slanted.astype(np.float32), voxel)[1]
    counts, robust = np.bincount(owners), np.ones(len(owners))
    for _ in range(2):
        masses = np.bincount(owners, robust)
        centres = np.array([np.bincount(owners, robust * row) for row in positions]) / masses
        offsets = positions - centres[:, owners]
        scatter = np.array([[np.bincount(owners, robust * a * b) for a in offsets] for b in offsets]) / masses
        variances, axes = np.linalg.eigh(scatter.T)
        thickness, width = np.sqrt(variances.clip(0.0)).T[:2]
        flat = (counts >= _FEWEST) & (width > _NARROWEST * voxel) & (thickness < _THICKEST * voxel)
        usual = max(float(np.median(thickness[flat])) if flat.any() else 0.0, _THINNEST * voxel)
        places = np.einsum("in,nij->jn", offsets, axes[owners])
        robust = 1.0 / (1.0 + (places[0] / (_ROBUST * usual)) ** 2)
    kept = rng.permutation(np.flatnonzero(flat))[:_PLANES]
    kept = kept[np.argsort(_bearings(centres[:, kept]))]
    numbers = np.full(len(counts), -1)
    numbers[kept] = np.arange(len(kept))
    chosen = np.flatnonzero(numbers[owners] >= 0)
    chosen = chosen[np.argsort(numbers[owners[chosen]], kind="stable")]
    owners = owners[chosen]
    # The points of a plane share its faults, such as a kerb that it cuts, so a thick one counts far less.
    weights = np.sqrt(robust[chosen]) * usual / (usual**2 + thickness[owners] ** 2)
    return chosen, numbers[owners], places[:, chosen], axes[owners, :, 0].T, weights


def _bearings(centres: Array) -> Scalars:
    """Angles about the middle of the map, in the plane where it is widest."""
    if centres.shape[1] < 3:
        return np.zeros(centres.shape[1])
    offsets = centres - centres.mean(axis=1, keepdims=True)
    _, across, along = np.linalg.eigh(offsets @ offsets.T)[1].T @ offsets
    return np.arctan2(across, along)


def _jacobian(
    trajectory: Trajectory, mounts: Sequence[Mount], placed: _Placed, normals: Array
) -> tuple[Indices, Array]:
    """For each point, the unknowns that lift it off its plane, and how fast: four knots and its mount."""
    (origins, turns), (first, shares) = trajectory.parts(placed.times), trajectory.basis(placed.times)
    arms = placed.positions - origins
    lifts = np.vstack([normals, *formulas.cross(tuple(arms), tuple(normals))])
    back = formulas.conjugate(tuple(turns))
    normal = formulas.rotate(back, tuple(normals))
    places = np.array([mount.transform[:3, 3] for mount in mounts]).T[:, placed.owners]
    arm = formulas.subtract(formulas.rotate(back, tuple(arms)), tuple(places))
    lateness = -(lifts * trajectory.rates(placed.times)).sum(axis=0)
    own = np.array([*normal, *formulas.cross(arm, normal), lateness]) * (placed.owners > 0)
    jacobian = np.vstack([(shares[:, None] * lifts).reshape(24, -1), own]).T.copy()
    starts = 6 * first, 6 * len(trajectory.knots) + UNKNOWNS * placed.owners
    columns = [
        start.astype(np.int32)[:, None] + np.arange(count, dtype=np.int32)
        for start, count in zip(starts, (24, UNKNOWNS), strict=True)
    ]
    return np.hstack(columns), jacobian


def _hessian(columns: Indices, jacobian: Array, size: int) -> Array:
    """The normal matrix, as if the planes stood still."""
    hessian, keys = np.zeros((size, size)), columns[:, 0] * size + columns[:, -1]
    order = np.argsort(keys)
    for alike in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
        hessian[np.ix_(columns[alike[0]], columns[alike[0]])] += (rows := jacobian[alike]).T @ rows
    return hessian


def _eliminate(
    hessian: Array, columns: Indices, jacobian: Array, planes: Indices, weights: Scalars, places: Array
) -> Array:
    """Take out of the normal matrix what some planes give way by, and return their points' gradient."""
    size, count = len(hessian), planes[-1] + 1
    seen = np.bincount(columns.ravel(), minlength=size) > 0
    width = int(seen.sum())
    cells = (planes[:, None] * width + (np.cumsum(seen) - 1)[columns]).ravel()
    residuals, gives = weights * places[0], []
    modes: list[Scalars] = []
    for mode in (weights, weights * places[1], weights * places[2]):  # A plane rises, and tilts two ways.
        for earlier in modes:
            mode = mode - earlier * np.bincount(planes, mode * earlier)[planes]
        mode = mode / np.sqrt(np.bincount(planes, mode * mode))[planes]
        residuals = residuals - mode * np.bincount(planes, mode * residuals)[planes]
        gives.append(np.bincount(cells, (jacobian * mode[:, None]).ravel(), count * width).reshape(count, -1))
        modes.append(mode)
    give = np.vstack(gives)
    hessian[np.ix_(seen, seen)] -= give.T @ give
    return np.bincount(columns.ravel(), (jacobian * residuals[:, None]).ravel(), size)
