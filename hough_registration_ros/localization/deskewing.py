"""Give a cloud its points' times and its odometry, and decide whether it is to be deskewed."""

from ..formats.bags.point_times import point_times
from ..formats.bags.pointcloud2 import CloudError
from ..streams.inputs.clouds import NANOSECONDS, StampedCloud
from ..streams.settings import Parameters
from ..streams.tf.frame_tree import FrameTree
from ..surface.sweep import Sweep
from .odometry import Odometry
from .scan_matching import Scan

# Scans by which one answer must lead, and scans between two tests of a cloud that seems deskewed.
_SETTLED, _RETEST = 3, 20


class Deskewing:
    """A driver may deskew a cloud and leave its times in it. Only the fit to the map shows that."""

    def __init__(self, tree: FrameTree) -> None:
        self.case = ""
        """What was done with the latest scan, and why."""
        self.odometry = Odometry(tree, "", "")
        self._tree = tree
        self._evidence = self._since_test = self._end_ns = 0
        self._stamp_ns: int | None = None
        self._stopped_at: list[int | None] = []  # Odometry's newest stamp, if the last scan went without it.

    def is_ready(self, cloud: StampedCloud, odom_frame: str) -> bool:
        """Whether odometry spans a sweep as long as the last, or is still silent after a wait in vain."""
        odometry = self._odometry_of(cloud, odom_frame)
        if (newest_ns := odometry.newest_stamp) in self._stopped_at:
            return True
        if newest_ns is not None and newest_ns < cloud.stamp_ns + self._end_ns:
            return False
        return odometry.lookup(cloud.stamp_ns) is not None

    def scan(self, cloud: StampedCloud, parameters: Parameters) -> Scan:
        odometry, self._end_ns = self._odometry_of(cloud, parameters.frames.odom_frame), 0
        period = None if self._stamp_ns is None else (cloud.stamp_ns - self._stamp_ns) / NANOSECONDS
        self._stamp_ns = cloud.stamp_ns
        rigid = Scan(cloud.stamp_ns, Sweep(cloud.points), odometry.pose(cloud.stamp_ns))
        if odometry.twist is not None:
            rigid = rigid._replace(twist=odometry.twist)
        self._stopped_at = [odometry.newest_stamp] if rigid.odom_from_sensor is None else []
        if parameters.mode.deskew == "never":
            self.case = "no: turned off"
            return rigid._replace(skew_remains=True)
        try:
            sweep = Sweep(
                cloud.points, point_times(cloud.message, cloud.stamp_ns - cloud.restamped_by_ns, period)
            )
        except CloudError as error:
            self.case = f"no: {error}"
            return rigid._replace(skew_remains=True)
        moments = sweep.moments()
        self._end_ns = max(0, round(moments[-1] * NANOSECONDS))
        self._since_test += 1
        if self._evidence < 0:
            self.case = "no: the cloud is deskewed already"
            on_test = self._evidence > -_SETTLED or self._since_test >= _RETEST
            return rigid._replace(sweep=sweep) if on_test else rigid
        motion = odometry.sweep_motion(cloud.stamp_ns, moments)
        self.case = "by the motion that fits the map" if motion is None else "by odometry"
        return rigid._replace(sweep=sweep, motion=motion)

    def note(self, skewed: bool | None) -> None:
        """Take what the fit of a scan showed."""
        if skewed is not None:
            self._evidence = max(-_SETTLED, min(self._evidence + (1 if skewed else -1), _SETTLED))
            self._since_test = 0

    def _odometry_of(self, cloud: StampedCloud, odom_frame: str) -> Odometry:
        if self.odometry.frames != (odom_frame, cloud.frame):
            self.odometry = Odometry(self._tree, odom_frame, cloud.frame)
        return self.odometry
