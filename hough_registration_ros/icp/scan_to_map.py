"""Refine a nearly known pose against a map, and measure how well it fits. It costs no vote.

Motions are a shift and a turn about the sensor, in the map's axes.
"""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Covariance, Indices, Points, Scalars, Transform, Vector
from ..compute.hashing import EMPTY
from ..compute.jit import kernel
from ..compute.rows import row, set_row
from ..rotations import rigid
from ..rotations.formulas import add, cross, dot, subtract
from ..rotations.se3 import motion_from_transform, transform_from_motion
from ..surface.normals import NORMAL, Surface
from ..surface.sweep import Sweep
from .correspondences import nearest
from .map_planes import Planes

# In voxels of the surface in use: widths of the robust weight, each held until the pose rests.
_COARSE_WIDTHS, _FINE_WIDTHS = (1.0, 0.4), (0.6, 0.2)
# The pose rests once a step is under this share of the width, or after so many steps.
_RESTING, _MOST_STEPS = 0.02, 8
# In points: each step is held back as by so many, so that a free direction stays where it is.
_DAMPING = 0.5
# In voxels: a point fits within this of a plane, plus the plane's own thickness. Planes count as this thick.
_FITTING, _THINNEST = 0.3, 0.08
# A point holds a motion that lifts it off its plane by this share of the motion's size.
_HOLDING = 0.4
# A motion that less than this share of the points hold is free: stray normals reach about half of it.
_FREE = 0.006
# One that less than this share hold is loose: the edge of a wall may hold it in the wrong place.
_LOOSE = 0.03
# Share of the points that is taken to fit anyway, so that a few strays on a bare floor are no misfit.
_BENEFIT = 0.05
# Neighbouring points share the map's errors, so the variance is this much more than their scatter says.
_INFLATION = 10.0
# Places along a free direction that are tried on either side, and the share of points that one must gain.
_MOST_SLIDES, _LEAST_GAIN = 40, 0.01


class MapFit(NamedTuple):
    transform: Transform
    """map_from_sensor at the stamp."""
    twist: Array | None
    """The sensor's motion during the sweep, if that was sought too."""
    covariance: Covariance
    """Of the directions that are not free."""
    free: Array
    """Rows of the motions that the scan does not fix. Each moves it by about one unit."""
    loose: Array
    """Those, and the ones that it barely fixes."""
    overlap: float
    """Share of the points that lie on the map."""
    share: float
    """The same without those on the floor, or whatever lies like most of them: a floor fits anywhere."""
    closeness: float
    """From 0 to 1. Of two fits of one scan, the closer is the better."""


def fit_to_map(
    surface: Planes,
    sweep: Sweep,
    start: Transform,
    *,
    far: bool = False,
    twist: Array | None = None,
    expected: Transform | None = None,
) -> MapFit:
    """Refine from `start`, which may be a few voxels off if `far`. Free directions stay as in `expected`.

    Given a guess of the `twist`, the sweep is deskewed by the one that fits best. Otherwise it is rigid.
    """
    solver = _Solver(surface, sweep, start, twist)
    if far:
        solver.settle(_COARSE_WIDTHS, coarse=True)
    solver.settle(_FINE_WIDTHS)
    contacts = solver.touch()
    motions, holds = _count_holds(contacts, solver.units)
    held, free, loose = motions[holds >= _FREE], motions[holds < _FREE], motions[holds < _LOOSE]
    if len(free):
        solver.restore(free, start if expected is None else expected)
        solver.settle(_FINE_WIDTHS[-1:], held)
        contacts = solver.touch()
    normals, count = contacts.slopes[contacts.fits, :3], len(sweep.points)
    level = np.abs(normals @ np.linalg.eigh(normals.T @ normals)[1][:, -1]) > np.sqrt(0.5)
    share = 1.0 - (count - len(normals)) / ((1.0 + _BENEFIT) * count - level.sum())
    closeness = float(contacts.weights(_FINE_WIDTHS[-1]).mean())
    covariance, overlap = _covariance(contacts, held), len(normals) / count
    return MapFit(solver.transform, solver.twist, covariance, free, loose, overlap, float(share), closeness)


def slide(surface: Planes, points: Points, start: Transform, motion: Array, reach: float) -> Transform:
    """The pose within `reach` along a free motion at which clearly the most points fit, or else `start`."""
    slides = min(int(reach / surface.voxel), _MOST_SLIDES)
    solver, poses, shares = _Solver(surface, Sweep(points), start, None), [], []
    for distance in surface.voxel * np.arange(-slides, slides + 1):
        solver.transform = start.copy()
        solver.move(distance * motion)
        poses.append(solver.transform)
        shares.append(solver.touch().weights(_FINE_WIDTHS[0]).mean())
    return poses[int(np.argmax(shares))] if max(shares) > shares[slides] + _LEAST_GAIN else start


class _Contacts(NamedTuple):
    """Each point against the nearest plane. One that has none has an infinite height."""

    slopes: Array
    """How fast each of the six motions lifts it."""
    heights: Scalars
    thickness: Scalars
    """Both in voxels."""
    voxel: float

    @property
    def fits(self) -> Array:
        return np.abs(self.heights) < _FITTING + self.thickness

    def weights(self, width: float) -> Scalars:
        """Geman-McClure's."""
        return (width**2 / (width**2 + self.heights**2)) ** 2


