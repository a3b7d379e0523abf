"""Save and load a calibration as versioned YAML."""

import math
import os
import re
import shlex
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
import yaml

from ...compute.arrays import Covariance, Transform
from ...rotations import euler_from_matrix, matrix_from_quaternion, quaternion_from_matrix, rigid
from ...search.prior import Prior
from ..output import OutputError, atomic_output
from ..text import TextError, decode_text
from ..yaml_files import YamlError, load_yaml

FORMAT = "hough_registration_calibration"
VERSION = 1

_LARGEST_FILE = 1 << 20  # Bytes. A calibration takes about 2,000.
_HEADING = """\
# The pose of child_frame in parent_frame: p_parent = rotation * p_child + translation.
# The covariance is over x, y, z and rotation about the parent's fixed x, y, z axes, in radians.
# rpy and the entries after it are for copying elsewhere, and are not read back.
"""
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


class CalibrationError(ValueError):
    """A calibration is invalid, or its file cannot be read or written. The text names the cause."""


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
                raise CalibrationError(f"{key} must be a frame's name, not {name!r}")
            object.__setattr__(self, key, name.lstrip("/"))
        if self.parent_frame == self.child_frame:
            raise CalibrationError(f"parent_frame and child_frame are both {self.child_frame!r}")
        try:
            object.__setattr__(self, "transform", Prior(self.transform).transform)
        except (TypeError, ValueError) as error:
            raise CalibrationError("transform must be a finite, rigid 4x4 matrix") from error
        covariance = np.array(self.covariance, dtype=np.float64)
        if covariance.shape != (6, 6) or not np.isfinite(covariance).all() or covariance.diagonal().min() < 0:
            raise CalibrationError("covariance must be a finite 6x6 matrix with no negative variance")
        object.__setattr__(self, "covariance", covariance)


def static_transform_arguments(calibration: Calibration) -> str:
    """The arguments of `ros2 run tf2_ros static_transform_publisher`, quoted for a POSIX shell."""
    pose = calibration.transform
    values = _decimals([*pose[:3, 3], *quaternion_from_matrix(pose[:3, :3])])
    options = dict(zip(("x", "y", "z", "qx", "qy", "qz", "qw"), values, strict=True))
    options |= {"frame-id": calibration.parent_frame, "child-frame-id": calibration.child_frame}
    return shlex.join(word for name, value in options.items() for word in (f"--{name}", value))


def urdf_origin(calibration: Calibration) -> str:
    """The `<origin>` of a joint from parent to child. Its rpy gives the rotation even at gimbal lock."""
    pose = calibration.transform
    xyz, rpy = (" ".join(_decimals(part)) for part in (pose[:3, 3], euler_from_matrix(pose[:3, :3])))
    return f"<origin xyz={quoteattr(xyz)} rpy={quoteattr(rpy)}/>"


def save_calibration(path: str | PathLike[str], calibration: Calibration) -> None:
    """Write the file whole or not at all, or raise CalibrationError.

    An earlier calibration is replaced. Any other content is not, since that path is probably a mistake.
    """
    file = Path(os.path.realpath(os.path.expanduser(path)))  # Through a link, which then stays one.
    try:
        if file.exists() and (file.stat().st_size or not file.is_file()):
            try:
                load_calibration(file)
            except CalibrationError as error:
                raise CalibrationError(f"will not overwrite {error}") from error
        with atomic_output(file, overwrite=True) as draft:
            draft.write_text(_as_yaml(calibration), encoding="utf-8", newline="\n")
    except OutputError as error:
        raise CalibrationError(str(error)) from error
    except OSError as error:
        raise CalibrationError(f"cannot write {file}: {error.strerror or error}") from error


def load_calibration(path: str | PathLike[str]) -> Calibration:
    """Read a file of this or any earlier version, or raise CalibrationError."""
    file = Path(os.path.expanduser(path))
    try:
        if file.exists() and not file.is_file():
            raise CalibrationError("it is not a regular file")
        with file.open("rb") as stream:
            data = stream.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise CalibrationError("it is far too large for a calibration")
        return calibration_from(load_yaml(decode_text(data)))
    except OSError as error:
        raise CalibrationError(f"{file}: {error.strerror or error}") from error
    except (CalibrationError, TextError, YamlError) as error:
        raise CalibrationError(f"{file}: {error}") from error


