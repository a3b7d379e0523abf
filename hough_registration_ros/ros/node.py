"""The node: it converts, calls the tracker, and publishes."""

import time
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from ..registration.settings import Settings
from ..streams.attempts import Attempt, attempt, compile_kernels
from ..streams.clouds import Role
from ..streams.settings import StreamSettings
from ..streams.tracker import Tracker
from .log import ConsoleLog
from .messages import diagnostics_message, tf_message
from .parameters import declare
from .subscriptions import CloudSubscription
from .worker import Worker

# Seconds. Half the promised second, so that a late tick still keeps the promise.
_TICK_PERIOD = 0.5
# The depth of tf2's own broadcaster.
_TF_DEPTH = 100


class HoughRegistrationNode(Node):
    """Registers `source/points` to `target/points`, and publishes /tf and /diagnostics.

    Keyword arguments go to `rclpy.node.Node`. Raises ParameterError for a bad parameter.
    """

    def __init__(self, **node_options: Any) -> None:
        super().__init__("hough_registration", **node_options)
        self._settings = declare(self, Settings)
        streams = declare(self, StreamSettings)

        self._console = ConsoleLog(self.get_logger())
        self._tf = self.create_publisher(TFMessage, "/tf", _TF_DEPTH)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._inputs = {
            role: CloudSubscription(
                self,
                f"{role.value}/points",
                streams.queue_size,
                partial(self._on_cloud, role),
                partial(self._on_unreadable, role),
            )
            for role in Role
        }
        self._tracker = Tracker(streams, {role: stream.topic for role, stream in self._inputs.items()})
        # A steady clock keeps the diagnostics coming while simulated time stands still.
        self.create_timer(_TICK_PERIOD, self._on_tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

        self.worker = Worker(self)
        self.get_logger().info("compiling kernels, or loading them from the cache")
        self.worker.start(compile_kernels, self._on_compiled)

    def destroy_node(self) -> None:
        if hasattr(self, "worker"):  # rclpy also destroys a node whose constructor raised.
            self.worker.stop()
        super().destroy_node()

    def _on_cloud(self, role: Role, message: PointCloud2) -> None:
        self._tracker.receive(role, message, time.monotonic())
        self._register_newest_pair()

    def _on_unreadable(self, role: Role, cause: str) -> None:
        self._tracker.refuse(role, cause, time.monotonic())

    def _on_compiled(self, error: str) -> None:
        self._tracker.compiled(error)
        if not error:
            self.get_logger().info("ready")
        self._publish_diagnostics()
        self._register_newest_pair()

    def _on_attempt(self, outcome: Attempt) -> None:
        if edge := self._tracker.conclude(outcome):
            self._tf.publish(tf_message(edge))
            self._console.edge(edge, time.monotonic())
        self._publish_diagnostics()
        self._register_newest_pair()

    def _on_tick(self) -> None:
        for stream in self._inputs.values():
            stream.follow_publishers()
        self._publish_diagnostics()

    def _register_newest_pair(self) -> None:
        if not self.worker.busy and (pair := self._tracker.take_pair()):
            self.worker.start(partial(attempt, pair, self._settings), self._on_attempt)

    def _publish_diagnostics(self) -> None:
        now = time.monotonic()
        reports = self._tracker.reports(now)
        stamp_ns = self.get_clock().now().nanoseconds
        self._diagnostics.publish(diagnostics_message(reports, self.get_fully_qualified_name(), stamp_ns))
        self._console.reports(reports, now)
