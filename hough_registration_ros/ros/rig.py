"""The rig's node: it hands clouds to `LiveRig`, and publishes what that has placed."""

import time
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.exceptions import InvalidTopicNameException
from rclpy.parameter import Parameter
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from ..rig.live import LiveRig, RigAttempt
from ..rig.settings import SHARED, LiveRigSettings, RigSettings
from ..search.settings import Settings
from ..streams.diagnostics.health import Report, Severity
from ..streams.jobs import compile_kernels
from ..streams.settings import NodeSettings, RefusalError
from ..streams.tf.frame_tree import FrameTree
from .interface.base_node import BaseNode
from .interface.messages import tf_message
from .interface.outputs import latching
from .interface.parameters import ParameterError, changed, declare, warn_of_unknown
from .interface.subscriptions import CloudSubscription, reader
from .interface.worker import Worker

# Clouds that may wait on each topic. A standing rig loses nothing by a dropped one.
_DEPTH = 5


class HoughRigNode(BaseNode):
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

        self._threads, self._ready = groups[0].threads, False
        self._tree = FrameTree()
        self._placed_for: object = None
        self._published: list[tuple[str, str, bytes]] = []
        self._frames = Report("frames", Severity.OK, "listening for existing frames")
        self._tf_static = self.create_publisher(TFMessage, "/tf_static", latching(1))
        self._connect(
            on_tf=self._tree.receive,
            on_tick=self._advance,
            reconfigure=self._reconfigure,
            reset=self._reset,
            save=self._rig.save,
        )
        self.workers = (Worker(self),)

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

    def _reconfigure(self, parameters: list[Parameter]) -> None:
        for parameter in parameters:
            if parameter.name not in ("calibration_file", "use_sim_time"):
                raise ParameterError(f"{parameter.name} is read only at start-up")
        self._rig.live = changed(self._rig.live, parameters)

    def _on_cloud(self, name: str, serialized: bytes) -> None:
        if self._rig.wants_clouds:
            topic, rig = self._topic_of[name], self._rig
            receive = partial(rig.receive_cloud, topic, now=time.monotonic())
            reader(PointCloud2, receive, partial(rig.refuse_cloud, topic))(serialized)

    def _on_compiled(self, failure: tuple[str, str]) -> None:
        self._ready, (error, traceback) = True, failure
        if error:
            self.get_logger().error(f"the kernels did not compile: {error}\n{traceback}")

    def _on_outcome(self, outcome: RigAttempt) -> None:
        self._rig.conclude(outcome)
        self._advance()

    def _reset(self) -> str:
        if len(self._streams) < 2:
            raise RefusalError("there are no topics to calibrate from, so the saved rig stays")
        self._rig.reset()
        return "forgot the calibration"

    def _advance(self) -> None:
        (worker,) = self.workers
        for stream in self._streams:  # Watching for motion runs kernels, so it waits for them.
            if self._ready and not self._rig.resting:
                stream.follow_publishers(NodeSettings(), _DEPTH)
            else:
                stream.close()
        if not (worker.busy or self._ready or self._rig.resting):
            worker.start(partial(compile_kernels, self._threads), self._on_compiled)
        if not worker.busy and (job := self._rig.take_job(time.monotonic())):
            worker.start(job, self._on_outcome)
        state = self._rig.result, self._tree.revision
        if state != self._placed_for and self._has_run_for(self._rig.live.tf_discovery_time):
            self._placed_for = state
            self._publish()
        self._report([*self._rig.reports(compiling=not self._ready), self._frames])

    def _publish(self) -> None:
        """Send the edges only if one has changed, or two such nodes could answer each other for ever.

        All go in one message, since a late listener gets only the last.
        """
        edges, self._frames = self._rig.edges(self._tree, self.get_clock().now().nanoseconds)
        content = [(edge.parent, edge.child, edge.parent_from_child.tobytes()) for edge in edges]
        if content != self._published:
            self._published = content
            for edge in edges:
                self._tree.expect_echo(edge.parent, edge.child, edge.stamp_ns, edge.parent_from_child)
            self._tf_static.publish(tf_message(*edges))
