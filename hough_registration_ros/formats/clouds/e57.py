"""E57 surveys, through pye57's binding of libE57Format."""

from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Points, Transform
from .attributes import COLOURS, NORMALS, as_attributes, fits
from .columns import Attributes, CloudFile, Wanted, stack_points
from .scans import SurveyScan, join_scans

_BATCH = 1 << 18  # Points. Memory then follows what the file holds, not what it claims.
_CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
_SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")
_NAMES = {
    **dict(zip(("colorRed", "colorGreen", "colorBlue"), COLOURS, strict=True)),
    **dict(zip(("nor:normalX", "nor:normalY", "nor:normalZ"), NORMALS, strict=True)),
    "timeStamp": "time",
}


def read_e57(file: Path, wanted: Wanted) -> CloudFile:
    """All scans in the file's frame. A point that is marked invalid becomes NaN."""
    try:
        from pye57 import libe57
    except ImportError as error:
        raise ValueError(
            "reading E57 needs the 'e57' extra: pip install 'hough_registration_ros[e57]'"
        ) from error
    with file.open("rb") as stream:
        if not b"ASTM-E57".startswith(stream.read(8)):
            raise ValueError("it is no E57 file: it does not start with ASTM-E57")
    scans, fields = [], ["x", "y", "z"]
    try:
        image = libe57.ImageFile(bytes(file), "r")
        try:
            for node in (image.root()["data3D"][index] for index in range(len(image.root()["data3D"]))):
                prototype = libe57.StructureNode(node["points"].prototype())
                children = [prototype.get(index) for index in range(prototype.childCount())]
                names = [
                    child.elementName() for child in children if child.type() != libe57.NodeType.E57_STRING
                ]
                others = [name for name in names if not name.startswith(("cartesian", "spherical"))]
                fields += [_NAMES.get(name, name) for name in others]
                read = [name for name in names if wanted.attributes or name not in others]
                columns = _columns(libe57, image, node["points"], read)
                scans.append(SurveyScan(_points(columns), _attributes(columns, others), _pose(node)))
        finally:
            image.close()
    except (libe57.E57Exception, RuntimeError, TypeError, AttributeError) as error:
        raise ValueError(f"it is truncated or damaged ({str(error).strip().splitlines()[0]})") from error
    return join_scans("E57", fields, scans)


def _columns(libe57: Any, image: Any, points: Any, names: list[str]) -> Attributes:
    """pye57's own reader would cut 16-bit colours to a byte, and trust the number of points."""
    batch, buffers = np.empty((len(names), _BATCH)), libe57.VectorSourceDestBuffer()
    for name, row in zip(names, batch, strict=True):
        buffers.append(libe57.SourceDestBuffer(image, name, row, _BATCH, True, True))
    parts = [batch[:, :0]]
    if points.childCount():
        reader = points.reader(buffers)
        try:
            while count := reader.read():
                parts.append(batch[:, :count].copy())
        finally:
            reader.close()
    table = np.concatenate(parts, axis=1)
    if table.shape[1] != points.childCount():
        raise ValueError(
            f"it is damaged: a scan announces {points.childCount()} points, but has {table.shape[1]}"
        )
    return dict(zip(names, table, strict=True))


def _points(columns: Attributes) -> Points:
    if columns.keys() >= set(_CARTESIAN):
        points, invalid = stack_points([columns[name] for name in _CARTESIAN]), "cartesianInvalidState"
    elif columns.keys() >= set(_SPHERICAL):
        distance, azimuth, elevation = (columns[name] for name in _SPHERICAL)
        level, up = distance * np.cos(elevation), distance * np.sin(elevation)
        points = stack_points([level * np.cos(azimuth), level * np.sin(azimuth), up])
        invalid = "sphericalInvalidState"
    else:
        raise ValueError("it has a scan with neither Cartesian nor spherical coordinates")
    if invalid in columns:
        points[columns[invalid] != 0] = np.nan
    return points


def _attributes(columns: Attributes, names: list[str]) -> Attributes:
    """Everything was read as float64, so whole numbers get their kind back."""
    found = [(_NAMES.get(name, name), columns[name]) for name in names if name in columns]
    return as_attributes((name, v.astype(np.int64) if fits(v, -(2**53), 2**53) else v) for name, v in found)


def _pose(scan: Any) -> Transform:
    from ...rotations import matrix_from_quaternion, rigid  # Slow to import.

    def part(name: str, keys: str, default: list[float]) -> list[float]:
        if not (scan.isDefined("pose") and scan["pose"].isDefined(name)):
            return default
        return [scan["pose"][name][key].value() for key in keys]

    quaternion, shift = part("rotation", "xyzw", [0.0, 0.0, 0.0, 1.0]), part("translation", "xyz", [0.0] * 3)
    if not (abs(np.linalg.norm(quaternion) - 1.0) < 0.01 and np.isfinite(shift).all()):
        raise ValueError(
            f"it has a scan whose pose is no rigid motion: quaternion {quaternion}, shift {shift}"
        )
    return rigid(matrix_from_quaternion(quaternion), shift)
