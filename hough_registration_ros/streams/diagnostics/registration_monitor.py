"""The health of registration: the verdict on the latest pair, and how near its pose is to gimbal lock."""

from dataclasses import replace

from ...registration.result import Result
from ..inputs.clouds import stamp_text
from ..jobs import Attempt
from ..settings import StreamSettings
from .gimbal_lock import gimbal_lock_report, steady_convention
from .health import Report, Severity, flag
from .pose_text import pose_values

NAME = "registration"


class RegistrationMonitor:
    """Keeps the latest verdict, and says what is going on until there is one."""

    def __init__(self) -> None:
        self._attempts = self._rejections_in_a_row = 0
        self._traceback = ""
        self._note("compiling", Severity.WARN, "compiling kernels; the first start takes up to a minute")
        self.forget_result()

    def forget_result(self) -> None:
        self._result: Result | None = None
        self._convention: str | None = None

    def compiled(self, error: str, traceback: str) -> None:
        self._traceback = traceback
        if error:
            self._note("failed", Severity.ERROR, f"the kernels did not compile: {error}")
        else:
            self._note("ready", Severity.OK, "ready for the first pair")

    def record(self, attempt: Attempt) -> Report:
        """Return the verdict."""
        # A traceback outlasts its verdict, which the next may replace before anything is logged.
        self._traceback = attempt.traceback or self._traceback
        if attempt.result:
            self._result = attempt.result
            self._convention = steady_convention(attempt.result, self._convention)
        result = None if attempt.error else attempt.result
        accepted = result is not None and result.accepted
        self._attempts += 1
        self._rejections_in_a_row = 0 if accepted else self._rejections_in_a_row + 1
        values = {
            "state": "ready",
            "accepted": flag(accepted),
            "status": result.status.value if result else "error",
            "reason": result.reason if result else attempt.error,
            "published": flag(False),
            "stamp": stamp_text(attempt.job.pair.source.stamp_ns),
            "time_s": f"{attempt.seconds:.3f}",
            "registrations": str(self._attempts),
            "rejections_in_a_row": str(self._rejections_in_a_row),
        }
        if result is None:
            self._verdict = Report(NAME, Severity.ERROR, f"registration failed: {attempt.error}", values)
            return self._verdict
        values |= {
            "overlap": f"{result.overlap:.3f}",
            "voxel_size": f"{result.voxel_size:.4g}",
            **pose_values(result.transform),
        }
        if accepted:
            self._verdict = Report(NAME, Severity.OK, "accepted", values)
        else:
            self._verdict = Report(NAME, Severity.WARN, f"rejected: {result.reason}", values)
        return self._verdict

    def published(self, stamp_ns: int) -> None:
        """Note that the result with this stamp has gone to TF, which may be a while after its verdict."""
        values = self._verdict.values
        if values.get("stamp") == stamp_text(stamp_ns):
            self._verdict = replace(self._verdict, values=values | {"published": flag(True)})

    def reports(self, settings: StreamSettings) -> tuple[Report, Report]:
        warning_deg = settings.gimbal_lock_warning_deg
        verdict = replace(self._verdict, traceback=self._traceback)
        return verdict, gimbal_lock_report(self._result, warning_deg, self._convention)

    def _note(self, state: str, severity: Severity, message: str) -> None:
        self._verdict = Report(NAME, severity, message, {"state": state})
