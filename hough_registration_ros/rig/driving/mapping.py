"""Track one sensor through a drive, in a map that grows from its own scans."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array, Points, Transform
from ...compute.workers import Workers
from ...icp.degeneracy import find_degeneracy, name_motions
from ...icp.map_planes import MapSurface, map_surface
from ...icp.scan_to_map import MapFit, fit_to_map, z_score
from ...localization.motion_filter import State
from ...localization.scan_matching import Scan, ScanMatcher, same_place
from ...registration.registrar import register
from ...registration.result import Result
from ...rotations import invert, transform_points
from ...rotations.poses import pose_from_transform
from ...rotations.se3 import separation, twist_from_transform
from ...search.prior import Prior
from ...streams.inputs.clouds import NANOSECONDS
from ...surface.normals import build_surface
from ...surface.sweep import Sweep
from ...surface.voxels import voxel_means
from ..recording import RigScan, typical_range
from .trajectory import Trajectory

# The map's voxel as a share of the typical range.
_VOXEL = 1 / 35
# In typical ranges: the map keeps what is this near.
_REACH = 6.0
# Degrees and voxels that the sensor moves before a scan is added to the map.
_NEW_VIEW_DEG, _NEW_VIEW = 4.0, 2.0
# Points of a scan that are fitted.
_SAMPLE = 2000
# In the last scan's share of points on the map: with less than the first, a step is put to the Hough vote.
# With less than the second, it is lost unless the vote confirms it.
_USUAL_SHARE, _LEAST_SHARE = 0.85, 0.6
# The z-score by which the vote's pose must fit better, to replace the predicted one.
_BETTER = 3.0
# Radians that a sensor may turn from one scan to the next.
_WIDEST_TURN = np.radians(90.0)
# Without a fit for so many seconds, and so many of the sensor's periods, the path ends and another starts.
_LONGEST_GAP, _MOST_PERIODS = 0.6, 2.5
# So it does after so many periods in which a direction stays free.
_MOST_GUESSES = 5.5
# A path that spans this share of the drive has lost nothing worth a word.
_MOST_OF_IT = 0.8
# Seconds. No LiDAR sweeps more slowly, so the recording lacks scans.
_LONGEST_PERIOD = 0.25
# In changes of twist (m/s and rad/s, squared): odometry counts once it has shown more than this.
_RIDGE = 0.01


@dataclass(eq=False)
class _Path:
    times: list[float] = field(default_factory=list)
    """The middles of the sweeps."""
    poses: list[Transform] = field(default_factory=list)
    fixed: int = 0
    """The index of the last pose that is no guess."""
    loss: str = ""
    """Why its latest scan fixed no pose, and what would help."""


class Track(NamedTuple):
    trajectory: Trajectory | None
    """The longest stretch over which the sensor could be followed."""
    loss: str
    """Why that is not the whole drive, if it is not."""


def surface_of(points: Points, voxel: float, workers: Workers) -> MapSurface:
    return map_surface(np.ascontiguousarray(points, np.float32), voxel, np.zeros(3), workers)


def voxel_for(scans: Sequence[RigScan]) -> float:
    return _VOXEL * float(np.median([typical_range(scan.sweep.points) for scan in scans[::10]]))


def track(
    scans: Sequence[RigScan], odometry: Trajectory | None, workers: Workers, tick: Callable[[], object]
) -> Track:
    if len(scans) < 4:
        return Track(None, f"has only {len(scans)} scan(s) of the drive: record for longer")
    voxel, period = voxel_for(scans), float(np.median(np.diff([scan.seconds for scan in scans])))
    mapper, paths = None, []
    for scan in map(centred, scans):
        if mapper is None or not mapper.add(scan):
            mapper = _Mapper(scan, voxel, period, odometry, workers)
            paths.append(mapper.path)
        tick()
    path, loss = max(paths, key=lambda each: each.fixed), ""
    times, poses = (np.array(each[: path.fixed + 1]) for each in (path.times, path.poses))
    seconds, whole = times[-1] - times[0], scans[-1].seconds - scans[0].seconds
    if seconds < _MOST_OF_IT * whole or len(times) < 4:
        ended = max((each for each in paths if each.loss), key=lambda each: each.fixed, default=path)
        loss = f"could be followed for only {seconds:.0f} of {whole:.0f} s: "
        loss += f"at {ended.times[ended.fixed]:.0f} s {ended.loss}"
    return Track(Trajectory.through(times, poses, period / 2.0) if len(times) >= 4 else None, loss)


def centred(scan: RigScan) -> RigScan:
    """Stamped at its middle, where an error in the velocity moves the pose least."""
    points, times = scan.sweep
    middle = 0.0 if times is None else float(times.min() + times.max()) / 2.0
    return RigScan(
        scan.seconds + middle, Sweep(points.astype(np.float64), None if times is None else times - middle)
    )


def deskewed_by(sweep: Sweep, twist: Array) -> Points:
    return sweep.points if sweep.times is None else sweep.deskewed(sweep.steady(twist))


class _Mapper:
    """The localizer's scan matching, on a map that it extends. The Hough vote mends a bad step."""

    def __init__(
        self, first: RigScan, voxel: float, period: float, odometry: Trajectory | None, workers: Workers
    ) -> None:
        self.path = _Path([first.seconds], [np.eye(4)])
        self._voxel, self._period, self._odometry, self._workers = voxel, period, odometry, workers
        self._latest, self._twist = first, np.zeros(6)
        self._state, self._share = State(_stamp_ns(first), np.eye(4)), 0.0
        self._heard = first.seconds
        self._points = np.empty((0, 3), np.float32)
        self._mapped_at = np.eye(4)
        self._surface = surface_of(first.sweep.points, voxel, workers)
        self._wheels: Array | None = None
        self._moments = np.zeros((2, 6, 6))

    def add(self, scan: RigScan) -> bool:
        """Whether the path goes on."""
        silence, self._heard = scan.seconds - self._heard, scan.seconds
        limit, patience = (max(_LONGEST_GAP, each * self._period) for each in (_MOST_PERIODS, _MOST_GUESSES))
        if scan.seconds > min(self.path.times[-1] + limit, self.path.times[self.path.fixed] + patience):
            if silence > limit or not self.path.loss:
                self.path.loss = _too_far_apart(silence)
            return False
        before, seconds = self.path.poses[-1], scan.seconds - self.path.times[-1]
        wheels = self._wheel_twist(scan.seconds - seconds, scan.seconds)
        change = None if wheels is None or self._wheels is None else wheels - self._wheels
        guess = self._twist if change is None else self._twist + change @ self._gain()
        if isinstance(fit := self._fit(scan, guess, seconds), Result):
            self.path.loss = _why_lost(fit.free_directions, silence)
            return True
        if free := self._guessed(scan, fit, wheels is not None):
            self.path.loss = _why_lost(free, silence)
        else:
            self.path.fixed, self.path.loss = len(self.path.times), ""
        twist = twist_from_transform(invert(before) @ fit.transform, seconds)
        if change is not None:
            self._moments += [np.outer(change, change), np.outer(change, twist - self._twist)]
        angle, distance = separation(self._mapped_at, before)
        if angle > _NEW_VIEW_DEG or distance > _NEW_VIEW * self._voxel or len(self.path.times) < 4:
            self._extend((self._twist + twist) / 2.0)  # Only now is the motion on both sides of it known.
        self.path.times.append(scan.seconds)
        self.path.poses.append(fit.transform)
        self._latest, self._twist, self._wheels = scan, twist, wheels
        return True

    def _fit(self, scan: RigScan, twist: Array, seconds: float) -> MapFit | Result:
        """Or else the vote that could not place the scan."""
        vote = None
        if not len(self._points):  # A recording may begin at speed, so the first step is searched for.
            vote = self._vote(scan)
            twist = self._twist = twist_from_transform(vote.transform, seconds) * vote.accepted
            first = deskewed_by(self._latest.sweep, twist)
            self._surface = surface_of(first, self._voxel, self._workers)
            self._share = fit_to_map(self._surface, Sweep(first), np.eye(4)).share
        sample = Scan(_stamp_ns(scan), scan.sweep.thinned(self._voxel / 2.0, _SAMPLE))
        matcher = ScanMatcher(self._surface, sample, replace(self._state, twist=twist))
        match = matcher.match()
        fit = match.fit
        if vote or len(fit.free) or fit.share < _USUAL_SHARE * self._share:
            vote = vote or self._vote(scan)
            voted = self.path.poses[-1] @ vote.transform
            points = deskewed_by(sample.sweep, twist_from_transform(vote.transform, seconds))
            other = fit_to_map(
                self._surface, Sweep(points), voted, far=True, expected=matcher.prediction.transform
            )
            if z_score(other.closeness - fit.closeness) > _BETTER:
                fit = other
            confirmed = vote.accepted and same_place(voted, fit.transform, self._voxel)
            if not confirmed and fit.share < _LEAST_SHARE * self._share:
                return vote
        self._state, self._share = replace(match.state, transform=fit.transform), fit.share
        return fit

    def _guessed(self, scan: RigScan, fit: MapFit, has_odometry: bool) -> tuple[str, ...]:
        """The motions that nothing fixes. In a map of few scans, the fit takes their rings for structure."""
        if len(fit.free):
            return () if has_odometry else fit.free_directions
        own = build_surface(scan.sweep.points.astype(np.float32), self._voxel, self._workers)
        return name_motions(
            find_degeneracy(own, self._surface.fine, pose_from_transform(fit.transform)).motions
        )

    def _vote(self, scan: RigScan) -> Result:
        """For the step from the latest scan that fitted."""
        clouds, prior = (scan.sweep.points, self._latest.sweep.points), Prior(np.eye(4), _WIDEST_TURN)
        return register(*clouds, prior=prior, threads=self._workers.threads)

    def _extend(self, twist: Array) -> None:
        """Add the latest scan where the map has nothing, so that a place seen again stays where it was."""
        pose = self._mapped_at = self.path.poses[-1]
        near = np.abs(self._points - pose[:3, 3]).max(axis=1) < _REACH / _VOXEL * self._voxel
        both = np.vstack([self._points[near], transform_points(pose, deskewed_by(self._latest.sweep, twist))])
        both = both.astype(np.float32)
        owners = voxel_means(both, self._voxel / 2.0)[1]
        self._points = both[np.diff(np.maximum.accumulate(owners), prepend=-1) > 0]
        self._surface = surface_of(self._points, self._voxel, self._workers)

    def _wheel_twist(self, start: float, end: float) -> Array | None:
        if self._odometry is None or not self._odometry.covers(times := np.array([start, end])).all():
            return None
        before, after = self._odometry.at(times)
        return twist_from_transform(invert(before) @ after, end - start)

    def _gain(self) -> Array:
        """From a change in odometry's twist to one in the sensor's. It is learnt, so it needs no mount."""
        return np.linalg.solve(self._moments[0] + _RIDGE * np.eye(6), self._moments[1])


def _stamp_ns(scan: RigScan) -> int:
    return round(scan.seconds * NANOSECONDS)


def _why_lost(free: Sequence[str], silence: float) -> str:
    if free:
        return f"its view leaves free {' and '.join(free)}; keep more than bare walls in view"
    if silence > _LONGEST_PERIOD:
        return _too_far_apart(silence)
    return "its scans stop fitting each other; move it more slowly, with nothing in front of it"


def _too_far_apart(seconds: float) -> str:
    return f"its scans are too far apart, {seconds:.1f} s; record every scan, or move more slowly"
