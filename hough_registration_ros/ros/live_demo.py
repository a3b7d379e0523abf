"""Start the real node in its own process, replay a bag into it, and listen as any other node would."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ..compute.arrays import Transform
from ..streams.clouds import stamp_ns_of, stamp_text
from ..streams.frame_tree import row_of, transform_of
from .replay import replay

# Seconds. The first start compiles every kernel, which is slow on a small or busy machine.
_PATIENCE = 900.0
_DELIVERY_PATIENCE = 30.0
_STOP_PATIENCE = 10.0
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
    # A namespace of its own keeps the clouds away from any other instance of the node.
    namespace = f"/demo_{os.getpid()}"
    stamp = stamp_text(last_stamp_ns)
    with ExitStack() as stack:
        process = stack.enter_context(_node_process(namespace, log))
        context = Context()
        rclpy.init(args=[], context=context)
        stack.callback(context.try_shutdown)
        listener = _Listener(namespace, context, last_stamp_ns)
        stack.callback(listener.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        stack.callback(executor.shutdown)
        executor.add_node(listener)

        def wait(what: str, done: Callable[[], bool], patience: float = _PATIENCE) -> None:
            deadline = time.monotonic() + patience
            while not done():
                if process.poll() is not None:
                    raise _failure(f"the node exited with status {process.returncode}", log)
                if listener.values.get("state") == "failed":
                    raise _failure("the node could not compile its kernels", log)
                if time.monotonic() > deadline:
                    raise _failure(f"no {what} within {patience:g} s", log)
                executor.spin_once(timeout_sec=0.1)

        say("Starting hough_registration_node. Its first start compiles kernels, for a minute or two.")
        wait("word from the node", lambda: listener.values.get("state") == "ready")
        say("Replaying the bag, and listening to /tf and /diagnostics.")
        replay(listener, bag)
        wait("verdict", lambda: listener.values.get("stamp") == stamp or "last_refusal" in listener.values)
        if listener.values.get("published") == "true":
            wait("transform on /tf", lambda: listener.transform is not None, _DELIVERY_PATIENCE)
        return listener.transform, listener.values


class _Listener(Node):
    """Keeps the latest diagnostics from one namespace, and the transform with one stamp."""

    def __init__(self, namespace: str, context: Context, stamp_ns: int) -> None:
        super().__init__("listener", namespace=namespace, context=context)
        self.transform: Transform | None = None
        self.values: dict[str, str] = {}
        self._stamp_ns = stamp_ns
        self.create_subscription(TFMessage, "/tf", self._on_tf, 100)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)

    def _on_tf(self, message: TFMessage) -> None:
        for edge in message.transforms:
            if stamp_ns_of(edge.header) == self._stamp_ns:
                self.transform = transform_of(row_of(edge.transform.translation, edge.transform.rotation))

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        ours = [entry for entry in message.status if entry.hardware_id.startswith(f"{self.get_namespace()}/")]
        if ours:
            self.values = {pair.key: pair.value for entry in ours for pair in entry.values}


@contextmanager
def _node_process(namespace: str, log: Path) -> Iterator["subprocess.Popen[bytes]"]:
    command = [sys.executable, "-m", f"{__package__}.main", "--ros-args", "-r", f"__ns:={namespace}"]
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(_STOP_PATIENCE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _failure(cause: str, log: Path) -> NodeError:
    tail = log.read_text(errors="replace").splitlines()[-_LOG_TAIL_LINES:]
    return NodeError("\n".join([f"{cause}; the end of {log}:", *tail]))
