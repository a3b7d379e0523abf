"""Write a cloud in another frame, with all that its points hold."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from ..compute.arrays import Points, Transform
from .bags.pointcloud2 import is_measured
from .cloud_files import CloudFile, write_cloud
from .clouds.attributes import with_rotated_normals

# What float32 may move a point by: 0.1 mm if the unit is the metre, which holds up to 2 km from the origin.
_TOLERANCE = 1e-4
# Or this share of the cloud's width, which holds for any cloud round the origin, whatever its unit.
_RELATIVE_TOLERANCE = 2e-7
# A second return's position or normal, or a copy of the first. It would stay in the old frame.
_OTHER_POSITION = re.compile(r"[xyz]_?[12]|normals2_[xyz]|points\w*_[012]|easting|northing", re.IGNORECASE)


def write_aligned(
    path: str | PathLike[str], cloud: CloudFile, new_from_old: Transform, overwrite: bool = False
) -> list[str]:
    """Write the measured points, and return what the user should be told. Raises CloudFileError."""
    # Moved along, a driver's (0, 0, 0) for "no return" would look like a real point.
    measured, rotation = is_measured(*cloud.points.T), new_from_old[:3, :3]
    points = cloud.points[measured] @ rotation.T + new_from_old[:3, 3]
    words = [name for name, values in cloud.attributes.items() if values.dtype == object]
    positions = [name for name in cloud.attributes if _OTHER_POSITION.fullmatch(name) and name not in words]
    notes = [
        f"{path} lacks {', '.join(names)}: {reason}."
        for names, reason in ((words, "only numbers are written"), (positions, "only x, y and z are moved"))
        if names
    ]
    kept = {
        name: values[measured] for name, values in cloud.attributes.items() if name not in words + positions
    }
    if Path(path).suffix.lower() == ".pcd" and len(points):
        if loss := _loss_in_float32(points):
            notes.append(
                f"{path} has float64 coordinates, since float32 would move points by up to {loss:.2g}. "
                "PCL's point types cannot load those: for PCL, shift the target near the origin first."
            )
        else:
            points = points.astype(np.float32)
    write_cloud(path, points, overwrite, attributes=with_rotated_normals(kept, rotation))
    return notes


def _loss_in_float32(points: Points) -> float:
    """How far rounding moves the bulk of the points, or 0 if that does no harm. Outliers do not count."""
    low, high = np.quantile(points, [0.01, 0.99], axis=0)
    with np.errstate(over="ignore"):
        errors = np.abs(points.astype(np.float32) - points)
    tolerance = max(_TOLERANCE, _RELATIVE_TOLERANCE * float((high - low).max()))
    finite = np.isfinite(errors).all()
    return 0.0 if finite and np.quantile(errors.max(axis=1), 0.99) <= tolerance else float(errors.max())
