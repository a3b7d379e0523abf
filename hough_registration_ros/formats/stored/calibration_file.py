"""Save and load a calibration as versioned YAML."""

import math
import os
import shlex
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Covariance, Rotation, Transform
from ...rotations import euler_from_matrix, matrix_from_quaternion, quaternion_from_matrix, rigid
from ...search.prior import Prior
from ..output import OutputError
from ..robot.urdf import origin_tag
from .documents import DocumentFormat, StoredPoseError, count_of, entry_of, number_of

_HEADING = """\
# The pose of child_frame in parent_frame: p_parent = rotation * p_child + translation.
# The covariance is over x, y, z and rotation about the parent's fixed x, y, z axes, in radians.
# rpy and the entries after it are for copying elsewhere, and are not read back.
"""
CALIBRATION_FORMAT = DocumentFormat("hough_registration_calibration", 1, "calibration file", _HEADING)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The fixed pose of one frame in another."""

    parent_frame: str
    child_frame: str
    transform: Transform
    """parent_from_child."""
    covariance: Covariance
    samples: int = 1
    """How many registrations it was fused from."""
    converged: bool = True

    def __post_init__(self) -> None:
        for key in ("parent_frame", "child_frame"):
            name = getattr(self, key)
            if not isinstance(name, str) or not name.lstrip("/") or not name.isprintable():
                raise StoredPoseError(f"{key} must be a frame's name, not {name!r}")
            object.__setattr__(self, key, name.lstrip("/"))
        if self.parent_frame == self.child_frame:
            raise StoredPoseError(f"parent_frame and child_frame are both {self.child_frame!r}")
        try:
            object.__setattr__(self, "transform", Prior(self.transform).transform)
        except (TypeError, ValueError) as error:
            raise StoredPoseError("transform must be a finite, rigid 4x4 matrix") from error
        covariance = np.array(self.covariance, dtype=np.float64)
        if covariance.shape != (6, 6) or not np.isfinite(covariance).all() or covariance.diagonal().min() < 0:
            raise StoredPoseError("covariance must be a finite 6x6 matrix with no negative variance")
        object.__setattr__(self, "covariance", covariance)


def static_transform_arguments(calibration: Calibration) -> str:
    """The arguments of `ros2 run tf2_ros static_transform_publisher`, quoted for a POSIX shell."""
    pose = calibration.transform
    numbers = [*pose[:3, 3], *quaternion_from_matrix(pose[:3, :3])]
    values = [f"{round(float(number), 9) + 0.0:.9f}" for number in numbers]
    options = dict(zip(("x", "y", "z", "qx", "qy", "qz", "qw"), values, strict=True))
    options |= {"frame-id": calibration.parent_frame, "child-frame-id": calibration.child_frame}
    return shlex.join(word for name, value in options.items() for word in (f"--{name}", value))


def save_calibration(path: str | PathLike[str], calibration: Calibration) -> None:
    """Write the file whole or not at all, or raise StoredPoseError.

    An earlier calibration is replaced. Any other content is not, since that path is probably a mistake.
    """
    file = Path(os.path.realpath(os.path.expanduser(path)))  # Through a link, which then stays one.
    try:
        if file.exists() and (file.stat().st_size or not file.is_file()):
            try:
                load_calibration(file)
            except StoredPoseError as error:
                raise StoredPoseError(f"will not overwrite {error}") from error
        frames = {"parent_frame": calibration.parent_frame, "child_frame": calibration.child_frame}
        entries = pose_entries(
            calibration, samples=int(calibration.samples), converged=bool(calibration.converged)
        )
        CALIBRATION_FORMAT.write(file, frames | entries, overwrite=True)
    except OutputError as error:
        raise StoredPoseError(str(error)) from error
    except OSError as error:
        raise StoredPoseError(f"cannot write {file}: {error.strerror or error}") from error


def load_calibration(path: str | PathLike[str]) -> Calibration:
    """Raises StoredPoseError."""
    with CALIBRATION_FORMAT.read(path) as entries:
        return calibration_from(entries)


def calibration_from(entries: dict[str, Any]) -> Calibration:
    """From the entries of a calibration file."""
    converged = entry_of(entries, "converged", str, "true or false").lower()
    if converged not in ("true", "false"):
        raise StoredPoseError(f"converged must be true or false, not {converged!r}")
    parent, child = (entry_of(entries, key, str, "a frame's name") for key in ("parent_frame", "child_frame"))
    return Calibration(parent, child, *pose_from(entries), count_of(entries, "samples"), converged == "true")


def pose_entries(calibration: Calibration, **others: Any) -> dict[str, Any]:
    """A pose as calibration and rig files hold it. `others` go ahead of the forms that are not read back."""
    rotation, translation = calibration.transform[:3, :3], calibration.transform[:3, 3]
    return {
        "translation": dict(zip("xyz", translation.tolist(), strict=True)),
        "quaternion": dict(zip("xyzw", quaternion_from_matrix(rotation).tolist(), strict=True)),
        "covariance": calibration.covariance.tolist(),
        **others,
        "rpy": euler_from_matrix(rotation).tolist(),
        "urdf_origin": origin_tag(calibration.transform),
        "static_transform_publisher": static_transform_arguments(calibration),
    }


def pose_from(entries: dict[str, Any]) -> tuple[Transform, Covariance]:
    """The inverse of `pose_entries`."""
    rotation = rotation_from(entries)
    rows = entry_of(entries, "covariance", list, "six rows of six numbers")
    if len(rows) != 6 or not all(isinstance(row, list) and len(row) == 6 for row in rows):
        raise StoredPoseError("covariance must be six rows of six numbers")
    transform = rigid(rotation, components_of(entries, "translation", "xyz"))
    return transform, np.array([[number_of(value, "covariance") for value in row] for row in rows])


def rotation_from(entries: dict[str, Any]) -> Rotation:
    quaternion = components_of(entries, "quaternion", "xyzw")
    # Loose enough for a quaternion typed with three decimals.
    if abs((length := math.hypot(*quaternion)) - 1.0) > 2e-3:
        raise StoredPoseError(f"quaternion must have length 1, not {length:.6g}")
    return matrix_from_quaternion(quaternion)


def components_of(entries: dict[str, Any], key: str, names: str) -> list[float]:
    expected = f"a mapping of {', '.join(names)} to numbers with a decimal point"
    parts = entry_of(entries, key, dict, expected)
    if set(parts) != set(names):
        raise StoredPoseError(f"{key} must be {expected}, but its keys are {', '.join(parts) or 'none'}")
    return [number_of(parts[name], f"{key}.{name}") for name in names]
