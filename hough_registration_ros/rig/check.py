"""Compare a stored calibration with a new one: which sensors hold, have moved, or stay unchecked."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Covariance
from ..formats.robot.urdf import Urdf
from ..formats.stored.rig_file import VALUES, RigFile
from ..rotations import invert, rigid
from ..rotations.se3 import displacement, separation, standard_errors
from ..streams.settings import ModeSettings
from .description import Mounts, mounts_in
from .pose_graph import refine
from .result import Base, Rig

HOLDS, MOVED, UNCHECKED = "holds", "moved", "unchecked"
# Standard errors of the new pose by which the two may differ: three of each, if the stored one is as good.
_RESOLVED = 3.0 * math.sqrt(2.0)
# A sensor holds only if it is within twice the tolerance even when it is so many standard errors farther off.
_ASSURED = 2.0
# Metres. That bound is no tighter, since one view of a street fixes no real LiDAR to a few centimetres.
_LEAST_BOUND = 0.15


class Finding(NamedTuple):
    status: str
    reason: str = ""
    against: str | None = None
    moved: tuple[float, float] | None = None
    resolution: tuple[float, float] | None = None
    """Those two are degrees and metres."""


class _Stored(NamedTuple):
    mounts: Mounts
    file: RigFile
    """Empty for a URDF, which says neither what its sensors are nor what it does not know."""


def check_rig(rig: Rig, file: RigFile | Urdf, knock: ModeSettings) -> dict[str, Finding]:
    """A finding for each sensor. They are measured against the one that most others agree with."""
    stored = _Stored(mounts_in(file), file if isinstance(file, RigFile) else RigFile("", []))
    placed = [name for name, sensor in rig.sensors.items() if sensor.pose]
    placed.sort(key=lambda name: name != (rig.base.sensor if rig.base else rig.reference))
    trials = [_against(anchor, rig, stored, knock) for anchor in placed]
    findings = max(trials, key=_support, default={})
    for name, sensor in rig.sensors.items():
        findings.setdefault(name, Finding(UNCHECKED, sensor.reason))
    listed = [mount.child_frame for mount in stored.file.mounts]
    listed += [stored.file.reference_frame] * bool(listed and not stored.file.base)
    absent = {name: Finding(UNCHECKED, "it has no clouds here") for name in listed if name not in findings}
    return {name: findings[name] for name in rig.sensors} | absent | _imus(rig, stored, knock, findings)


def omissions(rig: Rig, file: RigFile | Urdf, findings: Mapping[str, Finding]) -> list[str]:
    """Warnings of what a file holds and the findings leave out."""
    warnings = []
    if rig.base and (left := rig.base.taken_from("urdf", "unknown")):
        warnings.append(f"{', '.join(left)} of the whole rig in {rig.base.frame} are not checked")
    if isinstance(file, RigFile):
        warnings += [f"the IMU on {topic} is not checked" for topic in file.imus if topic not in findings]
    elif file.unexpanded:
        warnings.append(f"the file to check is read only in part, since {file.unexpanded}")
    return warnings


def _support(findings: Mapping[str, Finding]) -> tuple[int, bool, int]:
    statuses = [finding.status for finding in findings.values()]
    return (
        statuses.count(HOLDS),
        statuses[0] != MOVED,
        sum(each.moved is not None for each in findings.values()),
    )


def _against(anchor: str, rig: Rig, stored: _Stored, knock: ModeSettings) -> dict[str, Finding]:
    """The anchor's finding comes first."""
    others = {}
    for name, (pose, covariance) in refine(anchor, rig.edges).items():
        if (before := stored.mounts(anchor, name)) is None:
            others[name] = Finding(UNCHECKED, f"the file does not fix it to {anchor}")
        elif name != anchor:
            others[name] = _judged(anchor, separation(before, pose), covariance, knock)
    others.pop(anchor, None)
    agreeing = [name for name, finding in others.items() if finding.status == HOLDS]
    own = Finding(UNCHECKED, "no other sensor holds against it, so it may be the one that has moved")
    if agreeing:
        own = others[agreeing[0]]._replace(against=agreeing[0])
    if rig.base:
        on_base, is_whole = _on_base(anchor, rig, rig.base, stored, knock)
        # Other sensors vouch for what the ground does not show, but not for a ground that is not found.
        if is_whole or on_base.status == MOVED or not (agreeing and on_base.moved):
            own = on_base
    return {anchor: own} | others


