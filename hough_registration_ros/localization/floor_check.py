"""The `floor` entry of the diagnostics: Nav2's costmaps take the map's plane z = 0 for the floor."""

import math

from ..streams.diagnostics.health import Report, Severity
from ..streams.inputs.clouds import NANOSECONDS
from ..streams.settings import ModeSettings
from ..streams.tf.poses import StampedPose

# Longer than it takes to cross a kerb or a short ramp.
_LONG_NS = 10 * NANOSECONDS


class FloorCheck:
    def __init__(self) -> None:
        self.report: Report | None = None
        self._off_since_ns: int | None = None

    def note(self, base: StampedPose, settings: ModeSettings) -> None:
        height = float(base.transform[2, 3])
        tilt = math.degrees(math.acos(max(-1.0, min(base.transform[2, 2], 1.0))))
        highest, steepest = settings.max_base_height, settings.max_base_tilt_deg
        faults = [f"over {highest:g} from z = 0"] * (0.0 < highest < abs(height))
        faults += [f"tilted by over {steepest:g} degrees"] * (0.0 < steepest < tilt)
        if not faults or self._off_since_ns is None:
            self._off_since_ns = base.stamp_ns if faults else None
        severity, message = Severity.OK, f"{base.body} is {' and '.join(faults) or 'within the limits'}"
        if self._off_since_ns is not None and base.stamp_ns - self._off_since_ns >= _LONG_NS:
            severity = Severity.WARN
            message += (
                ", so Nav2 would drop obstacles or take the floor for one; run hough-register prepare with "
                "--level, or set max_base_height and max_base_tilt_deg to 0 if that is as it should be"
            )
        self.report = Report(
            "floor", severity, message, {"height": f"{height:.3f}", "tilt_deg": f"{tilt:.2f}"}
        )
