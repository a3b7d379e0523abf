"""Start the real node in its own process, replay a bag into it, and listen as any other node would."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ..compute.arrays import Transform
from ..streams.inputs.clouds import stamp_ns_of, stamp_text
from ..streams.tf.frame_tree import row_of, transform_of
from ..streams.tf.poses import StampedPose
from .replay import replay

# Seconds. The first start compiles every kernel, which is slow on a small or busy machine.
_TIMEOUT = 900.0
_DELIVERY_TIMEOUT = 30.0
_STOP_TIMEOUT = 10.0
_LOG_TAIL_LINES = 15


class NodeError(RuntimeError):
    """The node died, failed or fell silent."""


def run_in_node(
    bag: Path, last_stamp_ns: int, log: Path, say: Callable[[str], None]
) -> tuple[Transform | None, dict[str, str]]:
    """Return the transform on /tf, if any, and the values on /diagnostics for the bag's last pair.

    The bag's topics are `source/points` and `target/points`, without a leading slash. If the node refuses
    a cloud, the values say so instead of giving a verdict. The node's output goes to the file `log`.
    """
    stamp = stamp_text(last_stamp_ns)
    with _ready_node(log, say) as (listener, wait):
        say("Replaying the bag, and listening to /tf and /diagnostics.")
        replay(listener, bag)
        wait("verdict", lambda: listener.values.get("stamp") == stamp or "last_refusal" in listener.values)
        if listener.values.get("published") == "true":
            wait("transform on /tf", lambda: last_stamp_ns in listener.edges, _DELIVERY_TIMEOUT)
        return listener.edges.get(last_stamp_ns), listener.values


def localize_in_node(
    bag: Path, map_file: Path, last_stamp_ns: int, log: Path, say: Callable[[str], None]
) -> tuple[dict[int, Transform], dict[str, str]]:
    """Return the poses on ~/pose by their stamps, and the values on /diagnostics for the bag's last scan."""
    parameters = (
        "mode:=localize",
        f"map_file:={json.dumps(str(map_file), ensure_ascii=False)}",
        "tf_discovery_time:=0.0",
    )
    with _ready_node(log, say, parameters) as (listener, wait):
        # The listener hears /tf too, so a subscriber there need not be the node.
        odometry = listener.create_publisher(TFMessage, "/tf", 100)
        wait("subscriber of /tf", lambda: odometry.get_subscription_count() >= 2)
        say("Replaying the drive, and listening to ~/pose and /diagnostics.")
        replay(listener, bag, after_each=lambda _: wait("moment to listen", lambda: True))
        wait("verdict", lambda: listener.values.get("stamp") == stamp_text(last_stamp_ns))
        if listener.values["accepted"] == "true":
            wait("last pose", lambda: last_stamp_ns in listener.poses, _DELIVERY_TIMEOUT)
        return listener.poses, listener.values


@contextmanager
def _ready_node(
    log: Path, say: Callable[[str], None], parameters: Sequence[str] = ()
) -> Iterator[tuple["_Listener", Callable[..., None]]]:
    """Yield a listener to the node, and a function that listens until a condition holds."""
    # A namespace of its own keeps the clouds away from any other instance of the node.
    namespace = f"/demo_{os.getpid()}"
    with ExitStack() as stack:
        process = stack.enter_context(_node_process(namespace, log, parameters))
        context = Context()
        rclpy.init(args=[], context=context)
        stack.callback(context.try_shutdown)
        listener = _Listener(namespace, context)
        stack.callback(listener.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        stack.callback(executor.shutdown)
        executor.add_node(listener)

        def wait(what: str, done: Callable[[], bool], timeout: float = _TIMEOUT) -> None:
            deadline = time.monotonic() + timeout
            executor.spin_once(timeout_sec=0.0)
            while not done():
                if process.poll() is not None:
                    raise _failure(f"the node exited with status {process.returncode}", log)
                if listener.kernels == "failed":
                    raise _failure("the node could not compile its kernels", log)
                if time.monotonic() > deadline:
                    raise _failure(f"no {what} within {timeout:g} s", log)
                executor.spin_once(timeout_sec=0.1)

        say("Starting hough_registration_node. Its first start compiles kernels, for up to a minute.")
        wait("word from the node", lambda: listener.kernels == "ready")
        yield listener, wait


class _Listener(Node):
    """Keeps the latest diagnostics from one namespace, and the edges and poses by their stamps."""

    def __init__(self, namespace: str, context: Context) -> None:
        super().__init__("listener", namespace=namespace, context=context)
        self.edges: dict[int, Transform] = {}
        self.poses: dict[int, Transform] = {}
        self.values: dict[str, str] = {}
        self.kernels = ""
        """The `state` of the registration entry. In `values`, a later entry's replaces it."""
        self.create_subscription(PoseWithCovarianceStamped, "hough_registration/pose", self._on_pose, 100)
        self.create_subscription(TFMessage, "/tf", self._on_tf, 100)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)

    def _on_tf(self, message: TFMessage) -> None:
        for edge in message.transforms:
            row = row_of(edge.transform.translation, edge.transform.rotation)
            self.edges[stamp_ns_of(edge.header)] = transform_of(row)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        pose = StampedPose.from_message(message)
        self.poses[pose.stamp_ns] = pose.transform

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        ours = [entry for entry in message.status if entry.hardware_id.startswith(f"{self.get_namespace()}/")]
        for entry in ours:
            if entry.name.endswith(": registration"):
                self.kernels = next(pair.value for pair in entry.values if pair.key == "state")
        if ours:
            self.values = {pair.key: pair.value for entry in ours for pair in entry.values}


@contextmanager
def _node_process(
    namespace: str, log: Path, parameters: Sequence[str]
) -> Iterator["subprocess.Popen[bytes]"]:
    command = [sys.executable, "-m", f"{__package__}.main", "--ros-args", "-r", f"__ns:={namespace}"]
    command += [word for each in parameters for word in ("-p", each)]
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(_STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _failure(cause: str, log: Path) -> NodeError:
    tail = log.read_text(errors="replace").splitlines()[-_LOG_TAIL_LINES:]
    return NodeError("\n".join([f"{cause}; the end of {log}:", *tail]))
