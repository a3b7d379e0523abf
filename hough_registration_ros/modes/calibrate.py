"""Calibrate two fixed sensors: fuse results until they converge, then rest or keep watch."""

from collections import deque
from dataclasses import replace

from ..formats.stored.calibration_file import Calibration, load_calibration, save_calibration
from ..registration.registrar import near_then_everywhere
from ..registration.result import Result
from ..rotations.se3 import separation, standard_errors
from ..search.prior import Prior
from ..streams.calibration_store import load_from, save_to
from ..streams.diagnostics.health import Report, Severity, flag
from ..streams.diagnostics.pose_text import angle_and_distance, pose_values
from ..streams.fusion import Fused, fuse
from ..streams.inputs.clouds import Pair
from ..streams.jobs import Job
from ..streams.priors import prior_around
from ..streams.settings import MOST_SAMPLES, ModeSettings, Parameters, RefusalError
from ..streams.tf.poses import StampedPose
from .accumulation import Accumulator, MergedJob, merged
from .base import Mode

# Fewer results than this have no majority: they serve neither as a prior nor as proof of a knock.
_QUORUM = 3
# A knock is judged by the majority of this many results, so that two bad ones raise no alarm.
_WATCHED = 5
# This many outliers in a row are no accident: the sensor has moved, and the results before them are void.
_FRESH_START = 10
# With a smaller share of inliers the results form several clusters, and have not converged.
_LEAST_AGREEMENT = 0.75


class Calibrate(Mode):
    """Poses go to /tf until they converge. The one that converges is static, unless told to refine."""

    def forget_results(self) -> None:
        self._accumulator = Accumulator()
        self._samples: deque[StampedPose] = deque(maxlen=MOST_SAMPLES)
        self._counted: deque[int] = deque(maxlen=MOST_SAMPLES)
        """Fingerprints of the source clouds. A repeat would shrink the standard error with no new data."""
        self._fused: Fused | None = None
        self._restored: Calibration | None = None
        self._saved_prior: Prior | None = None
        self._release()

    def _release(self) -> None:
        self._latched: StampedPose | None = None
        self._watched: deque[StampedPose] = deque(maxlen=_WATCHED)
        self._deviation: tuple[float, float] | None = None

    @property
    def settings(self) -> ModeSettings:
        return self.parameters.mode

    @property
    def resting(self) -> bool:
        return self._latched is not None and self.settings.when_converged != "watch"

    def plan(self, pair: Pair) -> Job | None:
        if self.resting or not (frames := self._accumulator.add(pair, self.settings.accumulate_frames)):
            return None
        estimate = self._latched or (self._fused if len(self._samples) >= _QUORUM else None)
        prior = prior_around(estimate.transform, self.settings) if estimate else self._saved_prior
        priors = near_then_everywhere(prior)
        return MergedJob(merged(frames), self.parameters.registration, priors, frames=tuple(frames))

    def conclude(self, job: Job, result: Result) -> StampedPose | None:
        if self.resting or not result.accepted:
            return None
        sample = StampedPose.of_source(job.pair, result.transform, result.covariance)
        if is_new := job.pair.source.fingerprint not in self._counted:
            self._counted.append(job.pair.source.fingerprint)
        if self._latched:
            if is_new:
                self._watch(self._latched, sample)
            return None
        fused = self._fused if self._fused and not is_new else self._fuse_with(sample)
        return self._latch_if_converged(StampedPose.of_source(job.pair, fused.transform, fused.covariance))

    def _watch(self, latched: StampedPose, sample: StampedPose) -> None:
        self._watched.append(sample)
        if len(self._watched) >= _QUORUM:
            self._deviation = separation(latched.transform, fuse(self._watched).transform)

    def _fuse_with(self, sample: StampedPose) -> Fused:
        self._samples.append(sample)
        fused = fuse(self._samples)
        if not fused.inliers[-_FRESH_START:].any():
            self._samples = deque(list(self._samples)[-_FRESH_START:], MOST_SAMPLES)
            fused = fuse(self._samples)
        self._fused, self._restored = fused, None
        return fused

    def reconfigure(self, parameters: Parameters) -> None:
        super().reconfigure(parameters)
        if self.settings.when_converged == "refine":
            self._release()

    def calibration(self) -> Calibration | None:
        """What there is to save, if anything. Raises StoredPoseError if its frames cannot be saved."""
        if not (fused := self._fused):
            return self._restored
        frames, samples = (self._samples[-1].frame, self._samples[-1].body), int(fused.inliers.sum())
        return Calibration(*frames, fused.transform, fused.covariance, samples, self._converged)

    def save(self) -> str:
        def write(path: str) -> None:
            if not (calibration := self.calibration()):
                raise RefusalError("there is nothing to save: it takes an accepted result")
            save_calibration(path, calibration)

        return save_to(self.settings.calibration_file, write)

    def load(self, stamp_ns: int) -> StampedPose | None:
        """Latch a converged calibration. Any other is where the search starts."""
        if not (saved := load_from(self.settings.calibration_file, load_calibration)):
            return None
        self.reset()
        self._restored = saved
        self._saved_prior = prior_around(saved.transform, self.settings, saved.covariance)
        pose = StampedPose(saved.parent_frame, stamp_ns, saved.transform, saved.covariance, saved.child_frame)
        return self._latch_if_converged(pose)

    def reports(self) -> list[Report]:
        state, severity, message = self._state()
        values = {
            "state": state,
            "converged": flag(self._converged),
            "restored": flag(self._restored is not None),
            "samples": str(self._restored.samples if self._restored else 0),
            "accumulated_frames": str(len(self._accumulator)),
        }
        if pose := self._restored or self._fused:
            values |= pose_values(pose.transform, pose.covariance)
        if fused := self._fused:
            values |= {"samples": str(fused.inliers.sum()), "outliers": str((~fused.inliers).sum())}
            values |= angle_and_distance("spread", fused.spread_deg, fused.spread)
        if self._deviation:
            values |= angle_and_distance("deviation", *self._deviation)
        return [Report("calibration", severity, message, values)]

    def _latch_if_converged(self, pose: StampedPose) -> StampedPose:
        if self._converged and self.settings.when_converged != "refine":
            self._latched = replace(pose, static=True)
        return self._latched or pose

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
        if self.resting:
            return "latched", Severity.OK, "latched; clouds are ignored until a reset"
        angle, distance = self._deviation or (0.0, 0.0)
        if angle > self.settings.knock_rotation_deg or distance > self.settings.knock_translation:
            moved = f"a sensor has turned by {angle:.2f} degrees and moved by {distance:.3f}"
            return "knocked", Severity.WARN, f"knocked: {moved}; reset to calibrate again"
        return "watching", Severity.OK, "latched, and watching for a knock"
