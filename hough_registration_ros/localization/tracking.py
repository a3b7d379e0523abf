"""The job for every scan: carry each known place to it, try the rivals nearby, and give a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..compute.arrays import Covariance
from ..icp.map_planes import Planes
from ..registration.result import Result
from ..streams.jobs import Job, Map
from ..surface.sweep import Sweep
from ..verification.status import Status, Verdict
from .motion_filter import TWIST, State, variances
from .places import LEAD, Place, compete, leader, objection
from .scan_matching import Scan, ScanMatcher

WIDENING = 2.0
"""Metres: the standard deviation of the starts from which rivals are sought round a doubtful place."""
# In voxels of the map: a scan is thinned to this size. More points than the most gain no accuracy.
_THINNING, _MOST_POINTS = 1.5, 2500
# A scan that fills fewer of those voxels is of something that covers the sensor.
_FEWEST_POINTS = 60
# Places round which one scan may look for rivals.
_MOST_EXPLORED = 3
# The part of a motion's cost that noise and a slip of the wheels can explain.
_SHARED_COST = 8.0
# While all seems well, a better place is sought along the weakest direction this often.
_SLIDE_PERIOD_NS = 500_000_000
# Metres within which a lift's cabin surrounds the sensor, and the share of the points that may lie beyond.
_CABIN, _BEYOND_CABIN = 3.5, 0.02
# Seconds between a sweep's stamp and its middle, if its points have no times.
_HALF_SWEEP = 0.05
_COVERED = Verdict(
    Status.TOO_FEW_POINTS, "the scan fills too few of the map's voxels; is the sensor covered?"
)


@dataclass(frozen=True, eq=False)
class Located(Result):
    """A verdict with the places behind it."""

    places: tuple[Place, ...] = ()
    """If it is accepted, the first is where the sensor is."""
    in_cabin: bool = False
    """Whether the sensor may be in a lift."""
    cost: float = 0.0
    """The CPU-seconds of a search."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Tracking(Job):
    """`priors[0]` is round where the sensor is expected."""

    map: Map = field()
    scan: Scan
    places: tuple[Place, ...] = ()
    was_in_cabin: bool = False
    can_search: bool = True
    """If not, only a large drop in the fit holds a pose back, since nothing would settle a small one."""
    last_search: Verdict | None = None
    """Its refusal stands until a search backs some place."""

    def register(self) -> Located:
        planes, sweep = self.map.surface(self.settings), self.scan.sweep
        if self.settings.source_min_range or self.settings.source_max_range:
            ranges = np.linalg.norm(sweep.points, axis=1)
            kept = (ranges > self.settings.source_min_range) & (
                ranges <= (self.settings.source_max_range or np.inf)
            )
            sweep = Sweep(sweep.points[kept], None if sweep.times is None else sweep.times[kept])
        sweep = sweep.thinned(_THINNING * planes.voxel, _MOST_POINTS)
        if len(sweep.points) < _FEWEST_POINTS:
            return replace(self._refusal(_COVERED, self.places), in_cabin=self.was_in_cabin)
        in_cabin = _is_cabin(sweep)
        return replace(self._locate(planes, self.scan._replace(sweep=sweep), in_cabin), in_cabin=in_cabin)

    def _locate(self, planes: Planes, thinned: Scan, in_cabin: bool) -> Located:
        moved = advance(
            planes, thinned, self.places, in_cabin != self.was_in_cabin, 1.0 if self.can_search else 2.0
        )
        was_open = leader(self.places) is None
        reason = "several scans agree on this place" if was_open else "the scan fits where it was expected"
        located = self._verdict(moved, planes, thinned, reason)
        if (last := self.last_search) and not any(each.support for each in located.places):
            return replace(located, status=last.status, reason=f"at the last search, {last.reason}")
        return located

    def _verdict(self, moved: Sequence[Place], planes: Planes, thinned: Scan, reason: str) -> Located:
        """`reason` is for an acceptance."""
        places = compete(moved, thinned, planes.voxel)
        if (first := leader(places)) is None:
            places = tuple(replace(each, favoured=False) for each in places)
        if verdict := objection(places):
            return self._refusal(verdict, places)
        assert first and first.match
        return Located(
            Status.ACCEPTED,
            reason,
            first.transform,
            first.match.covariance + self._skew_covariance(first.state),
            overlap=first.match.fit.overlap,
            voxel_size=planes.voxel,
            free_directions=first.match.fit.free_directions,
            parameterization=self.settings.parameterization,
            places=(replace(first, favoured=True), *(each for each in places if each is not first)),
        )

    def _refusal(self, verdict: Verdict, places: tuple[Place, ...]) -> Located:
        guess = next((each.transform for each in (*self.priors, *places) if each), np.eye(4))
        return Located(*verdict, guess, parameterization=self.settings.parameterization, places=places)

    def _skew_covariance(self, state: State) -> Covariance:
        """A skewed sweep that is fitted as it came gives the pose of its middle, more or less."""
        if not self.scan.skew_remains:
            return np.zeros((6, 6))
        speed, turning = np.linalg.norm(state.twist.reshape(2, 3), axis=1)
        moments = np.outer(state.twist, state.twist) + variances(0.2 * speed, 0.2 * turning)
        if state.odom_from_sensor is None:
            moments += state.covariance[TWIST, TWIST]
        axes = np.kron(np.eye(2), state.transform[:3, :3])
        covariance: Covariance = _HALF_SWEEP**2 * axes @ moments @ axes.T
        return covariance


def advance(
    planes: Planes,
    thinned: Scan,
    known: Sequence[Place],
    other_floors: bool = False,
    tolerance: float = 1.0,
) -> list[Place]:
    """Each place at a later scan, and the rivals near the leading ones."""
    best, explored = max((each.weight for each in known), default=0.0), 0
    usual_range = float(np.median(np.linalg.norm(thinned.sweep.points, axis=1)))
    moved: list[Place] = []
    for old in known:
        matcher = ScanMatcher(planes, thinned, old.state, old.trusts_odometry)
        aged, matches = old.aged(matcher.prediction, usual_range), [matcher.match()]
        if old.weight > best - LEAD and explored < _MOST_EXPLORED:
            explored += 1
            worse, weak = aged.matched(matches[0]).has_dropped, matcher.is_weak(matches[0])
            due = thinned.stamp_ns // _SLIDE_PERIOD_NS != old.state.stamp_ns // _SLIDE_PERIOD_NS
            if worse or weak or due:
                matches += matcher.slid(matches[0], WIDENING)
            if worse or weak:
                matches += matcher.nearby(matches[0], WIDENING * worse)
                if other := matcher.other_model():
                    matches.append(other.match())
                    matches += other.nearby(matches[-1]) if worse else []
            if other_floors and explored == 1:
                matches += matcher.other_floors(matches[0])
        # Noise and bad odometry cost every place alike, and so must not tell one from another.
        usual = min(_SHARED_COST, *(each.cost for each in matches))
        own, *rivals = (aged.matched(replace(each, cost=each.cost - usual), tolerance) for each in matches)
        moved += [own, *(each for each in rivals if each.match)]
    return moved


def _is_cabin(sweep: Sweep) -> bool:
    """Whether all that the sensor sees is near, and all round it."""
    ranges = np.linalg.norm(sweep.points, axis=1)
    if np.count_nonzero(ranges > _CABIN) > _BEYOND_CABIN * len(ranges):
        return False
    return bool(np.linalg.norm((sweep.points / (ranges[:, None] + 1e-9)).mean(axis=0)) < 0.6)
