"""Join the scans of a survey file, each of which has its own pose."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Points, Transform
from .attributes import with_rotated_normals
from .columns import Attributes, CloudFile


class SurveyScan(NamedTuple):
    points: Points
    attributes: Attributes
    file_from_scan: Transform


def join_scans(kind: str, fields: Sequence[str], scans: Sequence[SurveyScan]) -> CloudFile:
    """(0, 0, 0) means "no return", and stays where it is. A field that a scan lacks is 0 there."""
    clouds, parts = [np.empty((0, 3))], []
    for points, attributes, pose in scans:
        with np.errstate(invalid="ignore", over="ignore"):
            clouds.append(
                np.where(points.any(axis=1, keepdims=True), points @ pose[:3, :3].T + pose[:3, 3], 0.0)
            )
        parts.append((len(points), with_rotated_normals(attributes, pose[:3, :3])))
    joined = {
        name: np.concatenate([part.get(name, np.zeros(count, np.uint8)) for count, part in parts])
        for name in dict.fromkeys(name for _, part in parts for name in part)
    }
    count = f"{len(scans)} scan{'s' * (len(scans) != 1)}"
    return CloudFile(f"{kind}, {count}", tuple(dict.fromkeys(fields)), np.concatenate(clouds), joined)
