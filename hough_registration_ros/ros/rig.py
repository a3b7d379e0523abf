"""The rig's node: it hands clouds to `LiveRig`, and publishes what that has placed."""

import time
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from ..rig.live import LiveRig
from ..rig.settings import SHARED, LiveRigSettings, RigSettings
from ..search.settings import Settings
from ..streams.diagnostics.health import Report, Severity
from ..streams.jobs import compile_kernels
from ..streams.settings import NodeSettings, RefusalError
from ..streams.tf.frame_tree import FrameTree
from .interface.log import ConsoleLog
from .interface.messages import diagnostics_message, tf_message
from .interface.outputs import TF_DEPTH, latching
from .interface.parameters import ParameterError, changed, declare, warn_of_unknown
from .interface.services import offer
from .interface.subscriptions import CloudSubscription, reader
from .interface.worker import Worker

_TICK_PERIOD = 0.5  # Seconds.
# Clouds that may wait on each topic. A standing rig loses nothing by a dropped one.
_DEPTH = 5


class HoughRigNode(Node):
    """Calibrates the sensors on the parameter `topics`, and publishes their poses on /tf_static.

    Keyword arguments go to `rclpy.node.Node`. Raises ParameterError. Spin it on a single-threaded executor.
    """

    def __init__(self, **node_options: Any) -> None:
        super().__init__("hough_rig", **node_options)
        streams = [CloudSubscription(self, name, partial(self._on_cloud, name)) for name in self._topics()]
        self._topic_of = {stream.name: stream.topic for stream in streams}
        topics = list(self._topic_of.values())
        if len(set(topics)) < len(streams):
            raise ParameterError(f"topics names one twice: {', '.join(stream.topic for stream in streams)}")
        groups = declare(self, Settings, SHARED), declare(self, RigSettings), declare(self, LiveRigSettings)
        warn_of_unknown(self, [RigSettings, LiveRigSettings])
        self._rig, self._streams = LiveRig(topics, *groups), streams
        try:
            if not self._rig.load() and len(topics) < 2:
                raise RefusalError("it takes two topics or more, or a calibration_file that exists")
        except RefusalError as error:
            raise ParameterError(str(error)) from error

        self._quiet_until = time.monotonic() + self._rig.live.tf_discovery_time
        self._tree, self._console = FrameTree(), ConsoleLog(self.get_logger())
        self._published: tuple[object, int] | None = None
        self._frames = Report("frames", Severity.OK, "listening for existing frames")
        self._ready = False
        self._tf_static = self.create_publisher(TFMessage, "/tf_static", latching(1))
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        for topic, qos, static in (("/tf", TF_DEPTH, False), ("/tf_static", latching(TF_DEPTH), True)):
            read = reader(TFMessage, partial(self._tree.receive, static=static), lambda _cause: None)
            self.create_subscription(TFMessage, topic, read, qos, raw=True)
        self.add_on_set_parameters_callback(self._on_parameters)
        offer(self, "~/save", lambda: f"saved {self._rig.save()}")
        offer(self, "~/reset", self._reset)
        self.create_timer(_TICK_PERIOD, self._advance, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.workers = (Worker(self),)

    def destroy_node(self) -> None:
        for worker in getattr(self, "workers", ()):  # rclpy also destroys a node whose constructor raised.
            worker.stop()
        super().destroy_node()

    def _topics(self) -> list[str]:
        descriptor = ParameterDescriptor(description="The sensors' PointCloud2 topics.", dynamic_typing=True)
        topics = self.declare_parameter("topics", None, descriptor).value or []
        if not (isinstance(topics, list) and all(isinstance(topic, str) for topic in topics)):
            raise ParameterError(f"topics must be a list of names, not {topics!r}")
        for topic in topics:
            try:
                validate_topic_name(topic)
            except InvalidTopicNameException as error:
                raise ParameterError(f"topics: {topic!r} is no valid name of a topic") from error
        return topics

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        if fixed := [
            each.name for each in parameters if each.name not in ("calibration_file", "use_sim_time")
        ]:
            return SetParametersResult(successful=False, reason=f"{fixed[0]} is read only at start-up")
        try:
            self._rig.live = changed(self._rig.live, parameters)
        except ParameterError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _on_cloud(self, name: str, serialized: bytes) -> None:
        if self._rig.wants_clouds:
            topic, rig = self._topic_of[name], self._rig
            receive = partial(rig.receive_cloud, topic, now=time.monotonic())
            reader(PointCloud2, receive, partial(rig.refuse_cloud, topic))(serialized)

    def _on_compiled(self, error: str) -> None:
        self._ready = True
        if error:
            self.get_logger().error(f"the kernels did not compile: {error}")

    def _on_outcome(self, outcome: Any) -> None:
        self._rig.conclude(outcome)
        self._advance()

    def _reset(self) -> str:
        if len(self._streams) < 2:
            raise RefusalError("there are no topics to calibrate from, so the saved rig stays")
        self._rig.reset()
        return "forgot the calibration"

    def _advance(self) -> None:
        now, (worker,) = time.monotonic(), self.workers
        for stream in self._streams:  # Watching for motion runs kernels, so it waits for them.
            if self._ready and not self._rig.resting:
                stream.follow_publishers(NodeSettings(), _DEPTH)
            else:
                stream.close()
        if not (worker.busy or self._ready or self._rig.resting):
            worker.start(compile_kernels, self._on_compiled)
        if not worker.busy and (job := self._rig.take_job(now)):
            worker.start(job, self._on_outcome)
        stamp_ns = self.get_clock().now().nanoseconds
        if now >= self._quiet_until and self._published != (self._rig.result, self._tree.revision):
            self._publish(stamp_ns)
        reports = [*self._rig.reports(compiling=not self._ready), self._frames]
        self._diagnostics.publish(diagnostics_message(reports, self.get_fully_qualified_name(), stamp_ns))
        self._console.reports(reports, now)

    def _publish(self, stamp_ns: int) -> None:
        """All edges go in one message, since a late listener gets only the last."""
        edges, self._frames = self._rig.edges(self._tree, stamp_ns)
        self._published = self._rig.result, self._tree.revision
        for edge in edges:
            self._tree.expect_echo(edge.parent, edge.child, edge.stamp_ns, edge.parent_from_child)
        self._tf_static.publish(TFMessage(transforms=[tf_message(edge).transforms[0] for edge in edges]))
