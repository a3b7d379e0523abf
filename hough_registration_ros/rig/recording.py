"""Keep what a calibration needs of each sensor's clouds, in bounded memory, and notice when the rig moves."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..compute.arrays import Mask, Points, Scalars
from ..formats.bags.point_times import point_times
from ..formats.bags.pointcloud2 import CloudError, decode_xyz, measured_points
from ..registration.causes import COVERED, FEWEST_POINTS
from ..streams.inputs.clouds import NANOSECONDS, frame_name, stamp_ns_of
from ..streams.standstill import Standpoint
from ..surface.sweep import Sweep
from .settings import RigSettings

LONGEST_DRIVE = 60.0
"""Seconds of motion that are kept: enough for several turns, and it bounds time and memory."""
# Seconds of standing that are kept ahead of a drive.
_RUN_UP = 1.0
# Seconds between two scans that are kept, at least. A faster sensor adds little but work.
_SHORTEST_PERIOD = 0.04
# A scan of a drive is thinned to voxels of this share of its typical range, and to so many points.
_THINNING, _SCAN_POINTS = 1 / 80, 6000
# Frames in a row that must show a sensor elsewhere. Fewer may be somebody who walks past.
_MOVED_FRAMES = 3
# Metres. Anything farther is a driver's mark for "no return".
_FARTHEST = 1e8
# A first frame with less than this share of the next one's points is the end of a sweep.
_PARTIAL = 0.6
OWN_CLOCK = 1.0
"""Seconds. Stamps farther than this from the time of recording are on a clock of their own."""


class RigScan(NamedTuple):
    seconds: float
    """Its stamp, from the start of the recording."""
    sweep: Sweep

    def moments(self) -> Scalars:
        """When each point was measured."""
        points, times = self.sweep
        return np.full(len(points), self.seconds) + (0.0 if times is None else times)


@dataclass(eq=False)
class Sensor:
    origin: str
    """Its topic or file."""
    frame: str = ""
    standing: list[Points] = field(default_factory=list)
    """Whole clouds from before the rig moved."""
    scans: deque[RigScan] = field(default_factory=deque)
    """Thinned sweeps of the drive."""
    clock: float = 0.0
    """Seconds that were taken off its stamps, if it has a clock of its own."""
    stamp_ns: int | None = None
    """Of its latest cloud."""
    fault: str = ""
    """Why its latest cloud was of no use."""
    standpoint: Standpoint | None = None
    absences: int = 0
    """Frames in a row that were taken away from the standpoint."""

    @classmethod
    def of_cloud(cls, origin: str, frame: str, points: Points, settings: RigSettings) -> "Sensor":
        """A sensor of which there is one cloud, as from a file."""
        try:
            points = measured_points(points)
            return cls(origin, frame, [points[_usable(points, settings)]])
        except CloudError as error:
            return cls(origin, frame, fault=str(error))

    @property
    def has_moved(self) -> bool:
        return self.absences >= _MOVED_FRAMES


class Recording:
    """Takes the messages of several topics in the order of their arrival."""

    def __init__(self, topics: Iterable[str], settings: RigSettings, deskew: bool = True) -> None:
        self.sensors = {topic: Sensor(topic) for topic in topics}
        self.start_ns: int | None = None
        self.moved_at: float | None = None
        """Seconds from the start at which at least half of the sensors had moved."""
        self.is_full = False
        """Whether it holds the longest drive, and wants no more."""
        self._settings, self._deskew = settings, deskew

    def add(self, topic: str, message: Any, arrival_ns: int) -> None:
        """Take an rclpy or rosbags PointCloud2. A bad one is noted."""
        self.start_ns = arrival_ns if self.start_ns is None else self.start_ns
        sensor, now = self.sensors[topic], (arrival_ns - self.start_ns) / NANOSECONDS
        try:
            sweep = self._read(sensor, message)
        except CloudError as error:
            sensor.fault = str(error)
        else:
            sensor.fault, stamp = "", (stamp_ns_of(message.header) - self.start_ns) / NANOSECONDS
            if not sensor.scans and abs(stamp - now) > OWN_CLOCK:
                sensor.clock = stamp - now
            self._keep_scan(sensor, stamp - sensor.clock, sweep)
            if self.moved_at is None:
                self._watch(sensor, sweep.points, now)
        self.is_full = self.moved_at is not None and now >= self.moved_at + LONGEST_DRIVE

    def _read(self, sensor: Sensor, message: Any) -> Sweep:
        frame = frame_name(message.header.frame_id)
        if sensor.frame and frame != sensor.frame:
            raise CloudError(f"its frame_id changed from {sensor.frame} to {frame}")
        sensor.frame, points = frame, decode_xyz(message)
        stamp_ns, last_ns = stamp_ns_of(message.header), sensor.stamp_ns
        period, sensor.stamp_ns = None if last_ns is None else (stamp_ns - last_ns) / NANOSECONDS, stamp_ns
        times: Scalars | None
        try:
            times = point_times(message, stamp_ns, period) if self._deskew else None
        except CloudError:
            times = None
        kept = _usable(points, self._settings)
        return Sweep(points[kept].astype(np.float32), None if times is None else times[kept])

    def _keep_scan(self, sensor: Sensor, seconds: float, sweep: Sweep) -> None:
        scans = sensor.scans
        if scans and seconds < scans[-1].seconds + _SHORTEST_PERIOD:
            return
        points, times = sweep.thinned(_THINNING * typical_range(sweep.points), _SCAN_POINTS)
        times = None if times is None else times.astype(np.float32)
        scans.append(RigScan(seconds, Sweep(points.astype(np.float32), times)))
        while self.moved_at is None and scans[0].seconds < seconds - _RUN_UP and len(scans) > _MOVED_FRAMES:
            scans.popleft()

    def _watch(self, sensor: Sensor, points: Points, now: float) -> None:
        if len(sensor.standing) == 1 and len(sensor.standing[0]) < _PARTIAL * len(points):
            sensor.standpoint, sensor.standing = None, []
        if sensor.standpoint is None:
            sensor.standpoint = Standpoint(points)
        elif sensor.standpoint.is_left(points):
            sensor.absences += 1
            watched = [each for each in self.sensors.values() if len(each.standing) + each.absences > 1]
            if 2 * sum(each.has_moved for each in watched) >= len(watched):
                self.moved_at = now
            return
        sensor.absences = 0
        if len(sensor.standing) < self._settings.standing_frames:
            sensor.standing.append(points)


def _usable(points: Points, settings: RigSettings) -> Mask:
    """The points in range. Raises CloudError if they are too few to go on."""
    with np.errstate(over="ignore"):
        ranges = np.sqrt(np.einsum("ij,ij->i", points, points))
    kept: Mask = (settings.min_range <= ranges) & (ranges < min(settings.max_range or _FARTHEST, _FARTHEST))
    if kept.sum() < FEWEST_POINTS:
        count = f"{kept.sum()} points in range, and {FEWEST_POINTS} are needed"
        advice = "" if (ranges[kept] > COVERED).any() else ": check that it is not covered"
        if (ranges < _FARTHEST).sum() >= FEWEST_POINTS:
            advice = ": the least and the greatest range that are set drop the rest"
        raise CloudError(f"it has {count}{advice}")
    # Some drivers pile their missing returns on one spot by the sensor, so each spot counts once.
    if (
        np.median(ranges[kept]) < COVERED
        and (typical := np.median(np.linalg.norm(np.unique(points[kept], axis=0), axis=1))) < COVERED
    ):
        raise CloudError(f"most of its returns are within {typical:.2f} m, so it is covered: uncover it")
    return kept


def typical_range(points: Points) -> float:
    return float(np.median(np.linalg.norm(points[:: len(points) // 1000 + 1], axis=1)))