def _decimals(values: Any) -> list[str]:
    return [f"{round(float(value), 9) + 0.0:.9f}" for value in values]


def _as_yaml(calibration: Calibration) -> str:
    pose = calibration.transform
    entries = {
        "format": FORMAT,
        "version": VERSION,
        "parent_frame": calibration.parent_frame,
        "child_frame": calibration.child_frame,
        "translation": dict(zip("xyz", pose[:3, 3].tolist(), strict=True)),
        "quaternion": dict(zip("xyzw", quaternion_from_matrix(pose[:3, :3]).tolist(), strict=True)),
        "covariance": calibration.covariance.tolist(),
        "samples": int(calibration.samples),
        "converged": bool(calibration.converged),
        "rpy": euler_from_matrix(pose[:3, :3]).tolist(),
        "urdf_origin": urdf_origin(calibration),
        "static_transform_publisher": static_transform_arguments(calibration),
    }
    return _HEADING + yaml.safe_dump(
        entries, sort_keys=False, default_flow_style=None, allow_unicode=True, width=_LARGEST_FILE
    )


def calibration_from(entries: Any) -> Calibration:
    if not isinstance(entries, dict) or entries.get("format") != FORMAT:
        raise CalibrationError(f"it is no calibration file: it lacks the line 'format: {FORMAT}'")
    version = count_of(entries, "version")
    if not 1 <= version <= VERSION:
        raise CalibrationError(
            f"it has version {version}, and this release reads versions 1 to {VERSION}"
            + "; upgrade hough_registration_ros" * (version > VERSION)
        )
    quaternion = _components(entries, "quaternion", "xyzw")
    # Loose enough for a quaternion typed with three decimals.
    if abs((length := math.hypot(*quaternion)) - 1.0) > 2e-3:
        raise CalibrationError(f"quaternion must have length 1, not {length:.6g}")
    rows = entry_of(entries, "covariance", list, "six rows of six numbers")
    if len(rows) != 6 or not all(isinstance(row, list) and len(row) == 6 for row in rows):
        raise CalibrationError("covariance must be six rows of six numbers")
    converged = entry_of(entries, "converged", str, "true or false").lower()
    if converged not in ("true", "false"):
        raise CalibrationError(f"converged must be true or false, not {converged!r}")
    return Calibration(
        entry_of(entries, "parent_frame", str, "a frame's name"),
        entry_of(entries, "child_frame", str, "a frame's name"),
        rigid(matrix_from_quaternion(quaternion), _components(entries, "translation", "xyz")),
        np.array([[number_of(value, "covariance") for value in row] for row in rows]),
        count_of(entries, "samples"),
        converged == "true",
    )


def entry_of(entries: dict[str, Any], key: str, kind: type, expected: str) -> Any:
    if key not in entries:
        raise CalibrationError(f"{key} is missing")
    if not isinstance(entries[key], kind):
        raise CalibrationError(f"{key} must be {expected}")
    return entries[key]


def count_of(entries: dict[str, Any], key: str) -> int:
    text = entry_of(entries, key, str, "a whole number")
    if not re.fullmatch("[0-9]{1,18}", text):
        raise CalibrationError(f"{key} must be a whole number, not {text!r}")
    return int(text)


def _components(entries: dict[str, Any], key: str, names: str) -> list[float]:
    expected = f"a mapping of {', '.join(names)} to numbers with a decimal point"
    parts = entry_of(entries, key, dict, expected)
    if set(parts) != set(names):
        raise CalibrationError(f"{key} must be {expected}, but its keys are {', '.join(parts) or 'none'}")
    return [number_of(parts[name], f"{key}.{name}") for name in names]


def number_of(text: Any, key: str) -> float:
    if not isinstance(text, str):
        raise CalibrationError(f"{key} must hold a number, not a list or mapping")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise CalibrationError(f"{key} must hold a finite number, not {text!r}")
    return float(text)
