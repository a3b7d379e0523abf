"""Pair the clouds of two streams by their stamps."""

from collections import deque

from .clouds import NANOSECONDS, Cloud, Pair, Role
from .health import Report, Severity
from .settings import StreamSettings


class Pairer:
    """Pairs two clouds as soon as each is the other's nearest in time, within the tolerance.

    A paired cloud stays in its queue. If it were used up, two streams that once paired a frame apart
    would stay a frame apart for ever.
    """

    def __init__(self, settings: StreamSettings) -> None:
        self._tolerance_ns = round(settings.max_stamp_difference * NANOSECONDS)
        self._queues: dict[Role, deque[Cloud]] = {role: deque(maxlen=settings.queue_size) for role in Role}
        self._heard_since_pair: set[Role] = set()
        self._pairs = 0
        self._offset_ns: int | None = None

    def add(self, role: Role, cloud: Cloud) -> Pair | None:
        """Take a cloud, and return the pair that it completes, if any."""
        own = self._queues[role]
        if own and cloud.stamp_ns <= own[-1].stamp_ns:  # A bag has looped, or a driver has restarted.
            self._forget()
        partner = self._partner(role, cloud)
        own.append(cloud)
        if partner is None:
            self._heard_since_pair.add(role)
            if len(self._heard_since_pair) == len(Role):
                source, target = self._queues[Role.SOURCE][-1], self._queues[Role.TARGET][-1]
                self._offset_ns = source.stamp_ns - target.stamp_ns
            return None
        pair = Pair(cloud, partner) if role is Role.SOURCE else Pair(partner, cloud)
        self._heard_since_pair.clear()
        self._pairs += 1
        self._offset_ns = pair.source.stamp_ns - pair.target.stamp_ns
        return pair

    def report(self, skipped: int) -> Report:
        """The state of pairing. `skipped` counts pairs that a newer one replaced before their turn."""
        values = {"pairs": str(self._pairs), "skipped_pairs": str(skipped)}
        if self._offset_ns is None:
            return Report("pairing", Severity.WARN, "waiting for a cloud on each topic", values)
        offset = values["stamp_offset_s"] = f"{self._offset_ns / NANOSECONDS:.6f}"
        if abs(self._offset_ns) > self._tolerance_ns:
            message = (
                f"no pair: the source's stamp minus the target's is {offset} s, "
                f"and max_stamp_difference is {self._tolerance_ns / NANOSECONDS:g} s"
            )
            return Report("pairing", Severity.WARN, message, values)
        return Report("pairing", Severity.OK, "pairing by stamp", values)

    def _forget(self) -> None:
        self._heard_since_pair.clear()
        for queue in self._queues.values():
            queue.clear()

    def _partner(self, role: Role, cloud: Cloud) -> Cloud | None:
        nearest = min(self._queues[role.other], key=lambda other: _apart(cloud, other), default=None)
        if nearest is None or _apart(cloud, nearest) > self._tolerance_ns:
            return None
        if any(_apart(earlier, nearest) <= _apart(cloud, nearest) for earlier in self._queues[role]):
            return None
        return nearest


def _apart(first: Cloud, second: Cloud) -> int:
    return abs(first.stamp_ns - second.stamp_ns)
