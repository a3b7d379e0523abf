"""Everything the node decides, with no ROS, no thread and no clock."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..formats.calibration_file import Calibration, CalibrationError, load_calibration, save_calibration
from ..formats.pointcloud2 import CloudError
from ..registration.result import Result
from .attempts import Attempt, Map, Task, named
from .backlog import Backlog
from .clouds import Cloud, Pair, Role
from .frame_tree import FrameTree
from .frames import Edge
from .gimbal_lock import gimbal_lock_report, steady_convention
from .health import Report, Severity
from .hints import Hints
from .inputs import InputMonitor
from .modes.base import Job
from .modes.settings import ModeSettings, make_mode
from .outlet import Finding, Outlet
from .pairing import Pairer
from .settings import FrameSettings, StreamSettings
from .verdicts import VerdictMonitor


class Tracker:
    """Turns two streams of messages into TF edges, poses and health reports.

    Give every cloud to `receive`, and every TF message to `tree.receive`. Whenever there is time,
    `take_pair`, register it with `attempts.attempt`, and hand the outcome to `conclude`. More TF can make a
    pair ready, or an edge for `take_edge`. Call the methods from one thread. `now` is in seconds, on any
    clock that never runs backwards.
    """

    def __init__(
        self,
        settings: StreamSettings,
        topics: Mapping[Role, str],
        frames: FrameSettings | None = None,
        mode: ModeSettings | None = None,
    ) -> None:
        self.tree = FrameTree()
        self.outlet = Outlet(self.tree)
        self.inputs = {role: InputMonitor(role, topics[role]) for role in Role}
        self.mode = make_mode(mode or ModeSettings())
        self.verdicts = VerdictMonitor()
        self.backlog = Backlog()
        self.hints = Hints()
        self._pairer = Pairer(settings)
        self._map: Map | None = None
        self._task: Task | None = None
        self._result: Result | None = None
        self._convention: str | None = None
        self._frames = ("", "")
        """The target's and the source's, which the mode's state is about."""
        self._now = 0.0
        self.reconfigure(settings, frames or FrameSettings(), self.mode.settings)

    def reconfigure(self, settings: StreamSettings, frames: FrameSettings, mode: ModeSettings) -> None:
        """Go on with other settings. Another mode starts afresh."""
        if mode.mode != self.mode.settings.mode:
            self.mode = make_mode(mode)
            self._start_over()
        elif mode != self.mode.settings:
            self.mode.reconfigure(mode)
        self._settings = settings
        self._pairer.configure(settings, self.mode.target_is_map)
        self.outlet.settings, self.outlet.in_map = frames, self.mode.target_is_map

    def receive(self, role: Role, message: Any, now: float) -> None:
        """Take an rclpy or rosbags PointCloud2. A bad one is reported, not raised."""
        self._now, monitor = now, self.inputs[role]
        monitor.hear(now)
        if not self.mode.busy:
            return
        try:
            cloud = Cloud.from_message(message, now, getattr(self.outlet.settings, f"{role.value}_frame"))
            if role is Role.TARGET and self.mode.target_is_map:
                monitor.decoded(cloud)  # An unreadable map must not replace a good one.
        except CloudError as error:
            monitor.refuse(str(error))
            return
        if monitor.accept(cloud) and role is Role.SOURCE:  # A bag has looped, or a driver has restarted.
            self._rewind()
        pair = self._pairer.add(role, cloud, self.inputs[Role.TARGET].latched)
        if pair and not self._is_repeat(pair):
            self.backlog.add(pair, self._settings.queue_size if self._odom_frame else 1)

    def refuse(self, role: Role, cause: str, now: float) -> None:
        """Note a message that could not be read."""
        self.inputs[role].hear(now)
        self.inputs[role].refuse(cause)

    def hint(self, message: Any) -> None:
        """Take a PoseWithCovarianceStamped of the base in the map. Other modes have no use for one."""
        if self.mode.target_is_map and self.hints.receive(message):
            self.abandon()  # Its result would overrule the hint.

    def take_pair(self, now: float | None = None) -> Task | None:
        """Decode the newest pair that is ready, and return what to register, if anything."""
        self._now = self._now if now is None else now
        if not self.mode.busy:
            self.backlog.clear()
        taken = self.backlog.take(self._motion_of, self._now, self.outlet.settings.odometry_timeout)
        if taken is None or not self._decode(taken[0]):
            return None
        pair, motion = taken
        frames = pair.target.frame, pair.source.frame
        if frames != self._frames and any(self._frames):  # Another sensor or map: nothing known applies.
            self.mode.reset()
            self.outlet.clear()
        self._frames = frames
        try:
            self.hints.pass_on(self.mode, pair, self.tree, self.outlet.settings.base_frame)
            job = self.mode.plan(pair.source.points, pair.target.points, pair.source.stamp_ns, motion)
        except Exception as error:
            task = Task(pair, Job(pair.source.points, pair.target.points))
            self.verdicts.record(Attempt(task, 0.0, error=named(error)))
            return None
        self._task = Task(pair, job, motion, self._map_of(pair.target.points)) if job else None
        return self._task

    def awaits(self, task: Task) -> bool:
        """Whether a task's outcome is still wanted."""
        return task is self._task

    def abandon(self) -> None:
        """Ignore the outcome of the task that is under way."""
        self.backlog.skipped += self._task is not None
        self._task = None

    def conclude(self, attempt: Attempt) -> Edge | None:
        """Take a task's outcome, and return the edge to publish, if any."""
        task, result = attempt.task, attempt.result
        if not self.awaits(task):
            return None
        self._task, stamp_ns = None, task.pair.source.stamp_ns
        if result is not None:
            self._result, self._convention = result, steady_convention(result, self._convention)
            try:
                if estimate := self.mode.conclude(result, stamp_ns, task.motion):
                    self.outlet.offer(Finding(*self._frames, stamp_ns, estimate))
            except Exception as error:
                attempt = Attempt(task, attempt.seconds, error=named(error))
        self.verdicts.record(attempt)
        return self.take_edge()

    def take_edge(self) -> Edge | None:
        """An edge that has been waiting for TF, or a static one that has to change."""
        if edge := self.outlet.take_edge():
            self.verdicts.published(edge.stamp_ns)
        return edge

    def reset(self) -> None:
        """Forget every result, hint and moving TF link. The map stays."""
        self.mode.reset()
        self._start_over()
        self.tree.forget_moving_links()

    def save(self) -> str:
        """Write the calibration to `calibration_file` and return its path, or raise CalibrationError."""
        if not (path := self.mode.settings.calibration_file):
            raise CalibrationError("set the parameter calibration_file first")
        if not (calibration := self.mode.calibration(*self._frames)):
            raise CalibrationError("there is nothing to save: it takes mode calibrate and an accepted result")
        save_calibration(path, calibration)
        return os.path.abspath(os.path.expanduser(path))

    def restore(self, stamp_ns: int) -> Calibration | None:
        """When calibrating, start from `calibration_file` if it exists. Raises CalibrationError."""
        settings = self.mode.settings
        if settings.mode != "calibrate" or not os.path.exists(os.path.expanduser(settings.calibration_file)):
            return None
        calibration = load_calibration(settings.calibration_file)
        self._frames = calibration.parent_frame, calibration.child_frame
        self.outlet.offer(Finding(*self._frames, stamp_ns, self.mode.restore(calibration)))
        return calibration

    def reports(self, now: float) -> list[Report]:
        timeouts = dict.fromkeys(Role, self._settings.input_timeout)
        if self.mode.target_is_map:
            timeouts[Role.TARGET] = 0.0
        reports = [
            *(self.inputs[role].report(now, timeouts[role]) for role in Role),
            self._pairer.report(self.backlog.skipped),
            self.verdicts.report,
            self.outlet.report(),
            gimbal_lock_report(self._result, self._settings.gimbal_lock_warning_deg, self._convention),
        ]
        if not self.mode.busy:  # A finished calibration misses no cloud.
            reports[:3] = [
                Report(r.name, Severity.OK, "resting until ~/reset", r.values) for r in reports[:3]
            ]
        return [*reports, *filter(None, [self.mode.report(), self.hints.report])]

    @property
    def _odom_frame(self) -> str:
        return self.outlet.settings.odom_frame if self.mode.target_is_map else ""

    def _motion_of(self, pair: Pair) -> Array | None:
        if not self._odom_frame:
            return None
        return self.tree.lookup(self._odom_frame, pair.source.frame, pair.source.stamp_ns)

    def _is_repeat(self, pair: Pair) -> bool:
        """Whether the pair is only an old scan with a map that was sent again."""
        newest = self.backlog.newest
        if not (self.mode.target_is_map and newest and newest.source is pair.source):
            return False
        try:
            return np.array_equal(newest.target.points, pair.target.points)
        except CloudError:
            return False

    def _decode(self, pair: Pair) -> bool:
        sound = True
        for role, cloud in ((Role.SOURCE, pair.source), (Role.TARGET, pair.target)):
            try:
                self.inputs[role].decoded(cloud)
            except CloudError as error:
                self.inputs[role].refuse(str(error))
                sound = False
        self.backlog.skipped += not sound
        return sound

    def _map_of(self, points: Array) -> Map | None:
        if not self.mode.target_is_map:
            self._map = None
        elif self._map is None or not (
            self._map.points is points or np.array_equal(self._map.points, points)
        ):
            self._map = Map(points)
        else:
            self._map.points = points  # A map that is sent again is compared once, and not prepared anew.
        return self._map

    def _rewind(self) -> None:
        """A latched calibration holds for all time, so it survives a step back in time."""
        if not self.outlet.holds_static:
            self.mode.reset()
            self.outlet.clear()
        self.abandon()
        self.backlog.clear()

    def _start_over(self) -> None:
        self.abandon()
        self.backlog.clear()
        self._pairer.start_over()
        self.outlet.clear()
        self.hints = Hints()
        self._result = self._convention = None
