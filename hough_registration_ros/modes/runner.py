"""The one object that the node and the `bag` command drive."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from ..streams.diagnostics.health import Report, Severity
from ..streams.diagnostics.registration_monitor import RegistrationMonitor
from ..streams.inputs.clouds import Role, StampedCloud
from ..streams.inputs.monitor import Delivery
from ..streams.inputs.topics import Inputs
from ..streams.jobs import Attempt, Job, described
from ..streams.settings import Parameters, RefusalError
from ..streams.tf.broadcaster import Broadcaster, Output
from ..streams.tf.frame_tree import FrameTree
from .base import Mode, Saves, TakesHints


def make_mode(parameters: Parameters, tree: FrameTree) -> Mode:
    """A fresh mode of the kind that `mode` names."""
    name = parameters.mode.mode
    mode: Mode = getattr(import_module(f".{name}", __package__), name.capitalize())(parameters, tree)
    return mode


class Runner:
    """Passes messages through the inputs to a mode, and its poses through the broadcaster.

    Hand in every message. Whenever there is time, `take_job`, run it with `jobs.attempt` on any thread, and
    `conclude`. Beside that, do the same with `take_search` and `conclude_search`. After either, and after
    more TF, publish what `take_output` gives. Call the methods from one thread. `now` is in seconds, on any
    clock that never runs backwards. Call `flush` at the end.
    """

    def __init__(
        self, parameters: Parameters, topics: Mapping[Role, str], now: float = 0.0, live: bool = False
    ) -> None:
        self._live = live
        self._tree = FrameTree()
        self._inputs = Inputs(topics, self._tree)
        self._registrations = RegistrationMonitor()
        self._broadcaster = Broadcaster(self._tree)
        self.mode = make_mode(parameters, self._tree)
        self._awaited: set[Job] = set()
        self._search: Job | None = None
        self._awaits_target = False
        self._frames = ("", "")
        """The target's and the source's, which the mode's results are about."""
        self.reconfigure(parameters, now)

    def reconfigure(self, parameters: Parameters, now: float) -> None:
        """Go on with other parameters, or raise RefusalError. Another mode or map file starts afresh."""
        same_mode = parameters.mode.mode == self.mode.parameters.mode.mode
        mode = self.mode if same_mode else make_mode(parameters, self._tree)
        mode.live = self._live
        target = mode.own_target(parameters)
        if not same_mode:
            self.mode.flush()
        self.mode = mode
        mode.reconfigure(parameters)
        self._inputs.configure(parameters.streams, parameters.frames, mode.wiring)
        self._broadcaster.configure(parameters.frames, mode.wiring)
        if not same_mode:
            self._start_over()
        self._take_target(target, now)

    def poll_target(self, now: float) -> None:
        """Take a file that has been read in the background. Raises RefusalError, once, if that failed."""
        if self._awaits_target:
            try:
                self._take_target(self.mode.own_target(self.mode.parameters), now)
            except RefusalError as error:
                self._awaits_target = False
                self._inputs.monitors[Role.TARGET].absence = Severity.ERROR, str(error)
                raise

    @property
    def own_target(self) -> StampedCloud | None:
        """While there is one, the target topic is not to be handed in."""
        return self._inputs.own_target

    @property
    def newest_source(self) -> StampedCloud | None:
        """With the frame and the stamp that it is registered by."""
        return self._inputs.newest_source

    @property
    def resting(self) -> bool:
        """Whether clouds are only counted, and so need not be read."""
        return self.mode.resting

    def note_compiled(self, error: str = "", traceback: str = "") -> None:
        self._registrations.compiled(error, traceback)

    def note_delivery(self, role: Role, delivery: Delivery) -> None:
        self._inputs.monitors[role].delivery = delivery

    def receive_cloud(self, role: Role, message: Any, now: float, ros_ns: int | None = None) -> None:
        """Take an rclpy or rosbags PointCloud2. A bad one is reported, not raised.

        `ros_ns` is its arrival on the ROS clock. Without that, it keeps its stamp.
        """
        if self.resting:
            self.skip_cloud(role, now)
        elif self._inputs.receive(role, message, now, ros_ns):
            self._abandon_jobs()
            if not self._broadcaster.holds_static:  # That holds for all time, so it survives a step back.
                self._forget_results()

    def skip_cloud(self, role: Role, now: float, fault: str = "") -> None:
        """Count a message that was not read, and why if it could not be."""
        self._inputs.monitors[role].hear(now, fault)

    def receive_tf(self, message: Any, static: bool, now: float = 0.0) -> None:
        self._tree.receive(message, static, now)

    def receive_odometry(self, message: Any, now: float) -> None:
        self._tree.receive_odometry(message, now)

    def receive_hint(self, message: Any) -> None:
        if isinstance(self.mode, TakesHints) and self.mode.receive_hint(message):
            self._abandon_jobs()  # Their results would overrule the hint.

    def refuse_hint(self, cause: str) -> None:
        if isinstance(self.mode, TakesHints):
            self.mode.refuse_hint(cause)

    def require_pair(self) -> None:
        """Raise RefusalError unless there is a pair for `take_job` to repeat."""
        if self.resting:
            raise RefusalError("the calibration is latched; call ~/reset to start again")
        if self._inputs.backlog.newest is None:
            raise RefusalError("there is no pair of clouds yet")

    @property
    def has_waiting_pair(self) -> bool:
        return bool(self._inputs.backlog)

    def take_job(self, now: float, repeat: bool = False) -> Job | None:
        """What to register for the newest pair that is ready. With `repeat`, even if it has had its turn."""
        if self.resting:
            self._inputs.backlog.clear()
        elif repeat:
            self._inputs.backlog.repeat()
        if (pair := self._inputs.take(self.mode.is_ready, now)) is None:
            return None
        self._tree.expire(pair.source.stamp_ns, now)
        frames = pair.target.frame, pair.source.frame
        if frames != self._frames and any(self._frames):  # Another sensor or map: nothing known applies.
            self._forget_results()
        self._frames = frames
        try:
            if job := self.mode.plan_request(pair) if repeat else self.mode.plan(pair):
                self._awaited.add(job)
        except Exception as error:
            job = Job(pair, self.mode.parameters.registration)
            self._registrations.record(Attempt(job, 0.0, None, *described(error)))
            return None
        return job

    def take_search(self) -> Job | None:
        """A slow job that those of `take_job` need not wait for. Conclude it before taking another."""
        self._search = self.mode.plan_search()
        return self._search

    def conclude_search(self, attempt: Attempt) -> Report | None:
        """Its pair has had a verdict, so there is a new one only for a pose or an error."""
        return self._apply(attempt, quiet=True) if attempt.job is self._search else None

    def conclude(self, attempt: Attempt) -> Report | None:
        """Take a job's outcome, and return the verdict, or None if the job was abandoned meanwhile."""
        if attempt.job not in self._awaited:
            return None
        self._awaited.remove(attempt.job)
        return self._apply(attempt)

    def take_output(self, horizon_ns: int | None = None) -> Output:
        """A caller that hands in TF ahead of its time gives the present stamp as `horizon_ns`."""
        output = self._broadcaster.take(horizon_ns)
        if output.edge:
            self._registrations.published(output.edge.stamp_ns)
        return output

    def pause(self) -> None:
        """Drop the pairs that wait or are being registered."""
        self._abandon_jobs()
        self._inputs.backlog.clear()

    def flush(self) -> None:
        """Wait for the files that the mode writes in the background."""
        self.mode.flush()

    def reset(self) -> None:
        """Forget every result, hint and moving TF link. The map stays."""
        self.mode.reset()
        self._start_over()
        self._tree.forget_moving_links()

    def save(self) -> str:
        """Write the mode's file and return its path, or raise RefusalError."""
        if not isinstance(self.mode, Saves):
            raise RefusalError("there is nothing to save: it takes mode calibrate and a calibration_file")
        return self.mode.save()

    def load(self, stamp_ns: int) -> bool:
        """Start from the mode's file, and return whether there is one. Raises RefusalError."""
        if not (isinstance(self.mode, Saves) and (pose := self.mode.load(stamp_ns))):
            return False
        self._frames = pose.frame, pose.body
        self._broadcaster.offer(pose)
        return True

    def reports(self, now: float) -> list[Report]:
        inputs = self._inputs.reports(now)
        if self.resting:  # It needs no clouds, so silence is no fault.
            inputs = [Report(each.name, Severity.OK, "resting until ~/reset", each.values) for each in inputs]
        verdict, gimbal_lock = self._registrations.reports(self.mode.parameters.streams)
        problems = [*self._inputs.hindrances(now), *self._broadcaster.hindrances()]
        problems += [(verdict.severity, verdict.message)] * (verdict.severity is Severity.ERROR)
        own = (
            each.worsened(problems) if each.name == self.mode.headline else each
            for each in self.mode.reports()
        )
        return [*inputs, verdict, self._broadcaster.report(), gimbal_lock, *own]

    def _take_target(self, target: StampedCloud | None, now: float) -> None:
        self._awaits_target = target is not None and target.message is None
        if target is not self.own_target:
            self._abandon_jobs()
            self._forget_results()
            self._inputs.replace_target(target, now)

    def _apply(self, attempt: Attempt, quiet: bool = False) -> Report | None:
        try:
            if attempt.result and (pose := self.mode.conclude(attempt.job, attempt.result)):
                self._broadcaster.offer(pose)
            elif attempt.result and quiet:
                return None
        except Exception as error:
            attempt = Attempt(attempt.job, attempt.seconds, attempt.result, *described(error))
        return self._registrations.record(attempt)

    def _abandon_jobs(self) -> None:
        self._inputs.backlog.skipped += len(self._awaited)
        self._awaited.clear()
        self._search = None

    def _forget_results(self) -> None:
        self._search = None
        self.mode.forget_results()
        self._broadcaster.clear()

    def _start_over(self) -> None:
        self._abandon_jobs()
        self._inputs.start_over()
        self._broadcaster.clear()
        self._registrations.forget_result()
