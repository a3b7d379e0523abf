"""One entry of the diagnostics, as plain data."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum


class Severity(IntEnum):
    """The levels of diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Report:
    name: str
    severity: Severity
    message: str
    values: dict[str, str] = field(default_factory=dict)
    traceback: str = ""
    """Of the latest unexpected exception. It is for the log, and is not published."""

    def worsened(self, problems: Iterable[tuple[Severity, str]]) -> "Report":
        """With the severity of the worst problem at least, and each one's cause."""
        severities, causes = zip((self.severity, self.message), *problems, strict=True)
        return replace(self, severity=max(severities), message="; ".join(causes))


def new_tracebacks(reports: Iterable[Report], seen: set[str]) -> Iterator[str]:
    """The tracebacks whose call stacks are not yet in `seen`, which gains them. Messages may vary freely."""
    for text in (report.traceback for report in reports if report.traceback):
        stack = "".join(line for line in text.splitlines() if line.startswith('  File "'))
        if stack not in seen:
            seen.add(stack)
            yield text


def flag(value: bool) -> str:
    return "true" if value else "false"


def numbers(values: Iterable[float], decimals: int) -> str:
    """Numbers with spaces between them, and no sign on one that rounds to zero."""
    return " ".join(f"{round(float(value), decimals) + 0.0:.{decimals}f}" for value in values)
