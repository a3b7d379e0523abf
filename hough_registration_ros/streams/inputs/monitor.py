"""The health of one input topic."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..diagnostics.health import Report, Severity
from ..timeline import Order, Timeline
from .clouds import Role, StampedCloud

PROFILE = "fastdds_large_messages.xml"
# Fast DDS's shared-memory segment. A best-effort message that does not fit is mostly lost.
_LARGE_BYTES = 512 * 1024
_WINDOW = 20
_TOLERATED_LOSS = 0.2
# By a word in the name of the RMW implementation.
_LOSS_REMEDIES = {
    "fastrtps": f"give the driver and this node the Fast DDS profile config/{PROFILE} (with "
    "ROS_LOCALHOST_ONLY, fastdds_large_messages_local.xml), or make the driver reliable",
    "cyclonedds": "raise net.core.rmem_max and net.core.rmem_default to 8388608 for Cyclone DDS, "
    "or make the driver reliable",
    "zenoh": "Zenoh drops them on a congested link, unless the driver is reliable and keeps all history",
}


@dataclass(frozen=True)
class Delivery:
    """How a topic reaches us."""

    publishers: int
    reliability: str
    durability: str
    conflict: str = ""
    """How a publisher offers less than this quality of service."""
    middleware: str = ""
    """The name of the RMW implementation."""
    wrong_type: str = ""
    """If no publisher sends a type that can be heard: which they send, and the cure."""

    @property
    def shuts_out_a_publisher(self) -> bool:
        return bool(self.conflict) and "zenoh" not in self.middleware  # There, any two ends match.

    @property
    def loss_advice(self) -> str:
        remedies = (remedy for word, remedy in _LOSS_REMEDIES.items() if word in self.middleware)
        return f"large best-effort clouds get lost: {next(remedies, 'make the driver reliable')}"


class InputMonitor:
    """Counts what a topic delivers. `now` is in seconds, on any clock that never runs backwards."""

    def __init__(self, role: Role, topic: str) -> None:
        self.delivery: Delivery | None = None
        self.absence: tuple[Severity, str] | None = None
        """Why a file has given no cloud so far."""
        self._role, self._topic = role, topic
        self._received = self._refused = self._out_of_order = self._bytes = 0
        self._timeline = Timeline()
        self._arrivals: deque[float] = deque(maxlen=_WINDOW)
        self._stamps: deque[int] = deque(maxlen=_WINDOW)
        self._fault = ""
        self._latest: dict[str, str] = {}

    @property
    def latched(self) -> bool:
        """Whether the topic is transient local and has only ever held one cloud."""
        durable = self.delivery is not None and self.delivery.durability == "transient_local"
        return durable and len(set(self._stamps)) == 1

    @property
    def has_cloud(self) -> bool:
        return bool(self._stamps)

    def hear(self, now: float, fault: str = "") -> None:
        """Count a message, read or not."""
        self._received += 1
        self._arrivals.append(now)
        self._fault = ""
        if fault:
            self.refuse(fault)

    def order_of(self, cloud: StampedCloud) -> Order:
        """Place a cloud among those before it, and count it if it is late."""
        order = self._timeline.add(cloud.stamp_ns)
        self._out_of_order += order is Order.LATE
        return order

    def accept(self, cloud: StampedCloud) -> None:
        self._stamps.append(cloud.stamp_ns)
        self._bytes = 0 if cloud.file else len(cloud.message.data)
        count = len(cloud.points) if cloud.file else cloud.message.width * cloud.message.height
        self._latest |= {"frame": cloud.frame, "points": str(count)}

    def decoded(self, cloud: StampedCloud) -> None:
        self._latest["valid_points"] = str(len(cloud.points))

    def refuse(self, cause: str) -> None:
        self._refused += 1
        self._fault = self._latest["last_refusal"] = cause

    def report(self, now: float, timeout: float) -> Report:
        values = {"topic": self._topic, "received": str(self._received), "refused": str(self._refused)}
        values["out_of_order"] = str(self._out_of_order)
        if self.delivery:
            values["publishers"] = str(self.delivery.publishers)
            values["qos"] = f"{self.delivery.reliability} {self.delivery.durability}"
            if self.delivery.middleware:
                values["middleware"] = self.delivery.middleware
        if self._arrivals:
            span = now - self._arrivals[0]
            values["age_s"] = f"{now - self._arrivals[-1]:.2f}"
            values["rate_hz"] = f"{(len(self._arrivals) - 1) / span if span > 0.0 else 0.0:.2f}"
            values["missing_share"] = f"{self._missing_share():.2f}"
        return Report(self._role.value, *self._state(now, timeout), values | self._latest)

    def hindrance(self, now: float, timeout: float) -> tuple[Severity, str] | None:
        """Why no clouds come, or not those of every publisher."""
        delivery = self.delivery or Delivery(0, "", "")
        if self.absence:
            return self.absence
        if delivery.wrong_type:
            return Severity.ERROR, delivery.wrong_type
        if delivery.shuts_out_a_publisher:
            return Severity.ERROR, f"cannot hear a publisher of {self._topic}: {delivery.conflict}"
        if self._fault:
            return Severity.ERROR, f"refused a message on {self._topic}: {self._fault}"
        advice = f"; if it is being sent, {self._loss_advice}" if self._loss_advice else ""
        if not self._arrivals:
            return Severity.WARN, f"no cloud yet on {self._topic}{advice}"
        if 0.0 < timeout < now - self._arrivals[-1] and not self.latched:
            return Severity.WARN, f"no cloud on {self._topic} for over {timeout:g} s{advice}"
        return None

    @property
    def _loss_advice(self) -> str:
        """Empty unless the clouds are best effort, and may be large."""
        if (delivery := self.delivery) and delivery.publishers and delivery.reliability == "best_effort":
            return "" if 0 < self._bytes < _LARGE_BYTES else delivery.loss_advice
        return ""

    def _state(self, now: float, timeout: float) -> tuple[Severity, str]:
        if hindrance := self.hindrance(now, timeout):
            return hindrance
        if (advice := self._loss_advice) and self._missing_share() > _TOLERATED_LOSS:
            return Severity.WARN, f"the stamps on {self._topic} have gaps; {advice}"
        if advice:  # When nearly every cloud is lost, the few stamps that come show no period.
            return Severity.OK, f"receiving {self._topic}; if rate_hz is too low, {advice}"
        return Severity.OK, f"receiving {self._topic}"

    def _missing_share(self) -> float:
        """The share of recent clouds that never came, going by the gaps between stamps."""
        gaps = np.diff(np.array(self._stamps, dtype=np.int64))
        gaps = np.sort(gaps[gaps > 0])
        if len(gaps) < 3:
            return 0.0
        periods = np.maximum(1.0, np.round(gaps / gaps[len(gaps) // 8]))  # Not the least: stamps jitter.
        return float(1.0 - len(gaps) / periods.sum())
