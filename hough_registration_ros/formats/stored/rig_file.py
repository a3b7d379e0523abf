"""Save and load the calibration of a whole rig as versioned YAML."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from .calibration_file import CALIBRATION_FORMAT, Calibration, calibration_from, pose_entries, pose_from
from .documents import DocumentFormat, StoredPoseError, entry_of, number_of

_HEADING = """\
# The pose of each sensor in reference_frame: p_reference = rotation * p_sensor + translation.
# The covariance is over x, y, z and rotation about the reference's fixed x, y, z axes, in radians.
# time_offset is the seconds that a sensor's stamps are later than the reference's.
# rpy and the entries after it are for copying elsewhere, and are not read back.
"""
_FORMAT = DocumentFormat("hough_registration_rig", 1, "calibration file", _HEADING)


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
    offsets = {frame: float(offset) for frame, offset in rig.time_offsets.items() if offset is not None}
    sensors = {m.child_frame: pose_entries(m, time_offset=offsets.get(m.child_frame)) for m in rig.mounts}
    entries = {"reference_frame": rig.reference_frame, "sensors": sensors, "refused": dict(rig.refused)}
    _FORMAT.write(path, entries, overwrite)


def load_rig(path: str | PathLike[str]) -> RigFile:
    """Read a rig's file, or the calibration file of two sensors. Raises StoredPoseError."""
    with _FORMAT.read(path, CALIBRATION_FORMAT) as entries:
        if entries["format"] == _FORMAT.name:
            return _rig_from(entries)
        mount = calibration_from(entries)
    if mount.converged:
        return RigFile(mount.parent_frame, [mount])
    return RigFile(mount.parent_frame, [], refused={mount.child_frame: "it was saved before it converged"})


def _rig_from(entries: dict[str, Any]) -> RigFile:
    reference = entry_of(entries, "reference_frame", str, "a frame's name")
    mounts: dict[str, Calibration] = {}
    offsets = {}
    for frame, own in entry_of(entries, "sensors", dict, "a mapping of frames to poses").items():
        try:
            if not isinstance(own, dict):
                raise StoredPoseError("it must have a translation, a quaternion and a covariance")
            mount = Calibration(reference, frame, *pose_from(own))
            if mounts.setdefault(mount.child_frame, mount) is not mount:
                raise StoredPoseError("it is given twice")
            if own.get("time_offset", "") not in ("", "~", "null"):
                offsets[mount.child_frame] = number_of(own["time_offset"], "time_offset")
        except StoredPoseError as error:
            raise StoredPoseError(f"sensor {frame}: {error}") from error
    refused = entries.get("refused") or {}
    if not (isinstance(refused, dict) and all(isinstance(reason, str) for reason in refused.values())):
        raise StoredPoseError("refused must be a mapping of frames to reasons")
    return RigFile(reference.lstrip("/"), list(mounts.values()), offsets, refused)
