"""Save and load the calibration of a whole rig as versioned YAML."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from ...rotations import euler_from_matrix, quaternion_from_matrix
from ..output import atomic_output
from ..text import TextError, decode_text
from ..yaml_files import YamlError, load_yaml
from . import calibration_file as pair_file
from .calibration_file import Calibration, CalibrationError

FORMAT = "hough_registration_rig"
VERSION = 1

_LARGEST_FILE = 1 << 20  # Bytes. A sensor takes about 2,000.
_HEADING = """\
# The pose of each sensor in reference_frame: p_reference = rotation * p_sensor + translation.
# The covariance is over x, y, z and rotation about the reference's fixed x, y, z axes, in radians.
# time_offset is the seconds that a sensor's stamps are later than the reference's.
# rpy and the entries after it are for copying elsewhere, and are not read back.
"""


@dataclass(frozen=True, eq=False)
class RigFile:
    reference_frame: str
    mounts: Sequence[Calibration]
    """Each has the reference as its parent."""
    time_offsets: Mapping[str, float] = field(default_factory=dict)
    refused: Mapping[str, str] = field(default_factory=dict)
    """The sensors that have no mount, with the reasons."""


def save_rig(path: str | PathLike[str], rig: RigFile, overwrite: bool = False) -> None:
    """Write the file whole or not at all. Raises OutputError."""
    entries = {
        "format": FORMAT,
        "version": VERSION,
        "reference_frame": rig.reference_frame,
        "sensors": {m.child_frame: _entries_of(m, rig.time_offsets.get(m.child_frame)) for m in rig.mounts},
        "refused": dict(rig.refused),
    }
    text = yaml.safe_dump(
        entries, sort_keys=False, default_flow_style=None, allow_unicode=True, width=_LARGEST_FILE
    )
    with atomic_output(path, overwrite) as draft:
        draft.write_text(_HEADING + text, encoding="utf-8", newline="\n")


def load_rig(path: str | PathLike[str]) -> RigFile:
    """Read a rig's file, or the calibration file of two sensors. Raises CalibrationError."""
    file = Path(os.path.expanduser(path))
    try:
        if file.exists() and not (file.is_file() and file.stat().st_size <= _LARGEST_FILE):
            raise CalibrationError("it is no regular file, or far too large for a calibration")
        return _from_entries(load_yaml(decode_text(file.read_bytes())))
    except (OSError, CalibrationError, TextError, YamlError) as error:
        raise CalibrationError(f"{file}: {getattr(error, 'strerror', None) or error}") from error


def _entries_of(mount: Calibration, time_offset: float | None) -> dict[str, Any]:
    rotation, translation = mount.transform[:3, :3], mount.transform[:3, 3]
    return {
        "translation": dict(zip("xyz", translation.tolist(), strict=True)),
        "quaternion": dict(zip("xyzw", quaternion_from_matrix(rotation).tolist(), strict=True)),
        "covariance": mount.covariance.tolist(),
        "time_offset": None if time_offset is None else float(time_offset),
        "rpy": euler_from_matrix(rotation).tolist(),
        "urdf_origin": pair_file.urdf_origin(mount),
        "static_transform_publisher": pair_file.static_transform_arguments(mount),
    }


def _from_entries(entries: Any) -> RigFile:
    kind = entries.get("format") if isinstance(entries, dict) else None
    if kind == pair_file.FORMAT:
        mount = pair_file.calibration_from(entries)
        if mount.converged:
            return RigFile(mount.parent_frame, [mount])
        return RigFile(
            mount.parent_frame, [], refused={mount.child_frame: "it was saved before it converged"}
        )
    if kind != FORMAT:
        raise CalibrationError(f"it is no calibration file: it lacks the line 'format: {FORMAT}'")
    if (version := pair_file.count_of(entries, "version")) != VERSION:
        upgrade = "; upgrade hough_registration_ros" if version > VERSION else ""
        raise CalibrationError(f"it has version {version}, and this release reads version {VERSION}{upgrade}")
    reference = pair_file.entry_of(entries, "reference_frame", str, "a frame's name")
    common = {"format": pair_file.FORMAT, "version": "1", "samples": "1", "converged": "true"}
    mounts: dict[str, Calibration] = {}
    offsets = {}
    for frame, own in pair_file.entry_of(entries, "sensors", dict, "a mapping of frames to poses").items():
        try:
            if not isinstance(own, dict):
                raise CalibrationError("it must have a translation, a quaternion and a covariance")
            mount = pair_file.calibration_from(
                own | common | {"parent_frame": reference, "child_frame": frame}
            )
            if mounts.setdefault(mount.child_frame, mount) is not mount:
                raise CalibrationError("it is given twice")
            if own.get("time_offset", "") not in ("", "~", "null"):
                offsets[mount.child_frame] = pair_file.number_of(own["time_offset"], "time_offset")
        except CalibrationError as error:
            raise CalibrationError(f"sensor {frame}: {error}") from error
    refused = entries.get("refused") or {}
    if not (isinstance(refused, dict) and all(isinstance(reason, str) for reason in refused.values())):
        raise CalibrationError("refused must be a mapping of frames to reasons")
    return RigFile(reference.lstrip("/"), list(mounts.values()), offsets, refused)
