"""Pair the clouds of two streams by their stamps, or by their arrival."""

from collections import deque

from ..diagnostics.health import Report, Severity
from ..settings import StreamSettings
from .clouds import NANOSECONDS, Pair, Role, StampedCloud

NAME = "pairing"
_ARRIVAL_TOLERANCE_NS = NANOSECONDS
# A transient-local target with no successor this long after its stamp is a map, not the start of a stream.
_LATCHED_AFTER_NS = NANOSECONDS // 2


class Pairer:
    """Pairs two clouds as soon as each is the other's nearest in time, within the tolerance.

    A paired cloud stays in its queue. If it were used up, two streams that once paired a frame apart
    would stay a frame apart for ever.
    """

    def __init__(self, settings: StreamSettings, target_is_map: bool = False) -> None:
        self._queues: dict[Role, deque[StampedCloud]] = {role: deque() for role in Role}
        self._newest: dict[Role, StampedCloud] = {}
        self._heard_since_pair: set[Role] = set()
        self._pairs = 0
        self._offset_ns: int | None = None
        self._method = ""
        """How the latest pair was made. Empty once clouds have failed to pair."""
        self.configure(settings, target_is_map)

    def configure(self, settings: StreamSettings, target_is_map: bool) -> None:
        self._by_arrival, self._target_is_map = settings.pair_by == "arrival", target_is_map
        by_stamp_ns = round(settings.max_stamp_difference * NANOSECONDS)
        self._tolerance_ns = _ARRIVAL_TOLERANCE_NS if self._by_arrival else by_stamp_ns
        self._queues = {role: deque(queue, settings.queue_size) for role, queue in self._queues.items()}

    def add(self, role: Role, cloud: StampedCloud, target_is_latched: bool = False) -> Pair | None:
        """Take a cloud, and return the pair that it completes, if any."""
        own = self._queues[role]
        if own and self._time(cloud) <= self._time(own[-1]):  # Time has stepped back, or stamps are not set.
            self._clear_queues()
        partner = self._partner(role, cloud)
        self._newest[role] = cloud
        if not self._target_is_map:
            own.append(cloud)
        self._heard_since_pair.add(role)
        if len(self._newest) < len(Role):
            return None
        newest = Pair(self._newest[Role.SOURCE], self._newest[Role.TARGET])
        apart = self._apart(newest.source, newest.target)
        if self._target_is_map or (target_is_latched and not partner and apart > _LATCHED_AFTER_NS):
            return self._made(newest, "with the latched target")
        if partner:
            pair = Pair(cloud, partner) if role is Role.SOURCE else Pair(partner, cloud)
            return self._made(pair, "by arrival" if self._by_arrival else "by stamp")
        if len(self._heard_since_pair) == len(Role):
            self._offset_ns = newest.source.stamp_ns - newest.target.stamp_ns
            self._method = self._method if apart <= self._tolerance_ns else ""
        return None

    def forget(self, role: Role) -> None:
        """Forget every cloud but the newest of the other role."""
        self._newest.pop(role, None)
        self._clear_queues()

    def report(self, skipped: int) -> Report:
        """The state of pairing. `skipped` counts pairs that were dropped without a verdict."""
        values = {"pairs": str(self._pairs), "skipped_pairs": str(skipped)}
        if self._offset_ns is None:
            return Report(NAME, Severity.WARN, "waiting for a cloud on each topic", values)
        offset = values["stamp_offset_s"] = f"{self._offset_ns / NANOSECONDS:.6f}"
        if self._method:
            return Report(NAME, Severity.OK, f"pairing {self._method}", values)
        tolerance = f"{self._tolerance_ns / NANOSECONDS:g} s"
        if self._by_arrival:
            return Report(NAME, Severity.WARN, f"no pair: the clouds arrive over {tolerance} apart", values)
        message = (
            f"no pair: the source's stamp minus the target's is {offset} s, and max_stamp_difference is "
            f"{tolerance}; if the sensors' clocks disagree, set pair_by to arrival"
        )
        return Report(NAME, Severity.WARN, message, values)

    def _made(self, pair: Pair, method: str) -> Pair:
        self._heard_since_pair.clear()
        self._pairs += 1
        self._offset_ns, self._method = pair.source.stamp_ns - pair.target.stamp_ns, method
        return pair

    def _clear_queues(self) -> None:
        self._heard_since_pair.clear()
        for queue in self._queues.values():
            queue.clear()

    def _partner(self, role: Role, cloud: StampedCloud) -> StampedCloud | None:
        nearest = min(self._queues[role.other], key=lambda other: self._apart(cloud, other), default=None)
        if nearest is None or (apart := self._apart(cloud, nearest)) > self._tolerance_ns:
            return None
        return None if any(self._apart(old, nearest) <= apart for old in self._queues[role]) else nearest

    def _time(self, cloud: StampedCloud) -> int:
        return cloud.arrival_ns if self._by_arrival else cloud.stamp_ns

    def _apart(self, first: StampedCloud, second: StampedCloud) -> int:
        return abs(self._time(first) - self._time(second))
