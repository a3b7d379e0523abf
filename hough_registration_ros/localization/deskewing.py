"""Decide whether scans are to be deskewed, and take the motion during a sweep from odometry."""

import numpy as np

from ..compute.arrays import Scalars, Transform
from ..formats.bags.point_times import point_times
from ..formats.bags.pointcloud2 import CloudError
from ..rotations import invert
from ..rotations.se3 import motion_from_transform
from ..streams.inputs.clouds import NANOSECONDS, StampedCloud
from ..streams.settings import Parameters
from ..streams.tf.frame_tree import FrameTree, MissingLinkError
from ..surface.sweep import Sweep, SweepMotion
from .tracks import Scan

# Trials by which one answer must lead, and scans between two trials from then on.
_SETTLED, _RETRIAL = 3, 20
# Between two samples of odometry. A straight line across a longer silence says little of one sweep.
_LONGEST_GAP_NS = NANOSECONDS // 4


class Deskewing:
    """A driver may deskew a cloud and leave its times in it. Only the fit to the map shows that."""

    def __init__(self, tree: FrameTree) -> None:
        self.case = ""
        """What was done with the latest scan, and why."""
        self._tree = tree
        self._evidence = self._since_trial = self._end_ns = 0
        self._stopped_at: list[int | None] = []  # Odometry's newest stamp, if the last scan went without it.

    def is_ready(self, cloud: StampedCloud, odom_frame: str) -> bool:
        """Whether odometry spans a sweep as long as the last, or is still silent after a wait in vain."""
        newest_ns = self._tree.newest_stamp(odom_frame, cloud.frame)
        if newest_ns in self._stopped_at:
            return True
        if newest_ns is not None and newest_ns < cloud.stamp_ns + self._end_ns:
            return False
        return self._odom_from(cloud, odom_frame) is not None

    def scan(self, cloud: StampedCloud, parameters: Parameters) -> Scan:
        odom_frame, self._end_ns = parameters.frames.odom_frame, 0
        rigid = Scan(cloud.stamp_ns, Sweep(cloud.points), self._odom_from(cloud, odom_frame))
        newest_ns = self._tree.newest_stamp(odom_frame, cloud.frame)
        self._stopped_at = [newest_ns] if rigid.odom_from_sensor is None else []
        if parameters.mode.deskew == "never":
            self.case = "no: turned off"
            return rigid
        try:
            sweep = Sweep(cloud.points, point_times(cloud.message, cloud.stamp_ns))
        except CloudError as error:
            self.case = f"no: {error}"
            return rigid
        moments = sweep.moments()
        self._end_ns = max(0, round(moments[-1] * NANOSECONDS))
        self._since_trial += 1
        on_trial = abs(self._evidence) < _SETTLED or self._since_trial >= _RETRIAL
        motion = self._motion(cloud, odom_frame, moments, rigid.odom_from_sensor)
        self.case = "by the motion that fits the map" if motion is None else "by odometry"
        if self._evidence < 0:
            self.case = "no: the cloud is deskewed already"
            if not on_trial:
                return rigid
        return rigid._replace(sweep=sweep, motion=motion, on_trial=on_trial)

    def note(self, skewed: bool | None) -> None:
        """Take what a scan on trial showed."""
        if skewed is not None:
            self._evidence = max(-_SETTLED, min(self._evidence + (1 if skewed else -1), _SETTLED))
            self._since_trial = 0

    def _motion(
        self, cloud: StampedCloud, odom_frame: str, moments: Scalars, at_stamp: Transform | None
    ) -> SweepMotion | None:
        if at_stamp is None:
            return None
        first_ns, last_ns = (cloud.stamp_ns + round(moment * NANOSECONDS) for moment in moments[[0, -1]])
        if self._tree.longest_gap(odom_frame, cloud.frame, first_ns, last_ns) > _LONGEST_GAP_NS:
            return None
        poses, back = [self._odom_from(cloud, odom_frame, moment) for moment in moments], invert(at_stamp)
        steps = [motion_from_transform(back @ pose) for pose in poses if pose is not None]
        return SweepMotion(moments, np.array(steps)) if len(steps) == len(moments) else None

    def _odom_from(self, cloud: StampedCloud, odom_frame: str, after: float = 0.0) -> Transform | None:
        try:
            stamp_ns = cloud.stamp_ns + round(after * NANOSECONDS)
            return self._tree.lookup(odom_frame, cloud.frame, stamp_ns) if odom_frame else None
        except MissingLinkError:
            return None
