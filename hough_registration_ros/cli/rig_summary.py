"""A rig's calibration as the entries of its JSON."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..formats.robot.urdf import origin_tag
from ..formats.stored.rig_file import VALUES
from ..rig.check import HOLDS, Finding
from ..rig.description import Remounting
from ..rig.pose_graph import GraphEdge
from ..rig.result import FREE_SHIFT, FREE_TURN, Base, ImuPlacement, Placement, Rig
from ..rotations import euler_from_matrix, quaternion_from_matrix
from .printing import describe_pose


def summarize(
    rig: Rig, remounting: Remounting | None, moving: bool, findings: Mapping[str, Finding] | None = None
) -> dict[str, Any]:
    joints = [
        {"frame": each.frame, "joint": each.joint, "parent": each.parent, "child": each.child}
        | {"origin": origin_tag(each.origin)}
        | _pair(("moved_deg", "moved"), each.moved)
        for each in (remounting.changes if remounting else ())
    ]
    imus = {topic: _imu(imu) for topic, imu in rig.imus.items()}
    # A lone LiDAR is calibrated only against its base or an IMU.
    has_result = len(rig.sensors) > 1 or bool(rig.base) or any(imu["accepted"] for imu in imus.values())
    holds = all(finding.status == HOLDS for finding in (findings or {}).values())
    return {
        "accepted": rig.accepted and has_result and holds,
        "reference": rig.reference,
        "moving": moving,
        "check": findings and {name: _finding(finding) for name, finding in findings.items()},
        "base": rig.base and _base(rig.base),
        "sensors": {name: _sensor(sensor, rig.base) for name, sensor in rig.sensors.items()},
        "imus": imus,
        "edges": [_edge(edge, rig) for edge in rig.residuals],
        "joints": joints,
        "warnings": [*rig.warnings, *(remounting.warnings if remounting else ())],
        "written": [],
    }


def _pair(keys: tuple[str, str], values: tuple[Any, Any] | None) -> dict[str, Any]:
    return dict(zip(keys, values or (None, None), strict=True))


def _edge(edge: GraphEdge, rig: Rig) -> dict[str, Any]:
    checked = rig.is_cross_checked(edge)
    return (
        {"source": edge.source, "target": edge.target, "kind": edge.kind, "samples": edge.samples}
        | {"cross_checked": checked}
        | _pair(("residual_deg", "residual"), rig.residuals[edge] if checked else None)
        | _pair(("gap", "thickness"), rig.misfits.get(edge))
        | {"dropped": rig.dropped.get(edge)}
    )


def _sensor(sensor: Placement, base: Base | None) -> dict[str, Any]:
    described = None
    if pose := sensor.pose:
        # The reference gets no command line, since it cannot be its own parent. Nor does half a pose.
        usable = pose.frame != pose.body and not (base and base.taken_from("unknown"))
        described = describe_pose(pose.transform, pose.covariance, pose.frame, pose.body, accepted=usable)
        for row in map(VALUES.index, base.taken_from("urdf", "unknown") if base else ()):
            rows = (
                [0, 1, row] if row == 5 and base and pose.body != base.sensor else [row]
            )  # A yaw swings it.
            for each in rows:
                described["rotation_std_deg" if each > 2 else "translation_std"][each % 3] = None
    entries = {"accepted": pose is not None, "reason": sensor.reason, "input": sensor.origin}
    return entries | {"pose": described, "time_offset": sensor.time_offset}


def _base(base: Base) -> dict[str, Any]:
    entries = {
        key: getattr(base, key) for key in ("accepted", "reason", "frame", "sensor", "height", "sources")
    }
    return entries | {"odometry": base.odometry and base.odometry._asdict()}


def _imu(imu: ImuPlacement) -> dict[str, Any]:
    free, rotation, lever_arm = imu.free_directions, None, None
    if imu.pose:
        shifts, turns = np.sqrt(imu.pose.covariance.diagonal()).reshape(2, 3)
        if len(free) < 2:  # With two axes free, no number would mean anything.
            matrix = imu.pose.transform[:3, :3]
            rotation = {"matrix": matrix.tolist(), "quaternion_xyzw": quaternion_from_matrix(matrix).tolist()}
            rotation |= {"rpy_deg": np.degrees(euler_from_matrix(matrix)).tolist()}
            rotation |= {"std_deg": _where(turns < FREE_TURN, np.degrees(turns))}
        if (seen := shifts < FREE_SHIFT).any():
            lever_arm = {"translation": _where(seen, imu.pose.transform[:3, 3]), "std": _where(seen, shifts)}
    reason = f"the recording leaves free {' and '.join(free)}; a drive with curves both ways fixes more"
    return (
        {"accepted": not free, "reason": imu.fault or (reason if free else "the motion fixes its rotation")}
        | {"frame": imu.frame, "rotation": rotation, "free_directions": list(free), "lever_arm": lever_arm}
        | _pair(("time_offset", "time_offset_std"), imu.time_offset)
        | _pair(("gyro_bias", "gyro_bias_std"), imu.gyro_bias)
    )


def _where(known: Any, values: Any) -> list[float | None]:
    return [float(value) if each else None for each, value in zip(known, values, strict=True)]


def _finding(finding: Finding) -> dict[str, Any]:
    return (
        {"status": finding.status, "reason": finding.reason, "against": finding.against}
        | _pair(("moved_deg", "moved"), finding.moved)
        | _pair(("resolution_deg", "resolution"), finding.resolution)
    )
