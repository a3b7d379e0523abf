"""Refine a nearly known pose of a scan against a map, and measure how well it fits. It costs no vote.

Motions are a shift and a turn about the sensor, in the map's axes.
"""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Covariance, Points, Scalars, Transform
from ..rotations.se3 import displaced, displaced_stack
from ..surface.sweep import Sweep
from .covariance import sandwich_covariance
from .degeneracy import name_motions, plain_basis, principal_motions, unit_motions
from .map_icp import POSITION, TWIST, MapIcp
from .map_planes import Planes

# In voxels of the surface in use: the robust widths, at each of which ICP converges.
_COARSE_WIDTHS, _FINE_WIDTHS = (1.0, 0.4), (0.6, 0.2)
# In voxels: the residual against which a prior is weighed, and the regions whose points share their errors.
_NOISE, _REGION = 0.3, 16.0
# Metres: the error of the map's planes that does not average out. It is set so that the 95% region holds.
_MAP_ERROR = 0.0006
# A motion with less than this share of the Hessian may be free. Noise in the map's normals gives some.
_WEAK = 0.03
# It is free unless the fit gets worse by this z-score when the scan is moved either way by one of
# these distances, in voxels.
_CONSTRAINING, _PERTURBATIONS = 3.0, (2.0, 5.0)
# In points: the weight of the prior that pins a free motion.
_PINNED = 1e6
# Share of the points that is taken to fit anyway, so that a few outliers on a bare floor count for little.
_BENEFIT = 0.05


class TwistPrior(NamedTuple):
    """What is known of the sensor's motion during a sweep, in its own axes."""

    twist: Array
    covariance: Covariance


class MapFit(NamedTuple):
    transform: Transform
    """map_from_sensor at the stamp."""
    covariance: Covariance
    """Of the directions that are not free."""
    twist: TwistPrior | None
    """The same after the fit, if there was a prior."""
    coupling: Array
    """The covariance between the pose and that twist."""
    free: Array
    """Rows of the motions that the scan does not fix. Each moves it by about one unit."""
    weakest: Array
    """The motion that it fixes least, whether free or not."""
    units: Array
    """Rows of six such motions that span them all."""
    overlap: float
    """Share of the points that lie on the map."""
    share: float
    """The same without those on the floor, or whatever lies like most of them: a floor fits anywhere."""
    closeness: Scalars
    """Of each point to the map, from 0 to 1."""

    @property
    def free_directions(self) -> tuple[str, ...]:
        return name_motions(plain_basis(self.free, self.units))

    @property
    def onto_free(self) -> Array:
        """The matrix that keeps the free part of a motion."""
        inverse = np.linalg.inv(self.units)
        projection: Array = self.free.T @ self.free @ inverse @ inverse.T
        return projection

    def given(self, known: TwistPrior, gate: float) -> "MapFit":
        """With a better known twist, unless that is beyond a squared Mahalanobis distance from its own."""
        assert self.twist
        gap, inverse = known.twist - self.twist.twist, np.linalg.inv(known.covariance + self.twist.covariance)
        if gap @ inverse @ gap > gate:
            return self
        gain = self.coupling @ inverse
        covariance = self.covariance - gain @ self.coupling.T
        return self._replace(
            transform=displaced(self.transform, gain @ gap), covariance=covariance, twist=known
        )


