"""Where to look first: round an expected pose, and round where a moving source was last seen."""

import math
from dataclasses import replace

import numpy as np

from ..compute.arrays import Covariance, Transform
from ..registration.prior import Prior
from ..registration.result import Result
from ..rotations import invert
from ..streams.health import Report, Severity
from ..streams.jobs import Job
from ..streams.poses import Pose, separation
from .settings import ModeSettings

# Standard deviations of a hint's covariance that its bounds take in.
_REACH = 3.0


def prior_around(
    target_from_source: Transform, settings: ModeSettings, covariance: Covariance | None = None
) -> Prior:
    """A prior with the settings' bounds, or wider ones if the covariance asks for them.

    Never narrower: RViz claims to know height, roll and pitch exactly, and knows none of them.
    """
    shift, turn = 0.0, 0.0
    if covariance is not None:
        matrix = np.asarray(covariance, dtype=np.float64)
        if matrix.size != 36 or not np.isfinite(matrix).all():
            raise ValueError("a hint's covariance must be 36 finite numbers")
        variances = matrix.reshape(6, 6).diagonal().clip(min=0.0)
        shift, turn = (_REACH * math.sqrt(part.max()) for part in (variances[:3], variances[3:]))
    return Prior(
        target_from_source,
        rotation_bound=min(max(math.radians(settings.prior_rotation_deg), turn), math.pi),
        translation_bound=max(settings.prior_translation, shift),
    )


class Predictor:
    """Expects a source where it last was, and anywhere if it is not there."""

    def __init__(self) -> None:
        self._target_from_source: Transform | None = None
        self._odom_from_source: Transform | None = None  # At the same time.
        self._odom_from_planned: Transform | None = None  # At the time of the job under way.
        self._hint: Prior | None = None  # Not yet confirmed by a result.
        self._hint_is_untried = self._found = False
        self._origin = "none"
        self._correction: tuple[float, float] | None = None
        self._misses = self._relocalizations = self._hints = 0

    def hint(self, prior: Prior) -> None:
        self._hint, self._hint_is_untried = prior, True
        self._target_from_source, self._odom_from_source = prior.transform, None
        self._hints += 1

    def priors(
        self, settings: ModeSettings, odom_from_source: Transform | None = None
    ) -> tuple[Prior | None, ...]:
        """Those of the next job. Odometry carries the last pose along."""
        self._hint_is_untried, self._odom_from_planned = False, odom_from_source
        if (expected := self._target_from_source) is None:
            return (None,)
        self._origin = "hint" if self._hint else "last pose" if odom_from_source is None else "odometry"
        if odom_from_source is not None:
            if self._odom_from_source is None:
                self._odom_from_source = odom_from_source
            expected = expected @ invert(self._odom_from_source) @ odom_from_source
        return replace(self._hint, transform=expected) if self._hint else prior_around(
            expected, settings
        ), None

    def correct(self, job: Job, result: Result) -> Pose | None:
        """Take the job's result, and return its pose if it is accepted."""
        if not result.accepted:
            self._misses += 1
            return None
        self._found, self._misses = True, 0
        if prior := job.priors[0]:
            angle, distance = self._correction = separation(prior.transform, result.transform)
            reach = prior.translation_bound or np.inf
            self._relocalizations += angle > math.degrees(prior.rotation_bound) or distance > reach
        if not self._hint_is_untried:  # A hint that came while this job ran is newer than its result.
            self._target_from_source, self._odom_from_source = result.transform, self._odom_from_planned
            self._hint = None
        return Pose.of_source(job.pair, result.transform, result.covariance)

    def report(self, name: str) -> Report:
        if not self._found:
            state, message = "searching", "no pose yet"
        elif self._misses:
            state, message = "lost", f"lost: no pose found anywhere, {self._misses} time(s) in a row"
        else:
            state = message = "tracking"
        values = {"state": state, "prior": self._origin}
        values |= {"relocalizations": str(self._relocalizations), "hints": str(self._hints)}
        if self._correction:
            angle, distance = self._correction
            values |= {"correction_deg": f"{angle:.4f}", "correction": f"{distance:.5f}"}
        return Report(name, Severity.OK if state == "tracking" else Severity.WARN, message, values)
