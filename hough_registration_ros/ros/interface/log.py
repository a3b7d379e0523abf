"""Tell the console what has changed, without repeating it for every cloud."""

from typing import Any

import numpy as np

from ...streams.diagnostics.health import Report, Severity, new_tracebacks, numbers
from ...streams.tf.edges import Edge
from .ecosystem import rpy_of

# Seconds between two lines about one subject.
_QUIET_PERIOD = 5.0


class ConsoleLog:
    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._said: dict[str, tuple[str, float]] = {}
        self._tracebacks: set[str] = set()

    def reports(self, reports: list[Report], now: float) -> None:
        for traceback in new_tracebacks(reports, self._tracebacks):
            self._logger.error(traceback)
        for report in reports:
            line = f"{report.name}: {report.message}"
            # rclpy ties each line of code that logs to one severity.
            if report.severity is Severity.ERROR and self._is_news(f"{report.name} error", line, now):
                self._logger.error(line)
            elif report.severity is Severity.WARN and self._is_news(f"{report.name} warning", line, now):
                self._logger.warning(line)

    def edge(self, edge: Edge, now: float) -> None:
        transform = edge.parent_from_child
        line = (
            f"{edge.parent} -> {edge.child}: xyz {numbers(transform[:3, 3], 3)}, "
            f"rpy {numbers(np.degrees(rpy_of(transform)), 2)} deg"
        )
        if self._is_news("edge", line, now):
            self._logger.info(line)

    def _is_news(self, subject: str, line: str, now: float) -> bool:
        said, said_at = self._said.get(subject, ("", -np.inf))
        if line == said or now - said_at < _QUIET_PERIOD:
            return False
        self._said[subject] = line, now
        return True
