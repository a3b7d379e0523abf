"""A rig's calibration as text, from the entries of its JSON."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..rig.check import HOLDS, MOVED
from ..streams.diagnostics.health import numbers
from .printing import RPY_WARNING_DEG, form_lines, printable

Entries = Mapping[str, Any]
_ODOMETRY = {
    "scale": ("distances", 1.0, 4, "times the true ones"),
    "turn_scale": ("turns", 1.0, 4, "times the true ones"),
    "turn_bias": ("turn bias", math.degrees(1.0), 3, "deg/s to the left"),
    "time_offset": ("time offset", 1e3, 1, "ms late"),
}


def format_summary(summary: Entries) -> str:
    lines = [f"{headline(summary)}."]
    lines += [f"  {check_line(name, finding)}" for name, finding in (summary["check"] or {}).items()]
    if base := summary["base"]:
        lines += ["", *base_lines(base)]
    for name, sensor in summary["sensors"].items():
        if name != summary["reference"] or not sensor["accepted"]:
            lines += ["", f"{name}{'' if sensor['accepted'] else ' is REFUSED'}: {sensor['reason']}"]
            lines += [f"  {line}" for line in sensor_lines(sensor)]
    for topic, imu in summary["imus"].items():
        lines += ["", *imu_lines(topic, imu)]
    if summary["edges"]:
        lines += ["", "Edges:", *(f"  {edge_line(edge)}" for edge in summary["edges"])]
    for joint in summary["joints"]:
        lines += ["", joint_line(joint), f"  {joint['origin']}"]
    notes = [f"Warning: {each}" for each in summary["warnings"]] + [f"Wrote {p}" for p in summary["written"]]
    return "\n".join(map(printable, lines + [""] * bool(notes) + notes))


def headline(summary: Entries) -> str:
    if check := summary["check"]:
        statuses = [finding["status"] for finding in check.values()]
        verdict = "Holds" if summary["accepted"] else "Off" if MOVED in statuses else "Not confirmed"
        return f"{verdict}: {statuses.count(HOLDS)} of {len(statuses)} sensors are where the file has them"
    sensors, base = summary["sensors"].values(), summary["base"]
    verdict, placed = "Accepted" if summary["accepted"] else "Incomplete", sum(s["accepted"] for s in sensors)
    line = f"{verdict}: {placed} of {len(sensors)} sensors are placed in the frame {summary['reference']}"
    if len(sensors) == 1 and not (base or summary["accepted"]):
        return "Incomplete: one LiDAR takes --base, or an IMU whose rotation a drive fixes"
    if base and not base["sources"]:
        return f"{line}, but not in {base['frame']}"
    return f"{line}, apart from {', '.join(lacking)}" if (lacking := unmeasured(summary)) else line


def unmeasured(summary: Entries) -> list[str]:
    """The values of the base that neither the ground nor the drive showed."""
    sources = summary["base"]["sources"] if summary["base"] else {}
    return [value for value, source in sources.items() if source in ("urdf", "unknown")]


def check_line(name: str, finding: Entries) -> str:
    verb = {HOLDS: "holds", MOVED: "has MOVED"}.get(finding["status"], "is NOT CHECKED")
    measured = finding["against"] and (
        "{moved_deg:.2f} deg and {moved:.3f} m against {against}, where the data resolve "
        "{resolution_deg:.2f} deg and {resolution:.3f} m".format(**finding)
    )
    return f"{name} {verb}: {'; '.join(filter(None, [measured, finding['reason']]))}"


def base_lines(base: Entries) -> list[str]:
    lines = [f"{base['frame']}, {base['height']:g} m above the ground: {base['reason']}"]
    for key, value in (base["odometry"] or {}).items():
        name, factor, decimals, unit = _ODOMETRY[key]
        lines += (
            [] if value is None else [f"  odometry's {name:11} {numbers([factor * value], decimals)} {unit}"]
        )
    return lines


def sensor_lines(sensor: Entries) -> list[str]:
    if not (pose := sensor["pose"]):
        return []
    lock = "  (near gimbal lock: use the quaternion)" * (pose["rpy_gimbal_lock_margin_deg"] < RPY_WARNING_DEG)
    lines = form_lines(pose, lock, translation=4, quaternion=7, rpy_deg=3)
    angles, distances = pose["rotation_std_deg"], pose["translation_std"]
    if None in (*angles, *distances):
        lines.append(f"uncertainty  {_each(angles, '.2g')} deg, {_each(distances, '.2g')} m")
    else:
        lines.append(f"uncertainty  {math.hypot(*angles):.2g} deg, {math.hypot(*distances):.2g} m")
    if sensor["time_offset"] is not None:
        lines.append(f"time offset  {numbers([1e3 * sensor['time_offset']], 2)} ms late")
    return lines


def imu_lines(topic: str, imu: Entries) -> list[str]:
    lines = []
    if rotation := imu["rotation"]:
        lines.append(f"quaternion   {numbers(rotation['quaternion_xyzw'], 7)}  (x y z w)")
        lines.append(f"rpy          {numbers(rotation['rpy_deg'], 3)} deg")
        lines.append(f"uncertainty  {_each(rotation['std_deg'], '.2g')} deg about x y z")
    if arm := imu["lever_arm"]:
        lines.append(f"lever arm    {_each(arm['translation'], '.3f')} m, within {_each(arm['std'], '.2g')}")
    if imu["time_offset"] is not None:
        lines.append(
            f"time offset  {1e3 * imu['time_offset']:.2f} ms late, within {1e3 * imu['time_offset_std']:.2g}"
        )
    if imu["gyro_bias"] is not None:
        lines.append(
            f"gyro bias    {numbers(imu['gyro_bias'], 5)} rad/s, within {_each(imu['gyro_bias_std'], '.2g')}"
        )
    return [
        f"The IMU on {topic}, in the frame {imu['frame']}: {imu['reason']}",
        *(f"  {line}" for line in lines),
    ]


def edge_line(edge: Entries) -> str:
    name = f"{edge['source']} to {edge['target']}, by {edge['kind']}"
    if edge["dropped"]:
        return f"{name}: DROPPED, since {edge['dropped']}"
    loop = "not linked to the reference" if edge["cross_checked"] else "not cross-checked"
    if edge["residual"] is not None:
        loop = f"{edge['residual_deg']:.3f} deg, {edge['residual']:.4f} m from the result"
    if edge["gap"] is None:
        return f"{name}: {loop}; too little common surface to measure a gap"
    return f"{name}: {loop}; surfaces {edge['gap']:.3f} m apart, and {edge['thickness']:.3f} m thick"


def joint_line(joint: Entries) -> str:
    name = f"The joint {joint['joint']}" if joint["joint"] else "A joint"
    line = f"{name} from {joint['parent']} to {joint['child']}"
    if joint["moved"] is None:
        return f"{line}:"
    return f"{line} moves by {joint['moved_deg']:.3f} deg and {joint['moved']:.4f} m:"


def _each(values: Iterable[float | None], form: str) -> str:
    return " ".join("unknown" if value is None else format(value, form) for value in values)
