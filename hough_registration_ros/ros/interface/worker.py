"""Run slow jobs beside a node's executor."""

from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from threading import Lock, Thread
from typing import TypeVar

from rclpy.node import Node

T = TypeVar("T")


class Worker:
    """Runs one job at a time on its own thread, and delivers each outcome on the executor's thread."""

    def __init__(self, node: Node) -> None:
        self.busy = False
        self._jobs: SimpleQueue[Callable[[], Callable[[], None]] | None] = SimpleQueue()
        self._deliveries: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._wake_executor = node.create_guard_condition(self._deliver)
        self._stopped = False
        self._lock = Lock()  # Keeps the thread off the guard condition once the node may be gone.
        self._thread = Thread(target=self._run, name="hough_registration_worker", daemon=True)
        self._thread.start()

    def start(self, job: Callable[[], T], deliver: Callable[[T], None]) -> None:
        """Run `job`, which must not raise, and then `deliver` with what it returned."""
        self.busy = True
        self._jobs.put(lambda: partial(deliver, job()))

    def stop(self, timeout: float = 0.0) -> bool:
        """Deliver nothing more. Return whether the thread ended within `timeout` seconds."""
        with self._lock:
            self._stopped = True
        self._jobs.put(None)
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def _run(self) -> None:
        while job := self._jobs.get():
            self._deliveries.put(job())
            with self._lock:
                if not self._stopped:
                    self._wake_executor.trigger()

    def _deliver(self) -> None:
        while not self._stopped and not self._deliveries.empty():
            self.busy = False
            self._deliveries.get()()
