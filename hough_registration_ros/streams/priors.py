"""A prior round an expected pose, and the diagnostics of tracking with such priors."""

import math

import numpy as np

from ..compute.arrays import Covariance, Transform
from ..rotations.se3 import separation
from ..search.prior import Prior
from .diagnostics.health import Report, Severity
from .settings import ModeSettings

# A hint's bounds span this many standard deviations of its covariance.
_SIGMAS = 3.0


def prior_around(
    target_from_source: Transform, settings: ModeSettings, covariance: Covariance | None = None
) -> Prior:
    """A prior with the settings' bounds, or wider ones if the covariance asks for them.

    Never narrower: RViz claims to know height, roll and pitch exactly, and knows none of them.
    """
    distance, angle = 0.0, 0.0
    if covariance is not None:
        matrix = np.asarray(covariance, dtype=np.float64)
        if matrix.size != 36 or not np.isfinite(matrix).all():
            raise ValueError("a hint's covariance must be 36 finite numbers")
        variances = matrix.reshape(6, 6).diagonal().clip(min=0.0)
        distance, angle = (_SIGMAS * math.sqrt(part.max()) for part in (variances[:3], variances[3:]))
    return Prior(
        target_from_source,
        rotation_bound=min(max(math.radians(settings.prior_rotation_deg), angle), math.pi),
        translation_bound=max(settings.prior_translation, distance),
    )


class Progress:
    """Counts how often a moving source is found where it was expected."""

    def __init__(self) -> None:
        self.origin = "none"
        """What the latest prior was taken from."""
        self.misses = self.hints = self.relocalizations = 0
        self._found = False
        self._correction: tuple[float, float] | None = None

    def found(self, prior: Prior | None, target_from_source: Transform) -> None:
        self._found, self.misses = True, 0
        if prior:
            angle, distance = self._correction = separation(prior.transform, target_from_source)
            bound = prior.translation_bound or np.inf
            self.relocalizations += angle > math.degrees(prior.rotation_bound) or distance > bound

    def report(self, name: str) -> Report:
        if not self._found:
            state, message = "searching", "no pose yet"
        elif self.misses:
            state, message = "lost", f"lost: no pose found anywhere, {self.misses} time(s) in a row"
        else:
            state = message = "tracking"
        values = {"state": state, "prior": self.origin}
        values |= {"relocalizations": str(self.relocalizations), "hints": str(self.hints)}
        if self._correction:
            angle, distance = self._correction
            values |= {"correction_deg": f"{angle:.4f}", "correction": f"{distance:.5f}"}
        return Report(name, Severity.OK if state == "tracking" else Severity.WARN, message, values)
