"""What both nodes do alike."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from tf2_msgs.msg import TFMessage

from ...streams.diagnostics.health import Report
from ...streams.settings import RefusalError
from .log import ConsoleLog
from .messages import diagnostics_message
from .outputs import TF_DEPTH, latching
from .parameters import ParameterError
from .services import offer
from .subscriptions import reader
from .worker import Worker

# Seconds. Diagnostics are expected once a second, which then holds even if a tick is late.
_TICK_PERIOD = 0.5


class BaseNode(Node):
    """Owns the worker threads, the console log and /diagnostics."""

    workers: tuple[Worker, ...] = ()  # rclpy also destroys a node whose constructor raised.

    def __init__(self, name: str, **node_options: Any) -> None:
        super().__init__(name, **node_options)
        self._started_at = time.monotonic()
        self._console = ConsoleLog(self.get_logger())
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def destroy_node(self) -> None:
        for worker in self.workers:
            worker.stop()
        super().destroy_node()

    def _connect(
        self,
        *,
        on_tf: Callable[..., None],
        on_tick: Callable[[], None],
        reconfigure: Callable[[list[Parameter]], None],
        reset: Callable[[], str],
        save: Callable[[], str],
    ) -> None:
        """`on_tf` takes a message and `static`. The last three may raise RefusalError or ParameterError."""
        # TF is heard from the start, so that the tree is known by the time of the first result.
        for topic, qos, static in (("/tf", TF_DEPTH, False), ("/tf_static", latching(TF_DEPTH), True)):
            read = reader(TFMessage, partial(on_tf, static=static), lambda _cause: None)
            self.create_subscription(TFMessage, topic, read, qos, raw=True)

        def on_parameters(parameters: list[Parameter]) -> SetParametersResult:
            try:
                reconfigure(parameters)
            except (ParameterError, RefusalError) as error:
                return SetParametersResult(successful=False, reason=str(error))
            return SetParametersResult(successful=True)

        self.add_on_set_parameters_callback(on_parameters)
        offer(self, "~/reset", reset)
        offer(self, "~/save", lambda: f"saved {save()}")
        # A steady clock keeps the diagnostics coming while simulated time stands still.
        self.create_timer(_TICK_PERIOD, on_tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _has_run_for(self, seconds: float) -> bool:
        return time.monotonic() - self._started_at >= seconds

    def _report(self, reports: list[Report]) -> None:
        stamp_ns = self.get_clock().now().nanoseconds
        self._diagnostics.publish(diagnostics_message(reports, self.get_fully_qualified_name(), stamp_ns))
        self._console.reports(reports, time.monotonic())
