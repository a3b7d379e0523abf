"""Scan-to-map odometry: predict, fit the scan there and at the places nearby, and update the filter.

The localizer runs it on a fixed map, and the rig's calibration on one that grows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Covariance, Points, Transform
from ..icp.map_planes import Planes
from ..icp.scan_to_map import MapFit, TwistPrior, align, fit_to_map, mean_closeness
from ..rotations.se3 import displaced_stack, separation
from ..surface.sweep import Sweep, SweepMotion
from .motion_filter import POSE, SCALE, TWIST, State, variances

# The squared Mahalanobis distance from its prediction that one fit in a thousand exceeds.
_GATE = 22.5
# Minus the log-probability that odometry is wrong, if it was right at the last scan.
_SLIP_COST = 3.0
# Metres and radians a second: what a sweep's twist may differ by from odometry's, or from the filter's.
_UNMODELLED_TWIST = variances(0.5, 1.0)
# Odometry's twist is right to this share, unless the sweep's own is this squared Mahalanobis distance away.
_ODOMETRY_TWIST, _SWEEP_GATE = 0.01, 60.0
# The error at the stamp, as a share of the way that an unforeseen twist covers during the sweep.
_BEND = 0.12
# Voxels and radians from which ICP reliably converges.
_BASIN, _BASIN_ANGLE = 3.0, np.radians(10.0)
# Starts cover this many standard deviations. There are so many at most, each with so many points.
_REACH, _MOST_STARTS, _START_POINTS = 3.0, 200, 250
# The best so many get a full fit, if their mean closeness is within this of the best of all.
_FINALISTS, _MOST_FLOORS, _WITHIN = 3, 12, 0.04
# Poses along the weakest direction: voxels between two, the most on a side, the peaks among them that ICP
# starts from, and the least gain in closeness.
_SLIDE, _MOST_SLIDES, _PEAKS, _GAIN = 0.7, 40, 5, 0.01
# Metres between two floors, at least.
_STOREY = 2.0
# Degrees and voxels within which two poses are one place.
_SAME_DEG, _SAME_VOXELS = 3.0, 2.0
# A sweep that shows less than this share of the sensor's motion was deskewed already. It can tell only if
# that motion is so many standard deviations of its own twist.
_LEAST_SKEW, _TELLING = 0.3, 12.0
# A standard normal sample of x, y and yaw that is even from its first rows on (Roberts's R3 sequence).
_NORMAL_SAMPLE = np.vectorize(NormalDist().inv_cdf)(
    (0.5 + np.outer(np.arange(_MOST_STARTS), 1.22074408460576 ** -np.arange(1.0, 4.0))) % 1.0
)


class Scan(NamedTuple):
    stamp_ns: int
    sweep: Sweep
    """It has times only if it is to be deskewed."""
    odom_from_sensor: Transform | None = None
    motion: SweepMotion | None = None
    """During the sweep, by odometry."""
    twist: Array = np.zeros(6)
    """Odometry's at the stamp."""
    skew_remains: bool = False
    """Whether the sweep may be skewed, with no times to undo that by."""

    def deskewed(self, remaining: TwistPrior | None) -> Points:
        """The points at the stamp: moved by odometry's motion, and then by a twist that remains."""
        sweep = Sweep(self.sweep.deskewed(self.motion), self.sweep.times)
        return (
            sweep.points
            if not remaining or sweep.times is None
            else sweep.deskewed(sweep.steady(remaining.twist))
        )


@dataclass(frozen=True, eq=False)
class Match:
    """One place at which a scan was fitted."""

    fit: MapFit
    state: State
    """The filter after the fit."""
    cost: float = 0.0
    """Minus the log-likelihood of the motion that leads there."""
    odometry_agrees: bool | None = None
    """None without odometry."""
    skewed: bool | None = None
    """Whether the sweep needed deskewing, if it could tell."""
    is_guess: bool = False
    """Whether the scan left a direction free, and only the last velocity gave it."""

    @property
    def covariance(self) -> Covariance:
        """The fit's, and the filter's along what the scan leaves free."""
        onto = self.fit.onto_free
        covariance: Covariance = self.fit.covariance + onto @ self.state.covariance[POSE, POSE] @ onto.T
        return 0.5 * (covariance + covariance.T)


