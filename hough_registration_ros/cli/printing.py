"""Poses as text and as JSON."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..compute.arrays import Covariance, Transform
from ..streams.diagnostics.health import numbers

PUBLISHER = "ros2 run tf2_ros static_transform_publisher"
RPY_WARNING_DEG = 10.0


def describe_pose(
    transform: Transform, covariance: Covariance, parent: str, child: str, *, accepted: bool = True
) -> dict[str, Any]:
    """Every form of parent_from_child. One that is not `accepted` gets no command line to publish it."""
    from ..compute.arrays import UNKNOWN_VARIANCE
    from ..formats.stored.calibration_file import Calibration, static_transform_arguments
    from ..rotations import euler_from_matrix, gimbal_lock_margin, quaternion_from_matrix

    rotation, variances = transform[:3, :3], np.diagonal(covariance)
    deviations = np.sqrt(np.abs(variances)) * np.repeat([1.0, math.degrees(1.0)], 3)
    # A free direction's variance is shared among the axes, so a fraction of it already means "unknown".
    # An accepted pose has none, however large its variances are in a small unit or at a far origin.
    unknown = (variances >= 0.01 * UNKNOWN_VARIANCE) & (not accepted)
    spread = [None if free else float(value) for free, value in zip(unknown, deviations, strict=True)]
    command = None
    if accepted:
        calibration = Calibration(parent, child, transform, covariance)
        command = f"{PUBLISHER} {static_transform_arguments(calibration)}"
    return {
        "parent_frame": parent,
        "child_frame": child,
        "matrix": transform.tolist(),
        "translation": transform[:3, 3].tolist(),
        "quaternion_xyzw": quaternion_from_matrix(rotation).tolist(),
        "rpy_deg": np.degrees(euler_from_matrix(rotation)).tolist(),
        "rpy_gimbal_lock_margin_deg": math.degrees(gimbal_lock_margin(rotation)),
        "translation_std": spread[:3],
        "rotation_std_deg": spread[3:],
        "covariance": np.asarray(covariance).tolist(),
        "static_transform_publisher": command,
    }


def format_pose(pose: Mapping[str, Any], warning_deg: float = RPY_WARNING_DEG, fixed: bool = True) -> str:
    """The text for what `describe_pose` gave. Only a `fixed` pose gets the command that publishes it."""
    command = pose["static_transform_publisher"]
    frames = printable(f"{pose['child_frame']} in {pose['parent_frame']}")
    lines = pose_lines(pose, warning_deg)
    if command is None:
        return "\n".join([f"Best guess of {frames}. NOT ACCEPTED, do not use it:", *lines])
    return "\n".join([f"Pose of {frames}:", *lines, *["", command] * fixed])


def pose_lines(pose: Mapping[str, Any], warning_deg: float = RPY_WARNING_DEG) -> list[str]:
    """The numbers alone: the matrix, its other forms and its uncertainty."""
    margin = pose["rpy_gimbal_lock_margin_deg"]
    lines = [
        *format_matrix(pose["matrix"]),
        "",
        *form_lines(pose, f"  ({margin:.1f} deg from gimbal lock)"),
    ]
    if margin < warning_deg:
        lines.append("             Roll and yaw are ill-conditioned this near the lock: use the quaternion.")
    return [
        *lines,
        f"uncertainty  {_rough(pose['translation_std'])} along x y z  (one standard deviation)",
        f"             {_rough(pose['rotation_std_deg'])} deg about x y z",
    ]


def format_matrix(matrix: Iterable[Iterable[float]]) -> list[str]:
    cells = [numbers(row, 9).split() for row in matrix]
    width = max(len(cell) for row in cells for cell in row)
    return ["  " + "  ".join(cell.rjust(width) for cell in row) for row in cells]


def form_lines(pose: Mapping[str, Any], rpy_note: str, **decimals: int) -> list[str]:
    """A line each for the translation, the quaternion and roll-pitch-yaw. `decimals` go to `pose_text`."""
    from ..streams.diagnostics.pose_text import pose_text

    text = pose_text(np.array(pose["matrix"]), **decimals)
    return [
        f"translation  {text.translation}",
        f"quaternion   {text.quaternion}  (x y z w)",
        f"rpy          {text.rpy_deg} deg{rpy_note}",
    ]


def print_json(document: Mapping[str, Any]) -> None:
    """Print strict JSON, in which a number that is not finite becomes null."""
    print(json.dumps(_plain(document), indent=2, allow_nan=False))


def printable(text: str) -> str:
    """Spell out control characters and stray bytes, so that a name cannot steer a terminal or fake a line."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _rough(values: Iterable[float | None]) -> str:
    return " ".join("unknown" if value is None else f"{value:.2g}" for value in values)
