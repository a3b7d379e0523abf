"""The queue of pairs that wait for the worker, or for TF."""

from collections import deque
from collections.abc import Callable

from .clouds import Pair


class Backlog:
    """Hands out the newest pair that is ready, and skips those before it."""

    def __init__(self) -> None:
        self.skipped = 0
        self.newest: Pair | None = None
        """The latest pair, taken or not."""
        self._pairs: deque[Pair] = deque()
        self._blocked_since: float | None = None

    def __len__(self) -> int:
        return len(self._pairs)

    def add(self, pair: Pair, capacity: int) -> None:
        self.newest = pair
        self._pairs.append(pair)
        self._skip(len(self._pairs) - capacity)

    def repeat(self) -> None:
        """Have the latest pair wait again, if it was taken."""
        if self.newest and not self._pairs:
            self._pairs.append(self.newest)

    def clear(self) -> None:
        self._skip(len(self._pairs))
        self.newest = self._blocked_since = None

    def take(self, is_ready: Callable[[Pair], bool], now: float, timeout: float) -> Pair | None:
        """Once none has been ready for `timeout` seconds, the newest goes as it is."""
        if not self._pairs:
            return None
        newest_first = reversed(range(len(self._pairs)))
        index = next((index for index in newest_first if is_ready(self._pairs[index])), None)
        if index is None:
            if self._blocked_since is None:
                self._blocked_since = now
            if now - self._blocked_since < timeout:
                return None
            index = len(self._pairs) - 1
        self._blocked_since = None
        self._skip(index)
        return self._pairs.popleft()

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self._pairs.popleft()
            self.skipped += 1
