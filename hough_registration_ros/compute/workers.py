"""The one thread pool. Kernels release the GIL, so plain threads run them side by side.

Unlike numba's own pool it may be used from several threads at once, and it sleeps when idle.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

T = TypeVar("T")

# The stages last a few milliseconds: further threads cost more to wake than they bring.
_MOST_AUTOMATIC_THREADS = 8


@cache
def _pool(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size, thread_name_prefix="hough")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # Threads don't survive a fork.


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Shares tasks between the calling thread and at most `threads - 1` others. Calls may nest."""

    def __init__(self, threads: int = 0) -> None:
        self.threads = threads or min(_available_cores(), _MOST_AUTOMATIC_THREADS)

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

        others = [_pool(self.threads - 1).submit(work) for _ in range(min(self.threads, len(tasks)) - 1)]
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
        pieces = max(1, min(count // grain, 1 if self.threads == 1 else 2 * self.threads))
        edges = [count * piece // pieces for piece in range(pieces + 1)]
        return self.run([partial(function, edges[i], edges[i + 1], *arguments) for i in range(pieces)])