class _Solver:
    """Gauss-Newton steps on the points' heights above the map's planes."""

    def __init__(self, surface: Planes, sweep: Sweep, start: Transform, twist: Array | None) -> None:
        self.transform, self.twist = start.copy(), twist
        self._surface, self._sweep = surface, sweep
        self._points = sweep.points if twist is None else sweep.deskewed(sweep.steady(twist))
        spread = start[:3, :3] @ (sweep.points.T @ sweep.points / len(sweep.points)) @ start[:3, :3].T
        self.units = np.eye(6)
        """Rows of six motions that each move the points by about one unit."""
        self.units[3:, 3:] = np.linalg.inv(np.linalg.cholesky(1.001 * np.trace(spread) * np.eye(3) - spread))

    def restore(self, free: Array, wanted: Transform) -> None:
        """Go as near a pose as these motions allow."""
        turn = motion_from_transform(rigid(wanted[:3, :3] @ self.transform[:3, :3].T))[3:]
        in_units = np.linalg.inv(self.units)
        self.move(
            (np.r_[wanted[:3, 3] - self.transform[:3, 3], turn] @ in_units) @ (free @ in_units).T @ free
        )

    def move(self, motion: Array) -> None:
        self.transform[:3, :3] = transform_from_motion(motion)[:3, :3] @ self.transform[:3, :3]
        self.transform[:3, 3] += motion[:3]

    def touch(self, coarse: bool = False) -> _Contacts:
        table, sensor = np.zeros((len(self._points), 8)), self.transform[:3, 3] - self._surface.centre
        arms = self._points @ self.transform[:3, :3].T
        for rows, part in self._surface.parts(arms + sensor):
            surface = part.coarse if coarse else part.fine
            _touch(surface, arms, rows, sensor, table)
        return _Contacts(table[:, :6], table[:, 6], table[:, 7], surface.voxel)

    def settle(self, widths: tuple[float, ...], motions: Array | None = None, coarse: bool = False) -> None:
        """Only along the rows of `motions`, if they are given."""
        motions = self.units if motions is None else motions
        for width in widths:
            for _ in range(_MOST_STEPS):
                contacts = self.touch(coarse)
                if self._step(contacts, width, motions) < _RESTING * width * contacts.voxel:
                    break

    def _step(self, contacts: _Contacts, width: float, motions: Array) -> float:
        weights = contacts.weights(width) / (1.0 + (contacts.thickness / max(_THINNEST, width / 3)) ** 2)
        slopes, times = contacts.slopes @ motions.T, self._sweep.times
        if elastic := self.twist is not None and times is not None:
            middle, spread = times.mean(), times.std() + 1e-9
            slopes = np.hstack([slopes, slopes * ((times - middle) / spread)[:, None]])
        weighted = slopes.T * weights
        pull = weighted @ np.where(weights > 0.0, contacts.heights, 0.0) * contacts.voxel
        step = -np.linalg.solve(weighted @ slopes + _DAMPING * np.eye(len(pull)), pull)
        motion = step[: len(motions)] @ motions
        if elastic:
            rate = step[len(motions) :] @ motions / spread
            motion -= middle * rate
            self.twist = self.twist + (rate.reshape(2, 3) @ self.transform[:3, :3]).ravel()
            self._points = self._sweep.deskewed(self._sweep.steady(self.twist))
        self.move(motion)
        return float(np.linalg.norm(step))


def _count_holds(contacts: _Contacts, units: Array) -> tuple[Array, Array]:
    """Rows of six motions, the softest first, and the share of the points that hold each.

    Points are counted, not their stiffness: noise in the normals of a long wall would add up to a hold.
    """
    slopes = contacts.slopes[contacts.fits] @ units.T
    motions = np.linalg.eigh(slopes.T @ slopes)[1].T
    return motions @ units, (np.abs(slopes @ motions.T) > _HOLDING).sum(axis=0) / len(contacts.heights)


def _covariance(contacts: _Contacts, held: Array) -> Covariance:
    slopes, heights = contacts.slopes[contacts.fits] @ held.T, contacts.heights[contacts.fits]
    variance = (heights @ heights + _THINNEST**2) / (len(heights) + 1) * contacts.voxel**2
    compliance = np.linalg.inv(slopes.T @ slopes + _DAMPING * np.eye(len(held)))
    covariance: Covariance = _INFLATION * variance * held.T @ compliance @ held
    return covariance


@kernel
def _touch(surface: Surface, arms: Points, rows: Indices, sensor: Vector, table: Array) -> None:
    """Write these rows of `_Contacts`, for points that lie an arm away from the sensor."""
    for index in rows:
        arm = row(arms, index, 0)
        point = add(arm, (sensor[0], sensor[1], sensor[2]))
        plane = nearest(surface, point)
        if plane == EMPTY:
            table[index, 6] = np.inf
            continue
        normal = row(surface.points, plane, NORMAL)
        set_row(table, index, normal, 0)
        set_row(table, index, cross(arm, normal), 3)
        table[index, 6] = dot(subtract(point, row(surface.points, plane, 0)), normal) / surface.voxel
        table[index, 7] = surface.thickness[plane] / surface.voxel
