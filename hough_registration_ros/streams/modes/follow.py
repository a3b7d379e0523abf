"""Keep track of a moving source: expect it where it last was, and search everywhere if it is not there.

The diagnostics entry is `following` or `localization`:

| Key | Value |
|---|---|
| `state` | `searching` until the first pose, then `tracking`, or `lost` while results are rejected (warns) |
| `prior` | What the latest search started from: `none`, `hint`, `last pose` or `odometry` |
| `correction_deg`, `correction` | Angle and distance from that prior to the latest accepted pose |
| `relocalizations` | Poses found outside the prior's bounds |
| `hints` | Hints taken |
"""

import math
from dataclasses import replace

import numpy as np

from ...compute.arrays import Array
from ...registration.prior import Prior
from ...registration.result import Result
from ...rotations import invert
from ..health import Report, Severity
from .base import Estimate, Job, Mode
from .guesses import prior_around, separation


class Follow(Mode):
    """Two sensors that both may move. The odometry of one says nothing about the pair, and is ignored."""

    _entry = "following"

    def reset(self) -> None:
        self._pose: Array | None = None
        self._motion: Array | None = None  # The odometry that belongs to `_pose`.
        self._hint: Prior | None = None  # Not yet confirmed by a result. `_pose` then carries it along.
        self._hint_is_untried = False
        self._prior: Prior | None = None
        self._origin = "none"
        self._correction: tuple[float, float] | None = None
        self._found = False
        self._misses = self._relocalizations = self._hints = 0

    def plan(self, source: Array, target: Array, stamp_ns: int, motion: Array | None) -> Job:
        self._hint_is_untried = False
        if self._pose is None:
            return Job(source, target)
        expected, self._origin = self._pose, "last pose"
        if self.target_is_map and motion is not None:
            if self._motion is None:
                self._motion = motion
            expected, self._origin = self._pose @ invert(self._motion) @ motion, "odometry"
        if self._hint is None:
            self._prior = prior_around(expected, self.settings)
        else:
            self._prior, self._origin = replace(self._hint, transform=expected), "hint"
        return Job(source, target, (self._prior, None))

    def conclude(self, result: Result, stamp_ns: int, motion: Array | None) -> Estimate | None:
        if not result.accepted:
            self._misses += 1
            return None
        self._found, self._misses = True, 0
        if (prior := self._prior) is not None:
            angle, distance = self._correction = separation(prior.transform, result.transform)
            reach = prior.translation_bound or np.inf
            self._relocalizations += angle > math.degrees(prior.rotation_bound) or distance > reach
        # A hint that came while this job ran is newer than its result.
        if not self._hint_is_untried:
            self._pose, self._motion, self._hint = result.transform, motion, None
        return super().conclude(result, stamp_ns, motion)

    def hint(self, target_from_source: Array, covariance: Array | None) -> None:
        self._hint = prior_around(target_from_source, self.settings, covariance)
        self._pose, self._motion, self._hint_is_untried = self._hint.transform, None, True
        self._hints += 1

    def report(self) -> Report:
        if not self._found:
            state, message = "searching", "no pose yet"
        elif self._misses:
            state, message = "lost", f"lost: no pose found anywhere, {self._misses} time(s) in a row"
        else:
            state = message = "tracking"
        values = {
            "state": state,
            "prior": self._origin,
            "relocalizations": str(self._relocalizations),
            "hints": str(self._hints),
        }
        if self._correction:
            angle, distance = self._correction
            values |= {"correction_deg": f"{angle:.4f}", "correction": f"{distance:.5f}"}
        return Report(self._entry, Severity.OK if state == "tracking" else Severity.WARN, message, values)


class Localize(Follow):
    """A sensor in a map. The map stands still, so odometry carries the last pose to the next scan."""

    target_is_map = True
    _entry = "localization"
