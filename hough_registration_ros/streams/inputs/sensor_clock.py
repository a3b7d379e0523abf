"""Notice a LiDAR that stamps by a clock of its own, and move its stamps onto odometry's."""

from collections import deque
from dataclasses import replace

from ...formats.bags.point_times import point_times
from ...formats.bags.pointcloud2 import CloudError
from ..diagnostics.health import Report, Severity
from ..tf.frame_tree import LINK_TIMEOUT, FrameTree
from ..timeline import Order, Timeline
from .clouds import NANOSECONDS, StampedCloud, stamp_text

# Two clocks that differ by less may be one, seen through delays.
_ALIKE_NS = NANOSECONDS
# A scan that is older than this is of no use to any TF listener. A younger one may just be late.
_OLDEST_NS = round(LINK_TIMEOUT * NANOSECONDS)
# Scans in a row that overturn an agreement. One or two may be strays, or the first of a bag that loops.
_STRAYS = 3
# The quickest arrival of this long sets the offset. A crystal drifts by under a millisecond meanwhile.
_WINDOW_NS, _MOST_SAMPLES = 10 * NANOSECONDS, 1000
# Seconds. A sweep with no times is dated to its middle, which is where its fit lies.
_HALF_SWEEP = 0.05
_ADVICE = (
    "the scans are not stamped by the robot's clock, so they are dated by their arrival. Each pose is then "
    "late by the driver's least delay: 1 cm at 1 m/s for every 10 ms. For exact stamps use PTP; or set "
    "use_timestamp_type: 1 (Hesai), use_lidar_clock: false (RoboSense) or timestamp_mode: TIME_FROM_ROS_TIME "
    "(Ouster). restamp: never turns this off"
)


class SensorClock:
    """The offset is the least time from a sweep's end to its arrival, since a delay only ever adds to it.

    Stamps are judged against odometry's, not the ROS clock alone: a bag that is played without its clock has
    old stamps throughout, and they belong together.
    """

    def __init__(self, tree: FrameTree) -> None:
        self._tree = tree
        self._policy, self._odom_frame = "never", ""
        self._offset_ns: int | None = None
        self._odometry_lead_ns = 0
        """Of odometry's clock over the ROS clock."""
        self._trust = 0
        self._has_stepped_back = True
        """Since the stamps last agreed."""
        self._timeline = Timeline()
        self._samples: deque[tuple[int, int]] = deque(maxlen=_MOST_SAMPLES)
        """A time of arrival, and the offset that it allows at most."""

    def configure(self, policy: str, odom_frame: str) -> None:
        if (policy, odom_frame) != (self._policy, self._odom_frame):
            self._policy, self._odom_frame = policy, odom_frame
            self._offset_ns, self._odometry_lead_ns = None, 0

    @property
    def in_use(self) -> bool:
        return self._offset_ns is not None

    def dated(self, cloud: StampedCloud, now: float, ros_ns: int) -> StampedCloud:
        """The cloud with the stamp to go by. It arrived at `now`, when the ROS clock said `ros_ns`."""
        if self._policy == "never":
            return cloud
        if self._timeline.add(cloud.stamp_ns) is Order.STEP_BACK or not cloud.stamp_ns:
            self._has_stepped_back = True  # The sensor has restarted, or leaves its stamps at zero.
            self._samples.clear()
        odometry_ns = self._odometry_time(cloud.frame, now, ros_ns)
        arrival_ns = ros_ns + self._odometry_lead_ns
        if self._policy == "auto" and not self._is_foreign(cloud.stamp_ns, ros_ns, odometry_ns):
            self._offset_ns = None
            return cloud
        if not self.in_use:
            self._samples.clear()
        self._samples.append((arrival_ns, arrival_ns - cloud.stamp_ns - _sweep_end_ns(cloud)))
        offset_ns = min(offset for at_ns, offset in self._samples if abs(arrival_ns - at_ns) < _WINDOW_NS)
        self._offset_ns = offset_ns = max(offset_ns, -cloud.stamp_ns)  # Simulated time starts at zero.
        return replace(cloud, stamp_ns=cloud.stamp_ns + offset_ns, restamped_by_ns=offset_ns)

    def reports(self) -> list[Report]:
        if self._offset_ns is None:
            return []
        values = {"offset_s": stamp_text(self._offset_ns)}
        if self._policy == "always":
            return [Report("clock", Severity.OK, "the scans are dated by their arrival", values)]
        return [Report("clock", Severity.WARN, _ADVICE, values)]

    def _odometry_time(self, frame: str, now: float, ros_ns: int) -> int | None:
        """What odometry's clock says at present. This also learns whether it is the ROS clock."""
        if (newest := self._tree.newest_sample(self._odom_frame, frame)) is None:
            return None
        stamp_ns, heard_at = newest
        present_ns = stamp_ns + round((now - heard_at) * NANOSECONDS)
        # In a paused simulation, neither the stamps nor the ROS clock go on.
        on_ros_clock = min(abs(stamp_ns - ros_ns), abs(present_ns - ros_ns)) < _ALIKE_NS
        if not on_ros_clock and present_ns - stamp_ns > _ALIKE_NS:  # It has stopped, and tells no time.
            return None
        self._odometry_lead_ns = 0 if on_ros_clock else present_ns - ros_ns
        return present_ns

    def _is_foreign(self, stamp_ns: int, ros_ns: int, odometry_ns: int | None) -> bool:
        arrival_ns = ros_ns + self._odometry_lead_ns
        # A LiDAR on the ROS clock is not to blame, whatever odometry says.
        if min(abs(stamp_ns - ros_ns), abs(stamp_ns - arrival_ns)) < _ALIKE_NS // 2:
            self._trust, self._has_stepped_back = _STRAYS, False
            return False
        if self.in_use:
            return True
        if odometry_ns is None:
            return False
        # No scan comes before its time. But a clock that is known only from stamps may run at any rate.
        newest_ns = max(arrival_ns, odometry_ns) + (_OLDEST_NS if self._odometry_lead_ns else _ALIKE_NS)
        oldest_ns = min(arrival_ns, odometry_ns) - _OLDEST_NS
        if oldest_ns < stamp_ns < newest_ns:
            self._trust, self._has_stepped_back = _STRAYS, False
        elif stamp_ns >= newest_ns or self._has_stepped_back:  # Otherwise the scans are only held up.
            self._trust = max(self._trust - 1, 0)
        return not self._trust


def _sweep_end_ns(cloud: StampedCloud) -> int:
    """From the stamp to the last point, before which the cloud cannot have been sent."""
    try:
        seconds = float(point_times(cloud.message, cloud.stamp_ns).max())
    except CloudError:
        seconds = _HALF_SWEEP
    return round(seconds * NANOSECONDS)
