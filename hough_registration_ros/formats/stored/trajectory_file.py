"""Poses as SLAM systems list them: TUM's `stamp x y z qx qy qz qw`, or KITTI's three rows of a matrix."""

import os
import re
from pathlib import Path

import numpy as np

from ...compute.arrays import Scalars, Transform
from ...rotations import matrix_from_quaternion, nearest_rotation, rigid
from ..tables.rows import Line, is_comment, open_lines
from .matrix_file import matrix_from_lines, numbers_in

_TUM, _KITTI = 8, 12
_EXPECTED = f"{_TUM} numbers (TUM: stamp x y z qx qy qz qw) or {_KITTI} (KITTI)"
# The axis that a column's name ends in, as in tx, pose.position.x, or "q_RS_w []".
_AXIS = re.compile(r"([xyzw])(?:\s*[\[(][^\])]*[\])])?(?=[\s,;|\"]|$)", re.IGNORECASE)


def read_trajectory(path: str) -> tuple[Scalars, Transform]:
    """The stamps, of which KITTI has none, and the (N, 4, 4) poses. Raises ValueError or OSError."""
    poses: list[Transform] = []
    stamps, width = [], 0
    try:
        with open_lines(Path(os.path.expanduser(path)), comments=True) as lines:
            for line in lines.each():
                if is_comment(line[1]) or not (poses or re.match(r'[\s"\[]*[-+.0-9]', line[1])):
                    _check_heading(line)
                    continue
                values = numbers_in(line)
                if len(values) not in ([width] if width else [_TUM, _KITTI]):
                    raise ValueError(
                        f"line {line[0]} has {len(values)} numbers, and not {width or _EXPECTED}"
                    )
                width = len(values)
                poses.append(_pose_of(line, values))
                stamps += values[:1] * (width == _TUM)
        if not poses:
            raise ValueError(f"it has no line of {_EXPECTED}")
    except ValueError as error:
        raise ValueError(f"cannot read {path} as poses: {error}") from error
    return np.array(stamps), np.array(poses)


def _check_heading(line: Line) -> None:
    """A quaternion with w first would pass for another rotation."""
    axes = "".join(_AXIS.findall(line[1])).lower()
    if sorted(axes) == sorted("xyzxyzw") and axes != "xyzxyzw":
        raise ValueError(f"line {line[0]} names the columns in another order than stamp x y z qx qy qz qw")


def _pose_of(line: Line, values: list[float]) -> Transform:
    if len(values) == _KITTI:
        try:
            matrix = matrix_from_lines([line])
        except ValueError as error:
            raise ValueError(f"line {line[0]}: {error}") from error
        return rigid(nearest_rotation(matrix[:3, :3]), matrix[:3, 3])
    if not (np.isfinite(values).all() and abs(np.hypot.reduce(values[4:]) - 1.0) < 0.02):
        raise ValueError(
            f"line {line[0]} is not a finite stamp and position, and a quaternion of unit length"
        )
    return rigid(matrix_from_quaternion(values[4:]), values[1:4])
