"""The health of one input topic."""

from .clouds import Cloud, Role
from .health import Report, Severity


class InputMonitor:
    """Counts what a topic delivers. `now` is in seconds, on any clock that never runs backwards."""

    def __init__(self, role: Role, topic: str, timeout: float) -> None:
        self._role, self._topic, self._timeout = role, topic, timeout
        self._received = self._refused = 0
        self._heard_at: float | None = None
        self._fault = ""
        self._latest: dict[str, str] = {}

    def accept(self, cloud: Cloud, now: float) -> None:
        self._hear(now, fault="")
        self._latest |= {"frame": cloud.frame, "points": str(len(cloud.points))}

    def refuse(self, cause: str, now: float) -> None:
        self._hear(now, fault=cause)
        self._refused += 1
        self._latest["last_refusal"] = cause

    def report(self, now: float) -> Report:
        values = {"topic": self._topic, "received": str(self._received), "refused": str(self._refused)}
        if self._heard_at is None:
            return Report(self._role.value, Severity.WARN, f"no cloud yet on {self._topic}", values)
        age = now - self._heard_at
        if self._fault:
            severity, message = Severity.ERROR, f"refused a message on {self._topic}: {self._fault}"
        elif 0.0 < self._timeout < age:
            severity, message = Severity.WARN, f"no cloud on {self._topic} for over {self._timeout:g} s"
        else:
            severity, message = Severity.OK, f"receiving {self._topic}"
        return Report(self._role.value, severity, message, values | {"age_s": f"{age:.2f}"} | self._latest)

    def _hear(self, now: float, fault: str) -> None:
        self._received += 1
        self._heard_at, self._fault = now, fault
