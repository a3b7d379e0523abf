"""Put a result into words."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..compute.arrays import Array, Transform
from ..rotations import CONVENTIONS
from ..rotations.se3 import separation
from ..streams.diagnostics.health import numbers
from ..streams.diagnostics.pose_text import pose_text

# A pose farther than either from the reference is wrong.
TOLERANCE_DEG = 1.0
TOLERANCE_METRES = 0.3


def describe_transform(title: str, transform: Transform, reference: Transform | None) -> str:
    matrix = ["".join(f"{entry:>11} " for entry in numbers(row, 6).split()).rstrip() for row in transform]
    text = pose_text(transform, translation=4, quaternion=6)
    rows = [
        ("translation", f"{text.translation}  (x y z, m)"),
        ("quaternion", f"{text.quaternion}  (x y z w)"),
        *zip(("matrix", "", "", ""), matrix, strict=True),
    ]
    if reference is not None:
        angle, distance = separation(transform, reference)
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


def describe_drive(errors: Array, scans: int, values: Mapping[str, str]) -> str:
    """`errors` has a row of degrees and metres for each pose."""
    rows = [
        ("poses", f"{len(errors)} of {scans} scans; a node skips those that come while it is busy"),
        ("median error", "{:.3f} deg and {:.4f} m".format(*np.median(errors, axis=0))),
        ("worst error", "{:.3f} deg and {:.4f} m".format(*errors.max(axis=0))),
        ("state", values["state"]),
        ("deskew", values["deskew"]),
        ("last scan", f"{values['reason']}, in {values['time_s']} s"),
    ]
    return _section("The robot in the map", rows)


def _section(title: str, rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join(["", title, *(f"  {label:<20}{text}" for label, text in rows)])
