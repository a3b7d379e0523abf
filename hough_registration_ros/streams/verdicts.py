"""The health of registration: the verdict on the latest pair."""

from dataclasses import replace

from ..rotations import quaternion_from_matrix
from .attempts import Attempt
from .clouds import stamp_text
from .health import Report, Severity, flag, numbers

NAME = "registration"


class VerdictMonitor:
    """Keeps the latest verdict, and says what is going on until there is one."""

    def __init__(self) -> None:
        self._attempts = self._rejections_in_a_row = 0
        self.report = _without_verdict(
            "compiling", Severity.WARN, "compiling kernels; the first start takes a minute or so"
        )

    def compiled(self, error: str = "") -> None:
        if error:
            self.report = _without_verdict("failed", Severity.ERROR, f"the kernels did not compile: {error}")
        else:
            self.report = _without_verdict("ready", Severity.OK, "ready for the first pair")

    def record(self, attempt: Attempt) -> None:
        result = attempt.result
        accepted = result is not None and result.accepted
        self._attempts += 1
        self._rejections_in_a_row = 0 if accepted else self._rejections_in_a_row + 1
        values = {
            "state": "ready",
            "accepted": flag(accepted),
            "status": result.status.value if result else "error",
            "reason": result.reason if result else attempt.error,
            "published": flag(False),
            "stamp": stamp_text(attempt.task.pair.source.stamp_ns),
            "time_s": f"{attempt.seconds:.3f}",
            "registrations": str(self._attempts),
            "rejections_in_a_row": str(self._rejections_in_a_row),
        }
        if result is None:
            self.report = Report(NAME, Severity.ERROR, f"registration failed: {attempt.error}", values)
            return
        values |= {
            "overlap": f"{result.overlap:.3f}",
            "voxel_size": f"{result.voxel_size:.4g}",
            "translation": numbers(result.transform[:3, 3], 6),
            "quaternion": numbers(quaternion_from_matrix(result.transform[:3, :3]), 9),
        }
        if accepted:
            self.report = Report(NAME, Severity.OK, "accepted", values)
        else:
            self.report = Report(NAME, Severity.WARN, f"rejected: {result.reason}", values)

    def published(self, stamp_ns: int) -> None:
        """Note that the result with this stamp has gone to TF, which may be a while after its verdict."""
        values = self.report.values
        if values.get("stamp") == stamp_text(stamp_ns):
            self.report = replace(self.report, values=values | {"published": flag(True)})


def _without_verdict(state: str, severity: Severity, message: str) -> Report:
    return Report(NAME, severity, message, {"state": state})
