"""A rig's calibration as JSON and as text."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..formats.robot.urdf import origin_tag
from ..rig.description import Remounting
from ..rig.result import Placement, Rig
from ..rotations.se3 import standard_errors
from ..streams.diagnostics.health import numbers
from .printing import RPY_WARNING_DEG, describe_pose, form_lines, printable


def summarize(rig: Rig, remounting: Remounting | None, moving: bool) -> dict[str, Any]:
    edges = [
        {"source": edge.source, "target": edge.target, "kind": edge.kind, "samples": edge.samples}
        | dict(zip(("residual_deg", "residual"), residual or (None, None), strict=True))
        | {"dropped": rig.dropped.get(edge)}
        for edge, residual in rig.residuals.items()
    ]
    joints = [
        {"frame": each.frame, "joint": each.joint, "parent": each.parent, "child": each.child}
        | {"origin": origin_tag(each.origin)}
        | dict(zip(("moved_deg", "moved"), each.moved or (None, None), strict=True))
        for each in (remounting.changes if remounting else ())
    ]
    return {
        "accepted": rig.accepted,
        "reference": rig.reference,
        "moving": moving,
        "sensors": {name: _sensor(sensor) for name, sensor in rig.sensors.items()},
        "edges": edges,
        "joints": joints,
        "warnings": [*rig.warnings, *(remounting.warnings if remounting else ())],
        "written": [],
    }


def _sensor(sensor: Placement) -> dict[str, Any]:
    described = None
    if pose := sensor.pose:  # The reference gets no command line: it cannot be its own parent.
        described = describe_pose(
            pose.transform, pose.covariance, pose.frame, pose.body, accepted=pose.frame != pose.body
        )
    entries = {"accepted": pose is not None, "reason": sensor.reason, "input": sensor.origin}
    return entries | {"pose": described, "time_offset": sensor.time_offset}


def format_summary(summary: Mapping[str, Any]) -> str:
    sensors = summary["sensors"]
    placed = sum(sensor["accepted"] for sensor in sensors.values())
    verdict = "Accepted" if summary["accepted"] else "Incomplete"
    lines = [f"{verdict}: {placed} of {len(sensors)} sensors are placed in the frame {summary['reference']}."]
    for name, sensor in sensors.items():
        if name != summary["reference"] or not sensor["accepted"]:
            lines += ["", f"{name}{'' if sensor['accepted'] else ' is REFUSED'}: {sensor['reason']}"]
            lines += [f"  {line}" for line in sensor_lines(sensor)]
    if summary["edges"]:
        lines += [
            "",
            "Edges, and how far each is from the result:",
            *(f"  {edge_line(e)}" for e in summary["edges"]),
        ]
    for joint in summary["joints"]:
        lines += ["", joint_line(joint), f"  {joint['origin']}"]
    notes = [f"Warning: {each}" for each in summary["warnings"]] + [f"Wrote {p}" for p in summary["written"]]
    return "\n".join(map(printable, lines + [""] * bool(notes) + notes))


def sensor_lines(sensor: Mapping[str, Any]) -> list[str]:
    if not (pose := sensor["pose"]):
        return []
    lock = "  (near gimbal lock: use the quaternion)" * (pose["rpy_gimbal_lock_margin_deg"] < RPY_WARNING_DEG)
    angle, distance = standard_errors(np.array(pose["covariance"]))
    lines = form_lines(pose, lock, translation=4, quaternion=7, rpy_deg=3)
    lines.append(f"uncertainty  {angle:.2g} deg, {distance:.2g} m")
    if sensor["time_offset"] is not None:
        lines.append(f"time offset  {numbers([1e3 * sensor['time_offset']], 2)} ms late")
    return lines


def edge_line(edge: Mapping[str, Any]) -> str:
    name = f"{edge['source']} to {edge['target']}, by {edge['kind']}"
    if edge["dropped"]:
        return f"{name}: DROPPED, since {edge['dropped']}"
    if edge["residual"] is None:
        return f"{name}: not linked to the reference"
    return f"{name}: {edge['residual_deg']:.3f} deg, {edge['residual']:.4f} m"


def joint_line(joint: Mapping[str, Any]) -> str:
    name = f"The joint {joint['joint']}" if joint["joint"] else "A joint"
    line = f"{name} from {joint['parent']} to {joint['child']}"
    if joint["moved"] is None:
        return f"{line}:"
    return f"{line} moves by {joint['moved_deg']:.3f} deg and {joint['moved']:.4f} m:"
