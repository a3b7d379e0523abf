"""KITTI's .bin scans, and nuScenes' .pcd.bin: bare float32 records."""

from pathlib import Path

import numpy as np

from .attributes import as_attributes
from .columns import CloudFile, Wanted, stack_points

_LARGEST = 1e8  # Metres. Beyond any map projection, but 40% of arbitrary bytes read as larger.


def read_kitti(file: Path, wanted: Wanted) -> CloudFile:
    """With no header to go by, implausible values are the only sign of some other layout."""
    name, fields = "KITTI", ["x", "y", "z", "reflectance"]
    if file.name.lower().endswith(".pcd.bin"):
        name, fields = "nuScenes", ["x", "y", "z", "intensity", "ring"]
    layout = f"{name} scan (float32 {' '.join(fields)})"
    size, step = file.stat().st_size, 4 * len(fields)
    if size % step:
        raise ValueError(f"it is truncated, or no {layout}: its {size} bytes are no multiple of {step}")
    table = np.fromfile(file, "<f4").reshape(-1, len(fields))
    points = stack_points(list(table.T[:3]))
    with np.errstate(invalid="ignore"):
        if (np.abs(points[np.isfinite(points)]) > _LARGEST).any():
            raise ValueError(f"it is no {layout}: read as one, it has coordinates beyond {_LARGEST:g}")
        # With any other number of columns, coordinates land in this one.
        if (table[:, 3] < 0).any():
            raise ValueError(f"it is no {layout}: read as one, its {fields[3]} is negative in places")
    others = zip(("intensity", "ring"), table.T[3:], strict=False)  # As PCL and ROS call the reflectance.
    return CloudFile(name, tuple(fields), points, as_attributes(others if wanted.attributes else ()))