class ScanMatcher:
    """Matches one thinned scan, starting from the filter at an earlier one."""

    def __init__(self, planes: Planes, scan: Scan, state: State, trusts_odometry: bool = True) -> None:
        self._planes, self._scan, self._before, self._trusts_odometry = planes, scan, state, trusts_odometry
        self._coasted = state.coasted(scan.stamp_ns, scan.odom_from_sensor)
        self._driven = state.driven(scan.stamp_ns, scan.odom_from_sensor)
        self._predict(by_odometry=trusts_odometry)

    def _predict(self, by_odometry: bool) -> None:
        self.prediction = self._driven if self._driven and by_odometry else self._coasted
        self._by_velocity = self.prediction is self._coasted
        self._motion = self._scan.motion if by_odometry else None
        self._sweep = Sweep(self._scan.sweep.deskewed(self._motion), self._scan.sweep.times)

    def other_model(self) -> "ScanMatcher | None":
        """One that predicts and deskews by the last velocity if this one uses odometry, or the reverse."""
        if not self._driven:
            return None
        other = ScanMatcher(self._planes, self._scan, self._before, self._trusts_odometry)
        other._predict(by_odometry=not self._trusts_odometry)
        return other

    def is_weak(self, known: Match) -> bool:
        """Whether the sensor may be out of ICP's reach, or odometry and the last velocity differ by that.

        What the scan leaves free does not count: no start would do better there.
        """
        fixed = np.eye(6) - known.fit.onto_free
        spread = fixed @ self.prediction.covariance[POSE, POSE] @ fixed.T
        if len(self._starts(self.prediction.placed(self.prediction.transform, spread), 0.0)) > 1:
            return True
        angle, distance = separation(self._coasted.transform, (self._driven or self._coasted).transform)
        return distance > self._planes.voxel or np.radians(angle) > _BASIN_ANGLE

    def match(self) -> Match:
        return self._updated(self._fit(self.prediction.transform, far=self._by_velocity))

    def first_match(self, start: Transform) -> Match:
        """Where no motion leads. `start` may be that of the sweep's middle."""
        match = self._updated(self._fit(start, far=self._sweep.times is not None and not self._motion))
        return replace(match, cost=0.0, is_guess=False)

    def nearby(self, known: Match, widening: float = 0.0) -> list[Match]:
        """The best other places within the prediction's spread, widened by so many metres."""
        starts = [known.fit.transform[None], self._starts(self.prediction, widening)]
        if widening and self._by_velocity:  # The robot may have stopped, or turned on the spot.
            starts.append(
                self._starts(self._before.placed(self._before.transform, variances(0.0, 0.5)), widening)
            )
        poses = self._best_of(np.concatenate(starts), known, _FINALISTS, self._planes.voxel)
        return [self._updated(self._fit(pose, far=False)) for pose in poses]

    def slid(self, known: Match, widening: float) -> list[Match]:
        """A better place along the direction that a fit fixes least, if there is one.

        Among trees or racks a pose that has slipped still fits nearly as well, and ICP finds no gradient.
        """
        reach = _REACH * np.hypot(widening, self.prediction.deviation)
        count = min(int(reach / (_SLIDE * self._planes.voxel)), _MOST_SLIDES)
        motions = np.outer(np.linspace(-reach, reach, 2 * count + 1), known.fit.weakest)
        poses = displaced_stack(known.fit.transform, motions)
        closeness = mean_closeness(self._planes, self._sample, poses)
        own, peaks = closeness[count], np.flatnonzero(np.diff(np.sign(np.diff(closeness))) < 0.0) + 1
        starts = poses[[count, *peaks[np.argsort(-closeness[peaks], kind="stable")[:_PEAKS]]]]
        poses, closeness = align(self._planes, self._sample, starts, far=False)
        if closeness.max() < own + _GAIN:
            return []
        return [self._updated(self._fit(poses[closeness.argmax()], far=False))]

    def other_floors(self, known: Match) -> list[Match]:
        """The best other places straight above and below, as if a lift led there."""
        heights = _BASIN * self._planes.voxel * np.arange(-_MOST_STARTS // 2, _MOST_STARTS // 2)
        starts = displaced_stack(known.fit.transform, np.outer(heights, np.eye(6)[2]))
        floors = []
        for pose in self._best_of(starts, known, _MOST_FLOORS, _STOREY / 2.0):
            fit = self._fit(pose, far=False, expected=pose)
            floors.append(replace(known, fit=fit, state=known.state.placed(fit.transform, known.covariance)))
        return floors

    def _best_of(self, starts: Transform, known: Match, most: int, size: float) -> list[Transform]:
        """Where ICP leads from these starts, without poses that repeat one within twice a size."""
        poses, closeness = align(self._planes, self._sample, starts)
        kept = [known.fit.transform]
        for index in np.argsort(-closeness, kind="stable")[: np.sum(closeness > closeness.max() - _WITHIN)]:
            if len(kept) <= most and not any(same_place(poses[index], other, size) for other in kept):
                kept.append(poses[index])
        return kept[1:]

    def _fit(self, start: Transform, far: bool, expected: Transform | None = None) -> MapFit:
        prior, expected = self._twist_prior(), self.prediction.transform if expected is None else expected
        fit = fit_to_map(self._planes, self._sweep, start, far=far, twist=prior, expected=expected)
        if fit.twist is None or self._sweep.times is None:
            return fit
        if self._motion:  # Odometry that the sweep agrees with knows the twist better than the sweep does.
            fit, prior = fit.given(corrected := self._odometry_error(), _SWEEP_GATE), corrected
            if (
                fit.twist is not corrected and not far
            ):  # The sensor rocks, and may be out of fine ICP's reach.
                return self._fit(start, True, expected)
        assert fit.twist
        # The fit takes the twist as constant. One that was not foreseen has changed during the sweep too.
        surprise = np.linalg.norm((fit.twist.twist - prior.twist).reshape(2, 3), axis=1)
        bend = variances(*(_BEND * np.ptp(self._sweep.times) * surprise))
        return fit._replace(covariance=fit.covariance + bend)

    @cached_property
    def _sample(self) -> Points:
        rows, times = slice(None, None, len(self._sweep.points) // _START_POINTS + 1), self._sweep.times
        sample = Sweep(self._sweep.points[rows], None if times is None else times[rows])
        return Scan(0, sample).deskewed(self._twist_prior())

    def _twist_prior(self) -> TwistPrior:
        """Of what remains after deskewing by odometry."""
        if self._motion:
            return TwistPrior(np.zeros(6), _UNMODELLED_TWIST)
        return TwistPrior(self.prediction.twist, self.prediction.covariance[TWIST, TWIST] + _UNMODELLED_TWIST)

    def _starts(self, state: State, widening: float) -> Transform:
        """Over x, y and yaw, as dense as ICP needs. The ground pulls in height and tilt from far away."""
        basin = np.array([_BASIN * self._planes.voxel, _BASIN * self._planes.voxel, _BASIN_ANGLE])
        spread = state.covariance[np.ix_([0, 1, 5], [0, 1, 5])] + np.diag([widening**2, widening**2, 0.0])
        sizes, axes = np.linalg.eigh(spread / np.outer(basin, basin))
        sizes = np.sqrt(sizes.clip(0.0))
        if (count := int(np.maximum(1.0, _REACH * sizes).prod())) == 1:
            return state.transform[None]
        motions = (_NORMAL_SAMPLE[:count] * sizes) @ axes.T * basin
        return displaced_stack(state.transform, motions @ np.eye(6)[[0, 1, 5]])

    def _updated(self, fit: MapFit) -> Match:
        """Update by odometry's prediction if the fit agrees with it, and else by the last velocity's."""
        state, agrees = self._coasted, None
        cost = state.squared_distance(fit) / 2.0
        if self._driven:
            distance = self._driven.squared_distance(fit)
            # Along a free direction the fit is where one model put it, and says nothing of the other.
            agrees = distance < _GATE and not (len(fit.free) and self._by_velocity)
            cost = min(cost + _SLIP_COST * self._trusts_odometry, distance / 2.0 if agrees else np.inf)
            state = self._driven if agrees else state
        state, skewed = state.with_fit(fit), None
        if fit.twist:
            twist = fit.twist._replace(twist=fit.twist.twist + self._odometry_twist())
            skewed = self._shows_skew(twist, state)
            if skewed is False:
                start = fit.transform
                fit = fit_to_map(self._planes, Sweep(self._scan.sweep.points), start, expected=start)
            elif not (agrees or self._motion):
                state = state.with_twist(twist)
        return Match(fit, state, cost, agrees, skewed, len(fit.free) > 0 and not agrees)

    def _odometry_error(self) -> TwistPrior:
        """What its scale and its bias leave of the twist, as far as the filter knows them."""
        state, twist = self._coasted, self._odometry_twist()
        assert state.odom_from_sensor is not None
        effects = np.array([[*twist[:3], 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, *-state.odom_from_sensor[2, :3]]]).T
        noise = variances(*_ODOMETRY_TWIST * (np.linalg.norm(twist.reshape(2, 3), axis=1) + 0.1))
        covariance = effects @ state.covariance[SCALE:, SCALE:] @ effects.T + noise
        return TwistPrior(effects @ (state.scale - 1.0, state.bias), covariance)

    def _odometry_twist(self) -> Array:
        if not self._motion:
            return np.zeros(6)
        twist: Array = (self._motion.steps[-1] - self._motion.steps[0]) / np.ptp(self._motion.times)
        return twist

    def _shows_skew(self, shown: TwistPrior, state: State) -> bool | None:
        """Compare the sweep's own twist with the sensor's, in the directions that the scan itself fixes."""
        due = self._odometry_twist() if self._motion else state.twist
        information = np.linalg.inv(shown.covariance + variances(0.01, 0.01))
        if (strength := due @ information @ due) < _TELLING**2:
            return None
        return bool(shown.twist @ information @ shown.twist > _LEAST_SKEW**2 * strength)


def same_place(first: Transform, second: Transform, voxel: float) -> bool:
    angle, distance = separation(first, second)
    return angle < _SAME_DEG and distance < _SAME_VOXELS * voxel
