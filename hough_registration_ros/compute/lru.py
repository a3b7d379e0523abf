"""A least-recently-used cache."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import RLock
from typing import Any, TypeVar

T = TypeVar("T")


class LruCache:
    """Evicts the least recently used values once their weights exceed `most`. Threads may share it."""

    def __init__(self, most: int, weight: Callable[[Any], int] = lambda _: 1) -> None:
        self._most, self._weight = most, weight
        self._things: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = RLock()

    def __call__(self, key: Hashable, build: Callable[[], T]) -> T:
        with self._lock:
            if key not in self._things:
                self._things[key] = build()
                while len(self._things) > 1 and sum(map(self._weight, self._things.values())) > self._most:
                    self._things.popitem(last=False)
            self._things.move_to_end(key)
            thing: T = self._things[key]
            return thing