def _on_base(name: str, rig: Rig, base: Base, stored: _Stored, knock: ModeSettings) -> tuple[Finding, bool]:
    """In the values that both calibrations have; and whether those are all six."""
    pose, before = rig.sensors[name].pose, stored.mounts(base.frame, name)
    if not (pose and base.pose) or before is None:
        reason = f"the file does not fix it to {base.frame}" if base.pose else base.reason
        return Finding(UNCHECKED, reason), False
    unknown = stored.file.base.unknown if stored.file.base else ()
    lacking = [value for value in VALUES if value in (*unknown, *base.taken_from("urdf", "unknown"))]
    shown = np.array([value not in lacking for value in VALUES])
    shown[:2] &= shown[5]  # An unknown yaw swings the other sensors round the reference.
    angle = separation(before, pose.transform)[0]
    if not shown[5]:
        angle = math.degrees(math.acos(np.clip(before[2, :3] @ pose.transform[2, :3], -1.0, 1.0)))
    distance = float(np.linalg.norm((displacement(before, pose.transform) * shown)[:3]))
    finding = _judged(base.frame, (angle, distance), pose.covariance * np.outer(shown, shown), knock)
    if shown[5] and finding.status != MOVED:  # A drive fixes yaw far better than the ground fixes tilt.
        yaw = abs(math.degrees(displacement(before, pose.transform)[5]))
        turned = _judged(base.frame, (yaw, 0.0), pose.covariance * np.diag(np.eye(6)[5]), knock)
        finding = turned._replace(reason="that is its yaw alone") if turned.status == MOVED else finding
    if lacking and finding.status != MOVED:
        reason = f"{', '.join(lacking)} cannot be compared; that takes a drive with odometry, both times"
        finding = finding._replace(status=UNCHECKED, reason=reason)
    return finding, not lacking


def _imus(
    rig: Rig, stored: _Stored, knock: ModeSettings, findings: Mapping[str, Finding]
) -> dict[str, Finding]:
    """Only those whose rotation both calibrations have: a standing check could never pass otherwise."""
    poses, found = {name: sensor.pose for name, sensor in rig.sensors.items() if sensor.pose}, {}
    anchor = min(poses, key=lambda name: findings[name].status != HOLDS, default="")
    for topic, imu in rig.imus.items():
        saved = stored.file.imus.get(topic)
        before = stored.mounts(anchor, stored.file.reference_frame if saved else imu.frame)
        if anchor and before is not None and imu.pose and not imu.free_directions:
            now = invert(poses[anchor].transform) @ imu.pose.transform
            angle = separation(before @ rigid(saved.rotation) if saved else before, now)[0]
            finding = _judged(anchor, (angle, 0.0), np.pad(imu.pose.covariance[3:, 3:], (3, 0)), knock)
            found[topic] = finding._replace(reason=finding.reason or "only its rotation is compared")
    return found


def _judged(against: str, gap: tuple[float, float], covariance: Covariance, knock: ModeSettings) -> Finding:
    errors = np.array(standard_errors(covariance))
    tolerance = np.array([knock.knock_rotation_deg, knock.knock_translation])
    bound, (angle, distance) = np.maximum(2.0 * tolerance, (0.0, _LEAST_BOUND)), (_RESOLVED * errors).tolist()
    finding = Finding(HOLDS, "", against, gap, (angle, distance))
    if (gap > np.maximum(tolerance, _RESOLVED * errors)).any():
        return finding._replace(status=MOVED)
    if (gap + _ASSURED * errors > bound).any():
        reason = f"these clouds cannot rule out {bound[0]:g} deg or {bound[1]:g} m: record where more shows"
        return finding._replace(status=UNCHECKED, reason=reason)
    return finding
