"""Track one sensor through a drive, in a map that grows from its own scans."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...compute.arrays import Array, Points, Transform
from ...compute.workers import Workers
from ...icp.map_planes import MapSurface, map_surface
from ...localization.motion_filter import State
from ...localization.scan_matching import Scan, ScanMatcher
from ...registration.registrar import register
from ...rotations import invert, transform_points
from ...rotations.se3 import separation, twist_from_transform
from ...search.prior import Prior
from ...streams.inputs.clouds import NANOSECONDS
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
# A scan with less than this share of its points on the map is lost.
_LEAST_OVERLAP = 0.3
# One with less than this share of the last one's overlap is tried at other poses nearby.
_USUAL_OVERLAP = 0.9
# Seconds without a fit after which the path ends, and another starts.
_LONGEST_GAP = 0.6
# In changes of twist (m/s and rad/s, squared): odometry counts once it has shown more than this.
_RIDGE = 0.01


@dataclass(eq=False)
class _Path:
    times: list[float] = field(default_factory=list)
    """The middles of the sweeps."""
    poses: list[Transform] = field(default_factory=list)


def surface_of(points: Points, voxel: float, workers: Workers) -> MapSurface:
    return map_surface(np.ascontiguousarray(points, np.float32), voxel, np.zeros(3), workers)


def voxel_for(scans: Sequence[RigScan]) -> float:
    return _VOXEL * float(np.median([typical_range(scan.sweep.points) for scan in scans[::10]]))


def track(
    scans: Sequence[RigScan], odometry: Trajectory | None, workers: Workers, tick: Callable[[], object]
) -> Trajectory | None:
    """The longest stretch over which the sensor could be tracked, if there is one."""
    voxel, paths = voxel_for(scans), []
    mapper = None
    for scan in map(centred, scans):
        if mapper is None or scan.seconds - mapper.path.times[-1] > _LONGEST_GAP:
            mapper = _Mapper(scan, voxel, odometry, workers)
            paths.append(mapper.path)
        else:
            mapper.add(scan)
        tick()
    path = max(paths, key=lambda each: len(each.times))
    if len(path.times) < 4:
        return None
    return Trajectory.through(np.array(path.times), np.array(path.poses), path.times[1] - path.times[0])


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
    """The localizer's scan matching, on a map that it extends."""

    def __init__(self, first: RigScan, voxel: float, odometry: Trajectory | None, workers: Workers) -> None:
        self.path = _Path([first.seconds], [np.eye(4)])
        self._voxel, self._odometry, self._workers = voxel, odometry, workers
        self._latest, self._twist = first, np.zeros(6)
        self._state, self._overlap = State(_stamp_ns(first), np.eye(4)), 0.0
        self._points = np.empty((0, 3), np.float32)
        self._mapped_at = np.eye(4)
        self._surface = surface_of(first.sweep.points, voxel, workers)
        self._wheels: Array | None = None
        self._moments = np.zeros((2, 6, 6))

    def add(self, scan: RigScan) -> None:
        before, seconds = self.path.poses[-1], scan.seconds - self.path.times[-1]
        wheels = self._wheel_twist(scan.seconds - seconds, scan.seconds)
        change = None if wheels is None or self._wheels is None else wheels - self._wheels
        if not len(self._points):
            self._start(scan, seconds)
        guess = self._twist if change is None else self._twist + change @ self._gain()
        sample = Scan(_stamp_ns(scan), scan.sweep.thinned(self._voxel / 2.0, _SAMPLE))
        matcher = ScanMatcher(self._surface, sample, replace(self._state, twist=guess))
        matches = [matcher.match()]
        if matches[0].cost > 0.0 or matches[0].fit.overlap < _USUAL_OVERLAP * self._overlap:
            matches += matcher.nearby(matches[0])
        best = max(matches, key=lambda each: each.fit.closeness.mean())
        if best.fit.overlap < _LEAST_OVERLAP:
            return
        twist = twist_from_transform(invert(before) @ best.fit.transform, seconds)
        if change is not None:
            self._moments += [np.outer(change, change), np.outer(change, twist - self._twist)]
        angle, distance = separation(self._mapped_at, before)
        if angle > _NEW_VIEW_DEG or distance > _NEW_VIEW * self._voxel or len(self.path.times) < 4:
            self._extend((self._twist + twist) / 2.0)  # Only now is the motion on both sides of it known.
        self.path.times.append(scan.seconds)
        self.path.poses.append(best.fit.transform)
        self._state, self._overlap = replace(best.state, transform=best.fit.transform), best.fit.overlap
        self._latest, self._twist, self._wheels = scan, twist, wheels

    def _start(self, scan: RigScan, seconds: float) -> None:
        """A recording may begin at speed, so the first step is searched for."""
        first = self._latest.sweep
        result = register(
            scan.sweep.points, first.points, prior=Prior(np.eye(4)), threads=self._workers.threads
        )
        self._twist = twist_from_transform(result.transform, seconds) if result.accepted else np.zeros(6)
        self._surface = surface_of(deskewed_by(first, self._twist), self._voxel, self._workers)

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
