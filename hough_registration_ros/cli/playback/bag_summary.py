"""What came of a bag, kept in bounded memory, as JSON and as text."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from ...formats.stored.calibration_file import Calibration
from ...modes.bag_run import BagRun, Step
from ...modes.calibrate import Calibrate
from ...streams.diagnostics.health import Report, Severity
from ...streams.inputs.clouds import NANOSECONDS, Role, stamp_text
from ...streams.jobs import Attempt
from ...streams.tf.edges import check_frames
from ...streams.tf.poses import StampedPose
from ..printing import describe_pose, format_pose, printable
from ..report import Moment
from .drive_log import DriveLog, ScanOutcome

_MOST_MOMENTS = 2000
# After this many accepted scans with no pose of the base, TF is not merely late: it lacks the link.
_MOST_UNPOSED = 30
# In units of the knock_* thresholds: results that scatter more are not those of two fixed sensors.
_MOST_SPREAD = 3.0
_MOVED = "did a sensor move?"
_ODOMETRY_FAULTS = {
    "odometry_disagreements": "odometry disagreed with {} scan(s)",
    "odometry_jumps": "odometry jumped {} time(s)",
}


class Tally:
    """Counts the steps of a run, and raises ValueError as soon as they cannot lead to a result."""

    def __init__(self, run: BagRun) -> None:
        self.registered = self.accepted = self.poses = 0
        self.shown: Attempt | None = None
        """The latest accepted attempt, or else the latest with a result."""
        self.history: list[Moment] = []
        """Evenly thinned once there are too many."""
        self._run, self._stride = run, 1
        self._settings = run.mode.parameters.mode
        self.drive = DriveLog() if self._settings.mode == "localize" else None
        self._pose: StampedPose | None = None
        self._rejections: Counter[str] = Counter()

    def add(self, step: Step) -> ScanOutcome | None:
        """Return what became of the scan, if it is one of a drive."""
        if step.output.pose:
            self._pose, self.poses = step.output.pose, self.poses + 1
        if (outcome := step.attempt) is None:
            return None
        pair, result = outcome.job.pair, outcome.result
        # Without two names there is no edge, no calibration and no command to print.
        check_frames(pair.target.frame, pair.source.frame)
        if result is not None and result.accepted:
            self.accepted += 1
        else:
            self._rejections[result.status.value if result else "error"] += 1
        if result is not None and (result.accepted or not self.accepted):
            self.shown = outcome
        if result is not None and self.registered % self._stride == 0:
            self.history.append(Moment(pair.source.stamp_ns / NANOSECONDS, result.transform, result.accepted))
            if len(self.history) > _MOST_MOMENTS:
                self.history, self._stride = self.history[::2], 2 * self._stride
        self.registered += 1
        if self.accepted >= _MOST_UNPOSED:
            self._require_pose()
        return self.drive.add(outcome, step.output.pose) if self.drive else None

    def drive_summary(self, summary: Mapping[str, Any]) -> dict[str, Any]:
        """The summary of a run that localized, as that of a drive."""
        assert self.drive
        refused = next(each for each in self._run.reports() if each.name == Role.SOURCE.value).values[
            "refused"
        ]
        pose = summary["pose"] and summary["pose"] | {"static_transform_publisher": None}
        shared = {key: summary[key] for key in ("source_topic", "warnings", "written")}
        last = {"stamp": pose and summary["stamp"], "pose": pose}
        return self.drive.summary(int(refused)) | {"map": summary["target_topic"], **shared, **last}

    def calibration(self) -> Calibration | None:
        return self._run.mode.calibration() if isinstance(self._run.mode, Calibrate) else None

    def summary(self) -> dict[str, Any]:
        reports = {report.name: report for report in self._run.reports()}
        if self.shown is None:
            raise ValueError(f"nothing could be registered: {self._obstacle(reports)}")
        if self.accepted:
            self._require_pose()
        accepted, reason = self._verdict(reports)
        summary = {
            "accepted": accepted,
            "reason": reason,
            "mode": self._settings.mode,
            "source_topic": self._run.topics[Role.SOURCE],
            "target_topic": self._run.topics[Role.TARGET],
            "pairs": int(reports["pairing"].values["pairs"]),
            "registrations": self.registered,
            "accepted_registrations": self.accepted,
            "rejections": dict(self._rejections),
            "warnings": self._warnings(reports),
        }
        if calibration := self.calibration():
            summary |= {"converged": calibration.converged, "samples": calibration.samples}
        pair, parent = self.shown.job.pair, self.shown.job.pair.target.frame
        child = self._pose.body if self._pose else pair.source.frame
        best = self._pose or self.shown.result
        assert best is not None
        summary["stamp"] = stamp_text(self._pose.stamp_ns if self._pose else pair.source.stamp_ns)
        pose = describe_pose(best.transform, best.covariance, parent, child, accepted=accepted)
        return summary | {"pose": pose if accepted else None, "best_guess": None if accepted else pose}

    def _verdict(self, reports: Mapping[str, Report]) -> tuple[bool, str]:
        count = f"{self.accepted} of {self.registered} registrations accepted"
        if not self.accepted:
            return False, f"{count}; the last: {reports['registration'].values['reason']}"
        if (fusion := reports.get("calibration")) is None:
            return True, count
        agreeing, others = int(fusion.values["samples"]), int(fusion.values.get("outliers", 0))
        angle, distance = (float(fusion.values.get(key, 0.0)) for key in ("spread_deg", "spread"))
        spread = max(angle / self._settings.knock_rotation_deg, distance / self._settings.knock_translation)
        if agreeing <= others:
            return False, f"{count}, but only {agreeing} of the last {agreeing + others} agree; {_MOVED}"
        if spread > _MOST_SPREAD and fusion.values["converged"] != "true":
            return False, f"{count}, but they scatter by {angle:.2f} degrees and {distance:.3f}; {_MOVED}"
        if fusion.values["state"] == "knocked":
            return False, f"{count}, but {fusion.message.partition(';')[0]}"
        return True, f"{count}; {'converged' if fusion.values['converged'] == 'true' else fusion.message}"

    def _warnings(self, reports: Mapping[str, Report]) -> list[str]:
        warnings = [
            f"{values['refused']} cloud(s) on {values['topic']} refused; the last: {values['last_refusal']}"
            for values in (reports[role.value].values for role in Role)
            if "last_refusal" in values
        ]
        counts = reports["localization"].values if "localization" in reports else {}
        for key, text in _ODOMETRY_FAULTS.items():
            if int(counts.get(key, 0)):
                warnings.append(text.format(counts[key]))
        troubled = (reports.get(name) for name in ("clock", "frames", "following", "localization"))
        texts = [each.message for each in troubled if each and each.severity is not Severity.OK]
        return warnings + [text for text in texts if sum(text in other for other in texts) == 1]

    def _obstacle(self, reports: Mapping[str, Report]) -> str:
        if self.registered:
            return reports["registration"].values["reason"]
        if refusals := self._warnings({name: reports[name] for name in ("source", "target")}):
            return "; ".join(refusals)
        if pairs := int(reports["pairing"].values["pairs"]):
            return f"the bag has {pairs} pair(s), fewer than accumulate_frames"
        return reports["pairing"].message

    def _require_pose(self) -> None:
        if not self.poses:
            cause = next(report.message for report in self._run.reports() if report.name == "frames")
            raise ValueError(
                f"no pose of {self._run.mode.parameters.frames.base_frame}: {cause}; name the robot's frame "
                "with --base-frame, or give it '' for the sensor's pose"
            )


def format_summary(summary: Mapping[str, Any], warning_deg: float) -> str:
    lines = [
        f"{'Accepted' if summary['accepted'] else 'Rejected'}: {summary['reason']}",
        f"Source {summary['source_topic']}, target {summary['target_topic']}, mode {summary['mode']}.",
        *(f"Warning: {warning}" for warning in summary["warnings"]),
        *(f"Wrote {path}" for path in summary["written"]),
        "",
    ]
    if summary["mode"] != "calibrate":
        lines.append(f"At {summary['stamp']} s:")
    pose = format_pose(summary["pose"] or summary["best_guess"], warning_deg, summary["mode"] != "localize")
    return "\n".join([*map(printable, lines), pose])
