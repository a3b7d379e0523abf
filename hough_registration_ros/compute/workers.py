"""The one thread pool. Kernels release the GIL, so plain threads run them side by side.

Unlike numba's own pool it may be used from several threads at once, and it sleeps when idle.
"""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from ctypes import PyDLL
from functools import cache, partial
from threading import get_native_id
from typing import Any, TypeVar

import numpy as np

from .cores import available_cores

T = TypeVar("T")

# The stages last a few milliseconds: further threads cost more to wake than they bring.
_MOST_AUTOMATIC_THREADS = 8


class _Pool:
    """Threads whose CPU affinity excludes the core of the thread that gives them work.

    Linux often wakes a thread on its waker's core, above all in a virtual machine, and a stage is over
    before the load balancer moves it. Only the affinity of the pool's own threads is changed.
    """

    def __init__(self, size: int) -> None:
        self._threads: list[int] = []
        self._steered = (-1, 0)
        self.executor = ThreadPoolExecutor(size, "hough", lambda: self._threads.append(get_native_id()))

    def steer(self) -> None:
        if _current_core is None or get_native_id() in self._threads:
            return
        if self._steered == (state := (_current_core(), len(self._threads))):
            return
        self._steered, allowed = state, os.sched_getaffinity(0)
        cores = allowed - {state[0]} or allowed
        with suppress(OSError):
            for thread in self._threads:
                os.sched_setaffinity(thread, cores)


_pool = cache(_Pool)
_current_core = getattr(PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # Threads don't survive a fork.


# Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Until then it returns them
# to the system after every stage, and each has to be faulted in again. No page of this one is touched.
np.empty(24 << 20, np.uint8)


class Workers:
    """Shares tasks between the calling thread and at most `threads - 1` others. Calls may nest."""

    def __init__(self, threads: int = 0) -> None:
        self.threads = threads or min(available_cores(), _MOST_AUTOMATIC_THREADS)

    def run(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Return the tasks' results, in their order."""
        results: list[Any] = [None] * len(tasks)
        waiting = list(reversed(range(len(tasks))))

        def work() -> None:
            while True:
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                results[index] = tasks[index]()

        others = []
        if (extra := min(self.threads, len(tasks)) - 1) > 0:
            pool = _pool(self.threads - 1)
            pool.steer()
            others = [pool.executor.submit(work) for _ in range(extra)]
        try:
            work()
        finally:
            waiting.clear()
            for other in others:
                if not other.cancel():
                    other.result()
        return results

    def split(self, function: Callable[..., T], count: int, *arguments: Any, grain: int) -> list[T]:
        """Call `function(start, stop, *arguments)` over 0..count, in pieces of at least `grain` items."""
        # Spare pieces even out uneven work, but each call holds the GIL for a while: only long jobs get them.
        rounds = min(max(count // (8 * grain * self.threads), 1), 4) if self.threads > 1 else 1
        pieces = max(1, min(count // grain, rounds * self.threads))
        edges = [count * piece // pieces for piece in range(pieces + 1)]
        return self.run([partial(function, edges[i], edges[i + 1], *arguments) for i in range(pieces)])
