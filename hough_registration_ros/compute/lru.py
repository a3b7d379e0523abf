"""A least-recently-used cache with a budget in bytes."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from threading import RLock
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")

# Bytes of the Python objects round each value's arrays, so that empty values cannot pile up.
_OVERHEAD = 2000


def size_of(value: Any) -> int:
    """Bytes of the arrays in a value, which may nest them in tuples and dataclasses."""
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    if isinstance(value, tuple):
        return sum(map(size_of, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0


class _Entry(NamedTuple):
    value: Any
    size: int
    used: int
    """The number of the last look-up that asked for it."""


class LruCache:
    """Evicts the least recently used values once they exceed `most` bytes. Threads may share it."""

    def __init__(self, most: float) -> None:
        self.most, self.size = most, 0
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._look_ups, self._lock = 0, RLock()
        self._pins: list[int] = []
        self._working_set = 0

    def __call__(self, key: Hashable, build: Callable[[], T], weight: int = 1) -> T:
        """A new value counts as `weight` times its bytes."""
        with self._lock:
            if key in self._entries:
                value, size, _ = self._entries.pop(key)
            else:
                value = build()
                self.size += (size := weight * size_of(value) + _OVERHEAD)
            self._look_ups += 1
            self._entries[key] = _Entry(value, size, self._look_ups)
            self._evict()
            found: T = value
            return found

    @contextmanager
    def pinning(self) -> Iterator[None]:
        """What is used within the block stays until its end, even beyond the budget.

        A job that cycles through more values than fit would otherwise rebuild each of them every time.
        So would its next run: until that ends, the budget is at least what this one has used.
        """
        with self._lock:
            self._pins.append(first := self._look_ups + 1)
        try:
            yield
        finally:
            with self._lock:
                self._pins.remove(first)
                used = (each.value for each in self._entries.values() if each.used >= first)
                self._working_set = sum(size_of(value) + _OVERHEAD for value in used)
                self._evict()

    def _evict(self) -> None:
        while self.size > max(self.most, self._working_set):
            key, oldest = next(iter(self._entries.items()))
            if self._pins and oldest.used >= self._pins[0]:
                return
            self.size -= self._entries.pop(key).size
