"""The pairs that wait for their turn, and for their odometry."""

from collections import deque
from collections.abc import Callable

from ..compute.arrays import Array
from .clouds import Pair
from .frame_tree import MissingLinkError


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

    def add(self, pair: Pair, room: int) -> None:
        self.newest = pair
        self._pairs.append(pair)
        self._skip(len(self._pairs) - room)

    def repeat(self) -> bool:
        """Have the latest pair wait again, if it was taken. Return whether there is one."""
        if self.newest and not self._pairs:
            self._pairs.append(self.newest)
        return bool(self._pairs)

    def clear(self) -> None:
        self._skip(len(self._pairs))
        self.newest = self._blocked_since = None

    def take(
        self, motion_of: Callable[[Pair], Array | None], now: float, patience: float
    ) -> tuple[Pair, Array | None] | None:
        """A pair and its motion. Once none has had any for `patience` seconds, the newest goes without."""
        for index in reversed(range(len(self._pairs))):
            try:
                motion = motion_of(self._pairs[index])
            except MissingLinkError:
                continue
            self._blocked_since = None
            self._skip(index)
            return self._pairs.popleft(), motion
        if not self._pairs:
            return None
        if self._blocked_since is None:
            self._blocked_since = now
        if now - self._blocked_since < patience:
            return None
        self._skip(len(self._pairs) - 1)
        self._blocked_since = None
        return self._pairs.popleft(), None

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self._pairs.popleft()
            self.skipped += 1
