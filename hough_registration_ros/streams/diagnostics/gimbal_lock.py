"""Report how near a result is to gimbal lock, and which Euler convention kept the search clear of it."""

import math

from ...compute.arrays import Rotation
from ...registration.result import Result
from ...rotations import (
    CONVENTIONS,
    SAFE_MARGIN,
    convention_margins,
    quaternion_from_matrix,
    safe_convention,
)
from ...voting.charts import margin, safe_chart
from ...voting.parameterizations import CHARTS, PARAMETERIZATIONS, chart_bits
from .health import Report, Severity
from .pose_text import pose_text

NAME = "gimbal lock"
ROLL_PITCH_YAW = "xyz"
# Hysteresis: a convention is kept down to the first margin, and roll-pitch-yaw returns from the second.
_LEAVING_MARGIN = SAFE_MARGIN - math.radians(3.0)
_RETURNING_MARGIN = SAFE_MARGIN + math.radians(10.0)


def steady_convention(result: Result, previous: str | None) -> str:
    """The convention of the last Euler level, unless that would flicker from one result to the next."""
    rotation = result.transform[:3, :3]
    margins = convention_margins(rotation)
    if previous and margins[ROLL_PITCH_YAW] >= _RETURNING_MARGIN:
        return ROLL_PITCH_YAW
    if previous and margins[previous] >= _LEAVING_MARGIN:
        return previous
    voted_in = _euler_levels(result)
    if voted_in and (previous is None or margins[voted_in[-1]] >= SAFE_MARGIN):
        return voted_in[-1]
    return safe_convention(rotation)


def gimbal_lock_report(result: Result | None, warning_deg: float, convention: str | None = None) -> Report:
    if result is None:
        return Report(NAME, Severity.OK, "no result yet")
    rotation, setting = result.transform[:3, :3], result.parameterization
    margins = {name: math.degrees(angle) for name, angle in convention_margins(rotation).items()}
    voted_in = _euler_levels(result)
    convention = convention or steady_convention(result, None)
    rpy_margin = margins[ROLL_PITCH_YAW]
    switch_reason, margin_deg = _switch_reason(convention, margins), margins[convention]
    if not voted_in:
        switch_reason = f"no Euler level ran; had one run: {switch_reason}"
    if setting != "auto":
        convention, margin_deg = _chosen_chart(rotation, setting)
        switch_reason = f"the parameterization is set to {setting}"
    values = {
        "parameterization": convention,
        "gimbal_lock_margin_deg": f"{margin_deg:.3f}",
        "rpy_gimbal_lock_margin_deg": f"{rpy_margin:.3f}",
        **{f"{name}_margin_deg": f"{angle:.3f}" for name, angle in margins.items()},
        "switch_reason": switch_reason,
        "levels": " ".join(level.parameterization for level in result.levels),
        "rpy_deg": pose_text(result.transform).rpy_deg,
    }
    warnings = []
    if setting != "auto" and margin_deg < warning_deg:
        warnings.append(
            f"{convention} is {margin_deg:.1f} deg from its lock, where the Hough peak smears: "
            "set parameterization to auto"
        )
    if rpy_margin < warning_deg:
        warnings.append(
            f"roll-pitch-yaw is {rpy_margin:.1f} deg from gimbal lock, so an rpy copied into a URDF is "
            "ill-conditioned; the quaternion is not affected"
        )
    if warnings:
        return Report(NAME, Severity.WARN, "; ".join(warnings), values)
    state = "has no gimbal lock" if math.isinf(margin_deg) else f"is {margin_deg:.1f} deg from gimbal lock"
    return Report(NAME, Severity.OK, f"{convention} {state}", values)


def _chosen_chart(rotation: Rotation, setting: str) -> tuple[str, float]:
    """The chart that a setting's later levels use at a rotation, and its margin in degrees."""
    quaternion = tuple(quaternion_from_matrix(rotation))
    chart = safe_chart(quaternion, chart_bits(PARAMETERIZATIONS[setting].later), 0.0, False)
    return CHARTS[chart], math.degrees(margin(quaternion, chart, False))


def _euler_levels(result: Result) -> list[str]:
    return [level.parameterization for level in result.levels if level.parameterization in CONVENTIONS]


def _switch_reason(convention: str, margins: dict[str, float]) -> str:
    rpy = f"{ROLL_PITCH_YAW} (roll-pitch-yaw)"
    if convention == ROLL_PITCH_YAW:
        return f"no switch: {rpy} has {margins[convention]:.1f} deg of margin"
    return (
        f"switched to {convention}, which has {margins[convention]:.1f} deg of margin: {rpy} came within "
        f"{math.degrees(SAFE_MARGIN):.0f} deg of gimbal lock, "
        f"and has {margins[ROLL_PITCH_YAW]:.1f} deg at the result"
    )
