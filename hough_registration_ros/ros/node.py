"""The node: it converts, calls the runner, and publishes."""

import time
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from ..modes.runner import Runner
from ..streams.diagnostics import registration_monitor
from ..streams.diagnostics.health import Report, Severity
from ..streams.inputs.clouds import Role
from ..streams.jobs import Attempt, attempt, compile_kernels
from ..streams.settings import SETTINGS_GROUPS, Parameters, RefusalError
from .interface.base_node import BaseNode
from .interface.outputs import Outputs
from .interface.parameters import ParameterError, changed, declare, warn_of_unknown
from .interface.scan_relay import ScanRelay
from .interface.services import DeferredTrigger
from .interface.subscriptions import CloudSubscription, reader, wrong_hint_type
from .interface.worker import Worker


class HoughRegistrationNode(BaseNode, LifecycleNode):
    """Registers `source/points` to `target/points` while it is active, and publishes TF and diagnostics.

    Keyword arguments go to `rclpy.node.Node`. Raises ParameterError for a bad parameter; for a large
    `map_file`, from the executor. Spin it on a single-threaded one: it has its own threads for slow work.
    """

    def __init__(self, **node_options: Any) -> None:
        super().__init__("hough_registration", **node_options)
        self._settings = Parameters._make(declare(self, group) for group in SETTINGS_GROUPS)
        warn_of_unknown(self, SETTINGS_GROUPS)
        self._stage, self._fault = "unconfigured", ""
        self._outputs, self._relay = Outputs(self, self._console), ScanRelay(self)
        self._compiled = False
        self._has_first_map_file = True
        self._inputs = {
            role: CloudSubscription(
                self,
                f"{role.value}/points",
                partial(self._on_cloud, role),
                role,
                partial(self._on_unreadable, role),
            )
            for role in Role
        }
        topics = {role: stream.topic for role, stream in self._inputs.items()}
        try:
            self._runner = Runner(self._settings, topics, self._started_at, live=True)
        except RefusalError as error:
            raise ParameterError(str(error)) from error
        self._connect(
            on_tf=self._on_tf,
            on_tick=self._on_tick,
            reconfigure=self._reconfigure,
            reset=self._reset,
            save=self._runner.save,
        )
        read = reader(PoseWithCovarianceStamped, self._runner.receive_hint, self._runner.refuse_hint)
        self.create_subscription(PoseWithCovarianceStamped, "initialpose", read, 1, raw=True)
        self._register_now = DeferredTrigger(self, "~/register_now", self._request_registration)

        autostart = self._settings.node.autostart
        if autostart and self.trigger_configure() != TransitionCallbackReturn.SUCCESS:
            raise ParameterError(self._fault)
        self.workers = self.worker, self.searcher = Worker(self), Worker(self)
        self.get_logger().info("compiling kernels, or loading them from the cache")
        self.worker.start(partial(compile_kernels, self._settings.registration.threads), self._on_compiled)
        if autostart:
            self.trigger_activate()

    def destroy_node(self) -> None:
        if self.workers:
            self._runner.flush()
            if self.context.ok():
                self._register_now.close("the node is shutting down")
        super().destroy_node()

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        try:
            if self._runner.load(self.get_clock().now().nanoseconds):
                self.get_logger().info(f"starting from {self._settings.mode.calibration_file}")
        except RefusalError as error:
            self._fault = str(error)
            return TransitionCallbackReturn.FAILURE
        return self._enter("inactive")

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        return self._enter("active")

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        return self._enter("inactive")

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self._reset()
        return self._enter("unconfigured")

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        return self._enter("finalized")

    def _enter(self, stage: str) -> TransitionCallbackReturn:
        self._stage, self._fault = stage, ""
        if stage == "active":
            self._follow_publishers()
        else:
            for stream in self._inputs.values():
                stream.close()
            self._runner.pause()
            self._register_now.refuse_all(f"the node became {stage}")
        return TransitionCallbackReturn.SUCCESS

    def _reconfigure(self, parameters: list[Parameter]) -> None:
        settings = Parameters._make(changed(group, parameters) for group in self._settings)
        self._runner.reconfigure(settings, time.monotonic())
        self._has_first_map_file &= settings.mode.map_file == self._settings.mode.map_file
        self._settings = settings
        self._follow_publishers()

    def _on_cloud(self, role: Role, serialized: bytes) -> None:
        if role is Role.TARGET and self._runner.own_target:  # It was taken before the subscription closed.
            return
        now, ros_ns = time.monotonic(), self.get_clock().now().nanoseconds
        if self._runner.resting:
            self._runner.skip_cloud(role, now)
            return
        receive = partial(self._runner.receive_cloud, role, now=now, ros_ns=ros_ns)
        reader(PointCloud2, receive, partial(self._on_unreadable, role))(serialized)
        self._start_work()
        if self._compiled and role is Role.SOURCE:
            self._relay.publish(self._runner.newest_source, self._settings.registration.source_min_range)

    def _on_unreadable(self, role: Role, cause: str) -> None:
        self._runner.skip_cloud(role, time.monotonic(), cause)

    def _on_tf(self, message: TFMessage, static: bool) -> None:
        self._runner.receive_tf(message, static, time.monotonic())
        self._advance()

    def _on_tick(self) -> None:
        try:
            self._runner.poll_target(time.monotonic())
        except RefusalError as error:  # For a later one, the diagnostics are the only answer.
            if self._has_first_map_file:
                raise ParameterError(str(error)) from error
        self._follow_publishers()
        if cause := wrong_hint_type(self):
            self._runner.refuse_hint(cause)
        if self._stage == "active":
            self._outputs.map(self._runner.own_target)
        self._advance()
        self._publish_diagnostics()

    def _on_compiled(self, failure: tuple[str, str]) -> None:
        self._runner.note_compiled(*failure)
        if not any(failure):
            self._compiled = True
            self.get_logger().info("ready")
        self._publish_diagnostics()
        self._start_work()

    def _on_attempt(self, outcome: Attempt) -> None:
        if verdict := self._runner.conclude(outcome):
            self._outputs.publish(self._runner.take_output())
            self._register_now.answer(verdict.values["accepted"] == "true", verdict.message)
            self._publish_diagnostics()
            self._start_work()
            self._outputs.aligned(outcome)
        else:
            self._register_now.answer(False, "the state was reset while the pair was being registered")
            self._start_work()

    def _on_search(self, outcome: Attempt) -> None:
        if self._runner.conclude_search(outcome):
            self._outputs.publish(self._runner.take_output())
            self._publish_diagnostics()
            self._outputs.aligned(outcome)
        self._start_work()

    @property
    def _may_publish(self) -> bool:
        return self._stage == "active" and self._has_run_for(self._settings.node.tf_discovery_time)

    def _advance(self) -> None:
        """Go on with whatever was waiting for TF or for time."""
        if self._may_publish:
            self._outputs.publish(self._runner.take_output())
            self._start_work()

    def _start_work(self) -> None:
        if self._may_publish and not self.searcher.busy and (search := self._runner.take_search()):
            self.searcher.start(partial(attempt, search), self._on_search)
        requests = self._register_now
        wanted = self._settings.node.continuous or requests.waiting
        if not (wanted and self._may_publish) or self.worker.busy:
            return
        if job := self._runner.take_job(time.monotonic(), repeat=bool(requests.waiting)):
            requests.started()
            self.worker.start(partial(attempt, job), self._on_attempt)
        elif not self._runner.has_waiting_pair:
            requests.refuse_all("the newest pair gave nothing to register; the diagnostics say why")

    def _follow_publishers(self) -> None:
        if self._stage == "active":
            settings, depth = self._settings.node, self._settings.streams.queue_size
            for role, stream in self._inputs.items():
                if role is Role.TARGET and self._runner.own_target:
                    stream.close()
                else:
                    self._runner.note_delivery(role, stream.follow_publishers(settings, depth))

    def _reset(self) -> str:
        self._runner.reset()
        self._outputs.unlatch()
        return "forgot every result"

    def _request_registration(self) -> None:
        if self._stage != "active":
            raise RefusalError(f"the node is {self._stage}")
        self._runner.require_pair()
        self._start_work()

    def _publish_diagnostics(self) -> None:
        values = {"lifecycle": self._stage, "mode": self._settings.mode.mode}
        reports = self._runner.reports(time.monotonic())
        if self._stage == "active":
            own = Report("node", Severity.OK, self._stage, values)
        else:  # It is not listening, so it has nothing to say of its inputs.
            severity = Severity.ERROR if self._fault else Severity.WARN
            own = Report("node", severity, self._fault or self._stage, values)
            reports = [report for report in reports if report.name == registration_monitor.NAME]
        self._report([own, *reports])
