"""Read odometry from TF, without the steps that no robot can make."""

import math

import numpy as np

from ..compute.arrays import Array, Scalars, Transform
from ..rotations.se3 import integrate_twist, motion_from_transform, twist_from_transform
from ..streams.inputs.clouds import NANOSECONDS
from ..streams.tf.frame_tree import FrameTree, MissingLinkError
from ..surface.sweep import SweepMotion

# Seconds over which a velocity is measured, and the most such spans between two scans.
_SPAN, _MOST_SPANS = 0.1, 30
# Metres and radians a second: no robot's twist changes by more from one span to the next.
_LARGEST_CHANGE = np.array([4.0, 8.0])
# Seconds for which the last twist stands in for impossible ones. After that, they are believed.
_LONGEST_BRIDGE = 0.35
# Between two samples. A straight line across a longer silence says little of one sweep.
_LONGEST_GAP_NS = NANOSECONDS // 4


class Odometry:
    """The path of one sensor in an odometry frame. Ask for its poses in order of time."""

    def __init__(self, tree: FrameTree, odom_frame: str, sensor_frame: str) -> None:
        self.frames = odom_frame, sensor_frame
        self.jumps = 0
        """Impossible steps so far."""
        self._tree, self._bridged = tree, 0.0
        self._last: tuple[int, Transform] | None = None
        self.twist: Array | None = None
        self._mended_from_odom = np.eye(4)

    @property
    def newest_stamp(self) -> int | None:
        return self._tree.newest_stamp(*self.frames)

    def lookup(self, stamp_ns: int) -> Transform | None:
        """odom_from_sensor as TF has it."""
        try:
            return self._tree.lookup(*self.frames, stamp_ns) if self.frames[0] else None
        except MissingLinkError:
            return None

    def pose(self, stamp_ns: int) -> Transform | None:
        """The same, in a frame that has taken up the jumps."""
        if (pose := self.lookup(stamp_ns)) is None:
            return None
        if self._last is None:  # A first twist, from whichever side odometry has.
            for span in (-_SPAN, _SPAN):
                if (other := self.lookup(stamp_ns + round(span * NANOSECONDS))) is not None:
                    self.twist = twist_from_transform(np.linalg.solve(pose, other), span)
        elif (start_ns := self._last[0]) < stamp_ns:
            spans = min(math.ceil((stamp_ns - start_ns) / NANOSECONDS / _SPAN - 0.1) or 1, _MOST_SPANS)
            for span in range(1, spans + 1):
                moment_ns = start_ns + (stamp_ns - start_ns) * span // spans
                if (between := pose if span == spans else self.lookup(moment_ns)) is not None:
                    self._step_to(moment_ns, between)
        self._last = stamp_ns, pose
        mended: Transform = self._mended_from_odom @ pose
        return mended

    def sweep_motion(self, stamp_ns: int, moments: Scalars) -> SweepMotion | None:
        """The motion at some seconds from a stamp, if odometry spans them closely and without a jump."""
        stamps = [stamp_ns + round(moment * NANOSECONDS) for moment in moments]
        origin, *poses = map(self.lookup, [stamp_ns, *stamps])
        if origin is None or self._tree.longest_gap(*self.frames, stamps[0], stamps[-1]) > _LONGEST_GAP_NS:
            return None
        back = np.linalg.inv(origin)
        steps = np.array([motion_from_transform(back @ pose) for pose in poses if pose is not None])
        if len(steps) < len(moments) or self._is_jump((steps[-1] - steps[0]) / np.ptp(moments), _SPAN):
            return None
        return SweepMotion(moments, steps)

    def _step_to(self, stamp_ns: int, pose: Transform) -> None:
        assert self._last
        seconds, before = (stamp_ns - self._last[0]) / NANOSECONDS, self._last[1]
        twist = twist_from_transform(np.linalg.solve(before, pose), seconds)
        if self.twist is not None and self._is_jump(twist, seconds) and self._bridged < _LONGEST_BRIDGE:
            self._mended_from_odom @= before @ integrate_twist(self.twist, seconds) @ np.linalg.inv(pose)
            self.jumps += not self._bridged
            self._bridged += seconds
        else:
            self.twist, self._bridged = twist, 0.0
        self._last = stamp_ns, pose

    def _is_jump(self, twist: Array, seconds: float) -> bool:
        """A longer span leaves more time to accelerate, and a shorter one magnifies jitter in the stamps."""
        change = np.zeros(6) if self.twist is None else twist - self.twist
        limits = _LARGEST_CHANGE * max(seconds / _SPAN, _SPAN / seconds)
        return bool((np.linalg.norm(change.reshape(2, 3), axis=1) > limits).any())
