"""Calibrate two fixed sensors: fuse results until they converge, then rest or keep watch.

The diagnostics entry is `calibration`:

| Key | Value |
|---|---|
| `state` | `collecting` (warns), `converged` (still refining), `latched`, `watching` or `knocked` (warns) |
| `converged`, `restored` | `true` or `false`; the second if the pose is the one in `calibration_file` |
| `samples`, `outliers` | Accepted results in the mean, and those left out of it |
| `accumulated_frames` | Frames that wait to be merged |
| `translation`, `quaternion` | The fused pose: x y z, and x y z w |
| `spread_deg`, `spread` | Root mean square angle and distance of the samples from it |
| `standard_error_deg`, `standard_error` | Its own uncertainty, which decides convergence |
| `deviation_deg`, `deviation` | While watching: how far the latest results are from it |
"""

from collections import deque

from ...compute.arrays import Array
from ...formats.calibration_file import Calibration
from ...registration.prior import Prior
from ...registration.result import Result
from ...rotations import quaternion_from_matrix
from ..health import Report, Severity, flag, numbers
from .accumulation import Accumulator
from .base import Estimate, Job, Mode
from .fusion import Fused, fuse, standard_errors
from .guesses import prior_around, separation
from .settings import MOST_SAMPLES, ModeSettings

# Fewer results than this have no majority: they serve neither as a prior nor as proof of a knock.
_QUORUM = 3
# A knock is judged by the majority of this many results, so that two bad ones raise no alarm.
_WATCHED = 5
# This many outliers in a row are no accident: the sensor has moved, and the results before them are void.
_FRESH_START = 10
# With a smaller share of inliers the results tell two stories, and have not converged.
_LEAST_AGREEMENT = 0.75


class Calibrate(Mode):
    """Estimates go to /tf until they converge. The one that converges is static, unless told to refine."""

    def reset(self) -> None:
        self._accumulator = Accumulator()
        self._samples: deque[Estimate] = deque(maxlen=MOST_SAMPLES)
        self._fused: Fused | None = None
        self._restored: Calibration | None = None
        self._hint: Prior | None = None
        self._release()

    def _release(self) -> None:
        self._latched: Estimate | None = None
        self._watched: deque[Estimate] = deque(maxlen=_WATCHED)
        self._deviation: tuple[float, float] | None = None

    @property
    def busy(self) -> bool:
        return self._latched is None or self.settings.when_converged == "watch"

    def plan(self, source: Array, target: Array, stamp_ns: int, motion: Array | None) -> Job | None:
        if not self.busy:
            return None
        merged = self._accumulator.add(source, target, stamp_ns, motion, self.settings.accumulate_frames)
        if merged is None:
            return None
        settled = self._latched or (self._fused if len(self._samples) >= _QUORUM else None)
        prior = prior_around(settled.transform, self.settings) if settled else self._hint
        return Job(*merged, (prior, None) if prior else (None,))

    def conclude(self, result: Result, stamp_ns: int, motion: Array | None) -> Estimate | None:
        sample = super().conclude(result, stamp_ns, motion)
        if sample is None or not self.busy:
            return None
        if self._latched:
            self._watched.append(sample)
            if len(self._watched) >= _QUORUM:
                self._deviation = separation(self._latched.transform, fuse(self._watched).transform)
            return None
        self._samples.append(sample)
        fused = fuse(self._samples)
        if not fused.inliers[-_FRESH_START:].any():
            self._samples = deque(list(self._samples)[-_FRESH_START:], MOST_SAMPLES)
            fused = fuse(self._samples)
        self._fused, self._restored = fused, None
        if self._converged and self.settings.when_converged != "refine":
            self._latched = Estimate(fused.transform, fused.covariance, static=True)
        return self._latched or Estimate(fused.transform, fused.covariance)

    def hint(self, target_from_source: Array, covariance: Array | None) -> None:
        self._hint = prior_around(target_from_source, self.settings, covariance)

    def reconfigure(self, mode_settings: ModeSettings) -> None:
        super().reconfigure(mode_settings)
        if mode_settings.when_converged == "refine":
            self._release()

    def calibration(self, target_frame: str, source_frame: str) -> Calibration | None:
        if saved := self._restored:
            pose, covariance, samples = saved.transform, saved.covariance, saved.samples
        elif fused := self._fused:
            pose, covariance, samples = fused.transform, fused.covariance, int(fused.inliers.sum())
        else:
            return None
        return Calibration(target_frame, source_frame, pose, covariance, samples, self._converged)

    def restore(self, calibration: Calibration) -> Estimate:
        """Latch a converged calibration. Any other is where the search starts."""
        self.reset()
        estimate = super().restore(calibration)
        self._restored = calibration
        if calibration.converged and self.settings.when_converged != "refine":
            self._latched = Estimate(calibration.transform, calibration.covariance, static=True)
        return self._latched or estimate

    def report(self) -> Report:
        state, severity, message = self._state()
        values = {
            "state": state,
            "converged": flag(self._converged),
            "restored": flag(self._restored is not None),
            "samples": str(self._restored.samples if self._restored else 0),
            "accumulated_frames": str(len(self._accumulator)),
        }
        if pose := self._restored or self._fused:
            values["translation"] = numbers(pose.transform[:3, 3], 6)
            values["quaternion"] = numbers(quaternion_from_matrix(pose.transform[:3, :3]), 9)
            values |= _angle_and_distance("standard_error", *standard_errors(pose.covariance))
        if fused := self._fused:
            values |= {"samples": str(fused.inliers.sum()), "outliers": str((~fused.inliers).sum())}
            values |= _angle_and_distance("spread", fused.spread_deg, fused.spread)
        if self._deviation:
            values |= _angle_and_distance("deviation", *self._deviation)
        return Report("calibration", severity, message, values)

    @property
    def _converged(self) -> bool:
        if self._restored:
            return self._restored.converged
        return self._latched is not None or not self._shortfall()

    def _shortfall(self) -> str:
        """What keeps the results from counting as converged, if anything."""
        settings, count = self.settings, len(self._samples)
        if self._fused is None or count < settings.min_samples:
            return f"{count} of {settings.min_samples} results"
        if self._fused.inliers.mean() < _LEAST_AGREEMENT:
            return f"only {self._fused.inliers.sum()} of {count} results agree"
        angle, distance = standard_errors(self._fused.covariance)
        if angle > settings.converged_rotation_deg:
            return f"the standard error, {angle:.3g} degrees, exceeds converged_rotation_deg"
        if distance > settings.converged_translation:
            return f"the standard error, {distance:.3g}, exceeds converged_translation"
        return ""

    def _state(self) -> tuple[str, Severity, str]:
        if self._latched is None:
            if shortfall := self._shortfall():
                return "collecting", Severity.WARN, f"not converged: {shortfall}"
            return "converged", Severity.OK, "converged, and still refining"
        if not self.busy:
            return "latched", Severity.OK, "latched; clouds are ignored until a reset"
        angle, distance = self._deviation or (0.0, 0.0)
        if angle > self.settings.knock_rotation_deg or distance > self.settings.knock_translation:
            moved = f"a sensor has turned by {angle:.2f} degrees and moved by {distance:.3f}"
            return "knocked", Severity.WARN, f"knocked: {moved}; reset to calibrate again"
        return "watching", Severity.OK, "latched, and watching for a knock"


def _angle_and_distance(key: str, angle_deg: float, distance: float) -> dict[str, str]:
    return {f"{key}_deg": f"{angle_deg:.5f}", key: f"{distance:.6f}"}
