"""Put a result into words."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..compute.arrays import Array
from ..rotations import CONVENTIONS, angle_between, quaternion_from_matrix
from ..streams.health import numbers

# A pose farther than either from the reference is wrong.
TOLERANCE_DEG = 1.0
TOLERANCE_METRES = 0.3


def pose_error(transform: Array, reference: Array) -> tuple[float, float]:
    """The angle in degrees and the distance between two poses."""
    angle = np.degrees(angle_between(transform[:3, :3], reference[:3, :3]))
    return float(angle), float(np.linalg.norm(transform[:3, 3] - reference[:3, 3]))


def describe_transform(title: str, transform: Array, reference: Array | None) -> str:
    matrix = ["".join(f"{entry:>11} " for entry in numbers(row, 6).split()).rstrip() for row in transform]
    rows = [
        ("translation", f"{numbers(transform[:3, 3], 4)}  (x y z, m)"),
        ("quaternion", f"{numbers(quaternion_from_matrix(transform[:3, :3]), 6)}  (x y z w)"),
        *zip(("matrix", "", "", ""), matrix, strict=True),
    ]
    if reference is not None:
        angle, distance = pose_error(transform, reference)
        rows.append(("error", f"{angle:.3f} deg and {distance:.4f} m from the reference"))
    return _section(title, rows)


def describe_diagnostics(title: str, values: Mapping[str, str]) -> str:
    margins = ", ".join(f"{name} {float(values[f'{name}_margin_deg']):.1f}" for name in CONVENTIONS)
    rows = [
        ("verdict", f"{values['status']}: {values['reason']}"),
        ("overlap", f"{float(values['overlap']):.0%} at a voxel size of {values['voxel_size']} m"),
        ("time", f"{values['time_s']} s"),
        ("Hough levels", " -> ".join(values["levels"].split()) or "none"),
        ("parameterization", values["switch_reason"]),
        ("gimbal-lock margin", f"{margins}  (deg)"),
    ]
    return _section(title, rows)


def _section(title: str, rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join(["", title, *(f"  {label:<20}{text}" for label, text in rows)])