def fit_to_map(
    planes: Planes,
    sweep: Sweep,
    start: Transform,
    *,
    far: bool = False,
    twist: TwistPrior | None = None,
    expected: Transform | None = None,
) -> MapFit:
    """Refine from `start`, which may be a few voxels off if `far`. Free directions stay as in `expected`.

    Given a `twist`, the sweep is deskewed by the one that fits best. Otherwise it is rigid.
    """
    twist = None if sweep.times is None else twist
    icp = MapIcp(planes, sweep if twist else Sweep(sweep.points), start[None])
    mean, information = icp.states_of((start if expected is None else expected)[None])[0], 0.0 * icp.metric
    if twist:
        axes = np.kron(np.eye(2), start[:3, :3])
        icp.states[0, TWIST:] = mean[TWIST:] = axes @ twist.twist
        information[6:, 6:] = (_NOISE * planes.voxel) ** 2 * axes @ np.linalg.inv(twist.covariance) @ axes.T
    if far:
        icp.run(_COARSE_WIDTHS, coarse=True, prior=(mean, 16.0 * information))
    icp.run(_FINE_WIDTHS, prior=(mean, information))
    icp.evaluate(_FINE_WIDTHS[-1])
    free, weakest, units = _free_motions(planes, sweep, icp)
    if len(free):
        inverse, unpinned = np.linalg.inv(units), icp.states[0, POSITION:TWIST].copy()
        pins = free @ inverse @ inverse.T
        information = information + _PINNED * np.kron(np.eye(len(information) // 6), pins.T @ pins)
        icp.run(_FINE_WIDTHS[-1:], prior=(mean, information))
        icp.evaluate(_FINE_WIDTHS[-1])
        # ICP may have slid off a narrow peak, to where nothing constrains the scan, and the pin led it back.
        moved = np.linalg.norm(icp.states[0, POSITION:TWIST] - unpinned) > planes.voxel / 2.0
        if moved and (far or expected is not None) and len(_free_motions(planes, sweep, icp)[0]) < len(free):
            return fit_to_map(planes, sweep, icp.transforms[0], twist=twist)

    transform, count, inliers = icp.transforms[0], len(sweep.points), icp.distances[0] < 1.0
    region = _REGION * planes.voxel
    covariance = sandwich_covariance(icp.equations[0], sweep.points, region, information + icp.damping)
    covariance[:6, :6] += _MAP_ERROR**2 * units.T @ units
    coupling = np.zeros((6, 6))
    if twist:
        axes = np.kron(np.eye(2), transform[:3, :3].T)
        coupling = covariance[:6, 6:] @ axes.T
        twist = TwistPrior(axes @ icp.states[0, TWIST:], axes @ covariance[6:, 6:] @ axes.T)
    normals = icp.equations[0, :3, :count][:, inliers]
    normals /= np.linalg.norm(normals, axis=0)
    level = np.abs(np.linalg.eigh(normals @ normals.T)[1][:, -1] @ normals) > np.sqrt(0.5)
    share = 1.0 - (count - len(level)) / ((1.0 + _BENEFIT) * count - level.sum())
    closeness = _closeness(icp.distances[0])
    return MapFit(
        transform,
        covariance[:6, :6],
        twist,
        coupling,
        free,
        weakest,
        units,
        len(level) / count,
        float(share),
        closeness,
    )


def align(planes: Planes, points: Points, starts: Transform, far: bool = True) -> tuple[Transform, Scalars]:
    """Run rigid ICP from a stack of starts. Return the poses, and the points' mean closeness at each."""
    icp = MapIcp(planes, Sweep(points), starts)
    if far:
        icp.run(_COARSE_WIDTHS, coarse=True)
    icp.run(_FINE_WIDTHS[:1])
    return icp.transforms, _closeness(icp.distances).mean(axis=1)


def mean_closeness(planes: Planes, points: Points, poses: Transform) -> Scalars:
    """At each of a stack of poses, as they are."""
    icp = MapIcp(planes, Sweep(points), poses)
    icp.evaluate(_FINE_WIDTHS[0])
    means: Scalars = _closeness(icp.distances).mean(axis=1)
    return means


def z_score(differences: Array) -> Array:
    """The paired test: the sum along the last axis, in the standard deviations that chance would give it."""
    scores: Array = differences.sum(axis=-1) / np.sqrt((differences**2).sum(axis=-1) + 1.0)
    return scores


def _closeness(distances: Array) -> Array:
    return 1.0 / (1.0 + np.square(np.square(np.minimum(distances, 1e3))))


def _free_motions(planes: Planes, sweep: Sweep, icp: MapIcp) -> tuple[Array, Array, Array]:
    """The Hessian proposes weak motions, and a perturbation test decides. Return three fields of `MapFit`."""
    inliers, transform = icp.distances[0] < 1.0, icp.transforms[0]
    if np.count_nonzero(inliers) < 6:
        return np.eye(6), np.eye(6)[0], np.eye(6)
    jacobians = icp.equations[0, :6, : len(inliers)][:, inliers].astype(np.float64)
    arms = sweep.points[inliers] @ transform[:3, :3].T
    units = unit_motions(arms.T @ arms / len(arms), planes.voxel)
    hessian = jacobians @ jacobians.T
    ordered, shares = principal_motions(hessian / np.trace(hessian[:3, :3]), units)
    if not len(weak := ordered[shares < _WEAK]):
        return weak, ordered[0], units
    motions = np.vstack([sign * size * planes.voxel * weak for size in _PERTURBATIONS for sign in (1, -1)])
    moved = MapIcp(planes, sweep, displaced_stack(transform, motions))
    moved.states[:, TWIST:] = icp.states[0, TWIST:]
    moved.evaluate(_FINE_WIDTHS[-1])
    losses = z_score(_closeness(icp.distances) - _closeness(moved.distances)).reshape(-1, 2, len(weak))
    return weak[losses.min(axis=1).max(axis=0) < _CONSTRAINING], ordered[0], units
