"""What became of each scan of a drive, in bounded memory, and whether the drive counts as tracked."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import Vector
from ...localization.tracking import Located
from ...streams.inputs.clouds import NANOSECONDS, stamp_text
from ...streams.jobs import Attempt
from ...streams.tf.poses import StampedPose

_MOST_SCANS = 2000
# A drive is tracked if this share of its scans have a pose, and no loss lasts over so many seconds.
LEAST_SHARE, LONGEST_LOSS = 0.9, 1.0


class ScanOutcome(NamedTuple):
    """Of one scan."""

    stamp_ns: int
    state: str
    """searching, found, tracking, partly by odometry, or lost."""
    pose: StampedPose | None
    position: Vector | None
    """Without a pose: where the robot was expected, if anywhere."""
    fit: float | None = None
    """The share of the scan that lies on the map."""
    reason: str = ""

    @property
    def deviations(self) -> Vector:
        """Along the map's axes in metres, and about them in degrees."""
        assert self.pose
        deviations: Vector = np.sqrt(np.abs(self.pose.covariance.diagonal()))
        return np.r_[deviations[:3], np.degrees(deviations[3:])]


@dataclass
class Loss:
    """Scans in a row that have no pose."""

    start_ns: int
    end_ns: int
    last_position: Vector | None
    """None before the first pose."""
    recovered: bool = False
    statuses: Counter[str] = field(default_factory=Counter)
    reasons: dict[str, str] = field(default_factory=dict)
    """The latest of each status."""

    @property
    def seconds(self) -> float:
        return (self.end_ns - self.start_ns) / NANOSECONDS


class DriveLog:
    def __init__(self) -> None:
        self.outcomes: list[ScanOutcome] = []
        """Evenly thinned once there are too many."""
        self.losses: list[Loss] = []
        self.scans = self.poses = 0
        self._stride, self._sensor_from_body = 1, np.eye(4)
        self._last: StampedPose | None = None
        self._least_fit, self._largest_deviation = 1.0, 0.0

    def add(self, attempt: Attempt, pose: StampedPose | None) -> ScanOutcome:
        outcome = self._tracked(attempt, pose) if pose else self._lost(attempt)
        if self.scans % self._stride == 0:
            self.outcomes.append(outcome)
            if len(self.outcomes) > _MOST_SCANS:
                self.outcomes, self._stride = self.outcomes[::2], 2 * self._stride
        self.scans += 1
        return outcome

    def seconds(self, stamp_ns: int) -> float:
        """From the first scan."""
        return (stamp_ns - self.outcomes[0].stamp_ns) / NANOSECONDS

    def summary(self, unusable: int) -> dict[str, Any]:
        """`unusable` counts the clouds that could not be read."""
        scans, posed = self.scans + unusable, [each for each in self.outcomes if each.pose]
        fits = [each.fit for each in posed if each.fit is not None]
        deviations = [np.linalg.norm(each.deviations[:3]) for each in posed]
        state, fault = self._verdict(self.poses / scans)
        return {
            "accepted": not fault,
            "state": state,
            "reason": f"{self.poses} of {scans} scans have a pose ({100 * self.poses // scans}%){fault}",
            "scans": scans,
            "poses": self.poses,
            "share_tracked": self.poses / scans,
            "losses": [self._described(loss) for loss in self.losses],
            "fit": {"median": np.median(fits), "least": self._least_fit} if fits else None,
            "deviation": {"median": np.median(deviations), "largest": self._largest_deviation}
            if posed
            else None,
        }

    def _verdict(self, share: float) -> tuple[str, str]:
        if not self.poses:
            return "not found", "; the robot was never placed in the map"
        if self.losses and not (last := self.losses[-1]).recovered:
            return "lost", f"; the robot is lost for the last {last.statuses.total()}"
        longest = max((loss.seconds for loss in self.losses if loss.last_position is not None), default=0.0)
        if longest > LONGEST_LOSS:
            return "partly tracked", f"; the robot was lost for {longest:.1f} s"
        return ("tracked", "") if share >= LEAST_SHARE else ("partly tracked", f", under {LEAST_SHARE:.0%}")

    def _described(self, loss: Loss) -> dict[str, Any]:
        status = loss.statuses.most_common(1)[0][0]
        return {
            "stamp": stamp_text(loss.start_ns),
            "start_s": self.seconds(loss.start_ns),
            "end_s": self.seconds(loss.end_ns),
            "scans": loss.statuses.total(),
            "last_position": loss.last_position,
            "recovered": loss.recovered,
            "status": status,
            "reason": loss.reasons[status],
        }

    def _tracked(self, attempt: Attempt, pose: StampedPose) -> ScanOutcome:
        result, state, fit = attempt.result, "tracking", None
        if isinstance(result, Located) and result.accepted and (match := result.places[0].match):
            self._sensor_from_body, fit = np.linalg.solve(result.transform, pose.transform), match.fit.share
            state = "partly by odometry" if result.free_directions else state
            state = "found" if result.levels or self._last is None else state
            self._least_fit = min(self._least_fit, fit)
        if self.losses and not (loss := self.losses[-1]).recovered:
            loss.end_ns, loss.recovered = pose.stamp_ns, True
        self._last, self.poses = pose, self.poses + 1
        outcome = ScanOutcome(pose.stamp_ns, state, pose, pose.transform[:3, 3], fit)
        self._largest_deviation = max(self._largest_deviation, float(np.linalg.norm(outcome.deviations[:3])))
        return outcome

    def _lost(self, attempt: Attempt) -> ScanOutcome:
        stamp_ns, result, expected = attempt.job.pair.source.stamp_ns, attempt.result, attempt.job.priors[0]
        status, reason = (result.status.value, result.reason) if result else ("error", attempt.error)
        if result and result.accepted:
            status, reason = "no_link", "the scan fits, but TF does not link its sensor to the base"
        if not self.losses or self.losses[-1].recovered:
            self.losses.append(Loss(stamp_ns, stamp_ns, self._last.transform[:3, 3] if self._last else None))
        loss = self.losses[-1]
        loss.end_ns, loss.reasons[status] = stamp_ns, reason
        loss.statuses[status] += 1
        position = (expected.transform @ self._sensor_from_body)[:3, 3] if expected and self._last else None
        return ScanOutcome(stamp_ns, "lost" if self._last else "searching", None, position, None, reason)
