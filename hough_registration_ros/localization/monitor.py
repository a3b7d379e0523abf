"""The `localization` entry of the diagnostics."""

import math
from dataclasses import replace

from ..search.prior import Prior
from ..streams.diagnostics.health import Report, Severity
from ..streams.inputs.clouds import NANOSECONDS
from ..streams.priors import Progress
from .motion_filter import BIAS, SCALE
from .places import Place
from .tracking import Located

# A warning of something that is over stays for this long, so that whoever watches sees it.
_LINGERS_NS = 10 * NANOSECONDS


class LocalizationMonitor:
    def __init__(self) -> None:
        self.progress = Progress()
        self.searches = 0
        self._latest: Located | None = None
        self._stamp_ns = self._disagreements = self._jumps = 0
        self._warnings: dict[str, int] = {}
        """With the stamp at which each last held."""

    def note_scan(self, stamp_ns: int, odometry_jumps: int) -> None:
        if odometry_jumps > self._jumps:
            self._warnings["odometry jumped, which was not taken for motion"] = stamp_ns
        self._stamp_ns, self._jumps = stamp_ns, odometry_jumps

    def note_pose(self, located: Located, prior: Prior | None) -> None:
        before, self._latest = self.progress.relocalizations, located
        self.progress.found(prior, located.transform)
        if self.progress.relocalizations > before:
            self._warnings["the scans fit better in another place, and the robot was moved there"] = (
                self._stamp_ns
            )
        if (match := located.places[0].match) and match.odometry_agrees is False:
            self._disagreements += 1
            self._warnings["odometry disagrees with the scans"] = self._stamp_ns

    def report(self, candidates: int, deskew: str, largest_deviation: float) -> Report:
        report = self.progress.report("localization")
        values = {"deskew": deskew} if deskew else {}
        values |= {"candidates": str(candidates), "searches": str(self.searches)}
        values |= {"odometry_disagreements": str(self._disagreements), "odometry_jumps": str(self._jumps)}
        notes = []
        warnings = [
            text for text, stamp_ns in self._warnings.items() if self._stamp_ns - stamp_ns < _LINGERS_NS
        ]
        if self._latest and (match := (first := self._latest.places[0]).match):
            free = self._latest.free_directions
            deviation = first.state.deviation if free else 0.0
            values |= {"fit": f"{match.fit.share:.3f}", "free_directions": ", ".join(free) or "none"}
            values |= {"free_deviation": f"{deviation:.3f}", **_odometry_values(first)}
            if free and report.values["state"] == "tracking":
                notes = [f"odometry gives the {' and '.join(free)}"]
                warnings += [f"it may be {deviation:.1f} off"] * (deviation > largest_deviation)
        severity = Severity.WARN if warnings else report.severity
        message = "; ".join([report.message, *notes, *warnings])
        return replace(report, severity=severity, message=message, values=report.values | values)


def _odometry_values(place: Place) -> dict[str, str]:
    state, deviations = place.state, place.state.covariance.diagonal() ** 0.5
    if state.odom_from_sensor is None or place.match is None:
        return {"odometry": "none"}
    checked = place.match.odometry_agrees is not None and not len(place.match.fit.free)
    return {
        "odometry": "disagrees" if not place.trusts_odometry else "agrees" if checked else "unchecked",
        "odometry_scale": f"{1.0 / state.scale:.4f}",
        "odometry_scale_deviation": f"{deviations[SCALE] / state.scale**2:.4f}",
        "odometry_turn_bias_deg": f"{math.degrees(state.bias):.3f}",
        "odometry_turn_bias_deviation_deg": f"{math.degrees(deviations[BIAS]):.3f}",
    }
