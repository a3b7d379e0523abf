"""Save and load the calibration of a whole rig as versioned YAML."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import Rotation, Vector
from ...rotations import euler_from_matrix, quaternion_from_matrix
from .calibration_file import (
    CALIBRATION_FORMAT,
    Calibration,
    calibration_from,
    components_of,
    pose_entries,
    pose_from,
    rotation_from,
)
from .documents import DocumentFormat, StoredPoseError, entry_of, number_of

VALUES = ("x", "y", "z", "roll", "pitch", "yaw")
"""Of a pose on the base, in the order of its covariance."""

_HEADING = """\
# The pose of each sensor in reference_frame: p_reference = rotation * p_sensor + translation.
# The covariance is over x, y, z and rotation about the reference's fixed x, y, z axes, in radians.
# time_offset is the seconds that a sensor's stamps are later than the reference's.
# rpy and the entries after it are for copying elsewhere, and are not read back.
"""
_FIRST = DocumentFormat("hough_registration_rig", 1, "calibration file", _HEADING)
# Version 2 adds the base and the IMUs. A rig with neither stays version 1, which older releases open too.
_FORMAT = replace(
    _FIRST,
    version=2,
    heading=_HEADING
    + "# With a base, reference_frame is that, and the offsets are from the sensor whose own is zero.\n",
)


class StoredBase(NamedTuple):
    height: float
    """Of the reference frame above the ground."""
    unknown: tuple[str, ...] = ()
    """The `VALUES` that nothing showed."""


class StoredImu(NamedTuple):
    frame: str
    rotation: Rotation
    gyro_bias: Vector
    time_offset: float | None = None


@dataclass(frozen=True, eq=False)
class RigFile:
    reference_frame: str
    mounts: Sequence[Calibration]
    """Each has the reference as its parent."""
    time_offsets: Mapping[str, float] = field(default_factory=dict)
    refused: Mapping[str, str] = field(default_factory=dict)
    """The sensors that have no mount, with the reasons."""
    base: StoredBase | None = None
    """If the reference is the vehicle's own frame."""
    imus: Mapping[str, StoredImu] = field(default_factory=dict)
    """By their topics."""


def save_rig(path: str | PathLike[str], rig: RigFile, overwrite: bool = False) -> None:
    """Write the file whole or not at all. Raises OutputError."""
    offsets = {frame: float(offset) for frame, offset in rig.time_offsets.items() if offset is not None}
    sensors = {m.child_frame: pose_entries(m, time_offset=offsets.get(m.child_frame)) for m in rig.mounts}
    entries = {"reference_frame": rig.reference_frame, "sensors": sensors, "refused": dict(rig.refused)}
    added: dict[str, Any] = {}
    if rig.base:
        added["base"] = {"height": float(rig.base.height), "unknown": list(rig.base.unknown)}
        for own in sensors.values() if rig.base.unknown else ():  # Nothing to paste until all is known.
            del own["urdf_origin"], own["static_transform_publisher"]
    if rig.imus:
        added["imus"] = {topic: _imu_entries(imu) for topic, imu in rig.imus.items()}
    (_FORMAT if added else _FIRST).write(path, entries | added, overwrite)


def load_rig(path: str | PathLike[str]) -> RigFile:
    """Read a rig's file, or the calibration file of two sensors. Raises StoredPoseError."""
    with _FORMAT.read(path, _FIRST, CALIBRATION_FORMAT) as entries:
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
            if (offset := _offset_from(own)) is not None:
                offsets[mount.child_frame] = offset
        except StoredPoseError as error:
            raise StoredPoseError(f"sensor {frame}: {error}") from error
    refused = entries.get("refused") or {}
    if not (isinstance(refused, dict) and all(isinstance(reason, str) for reason in refused.values())):
        raise StoredPoseError("refused must be a mapping of frames to reasons")
    base = _base_from(entry_of(entries, "base", dict, "a mapping")) if "base" in entries else None
    listed = entry_of(entries, "imus", dict, "a mapping of topics to IMUs") if "imus" in entries else {}
    imus = {topic: _imu_from(topic, listed) for topic in listed}
    return RigFile(reference.lstrip("/"), list(mounts.values()), offsets, refused, base, imus)


def _offset_from(entries: dict[str, Any]) -> float | None:
    text = entries.get("time_offset", "")
    return None if text in ("", "~", "null") else number_of(text, "time_offset")


def _base_from(entries: dict[str, Any]) -> StoredBase:
    unknown = entry_of(entries, "unknown", list, expected := f"a list of some of {', '.join(VALUES)}")
    if not all(name in VALUES for name in unknown):
        raise StoredPoseError(f"unknown must be {expected}")
    return StoredBase(number_of(entry_of(entries, "height", str, "a number"), "height"), tuple(unknown))


def _imu_entries(imu: StoredImu) -> dict[str, Any]:
    return {
        "frame": imu.frame,
        "quaternion": dict(zip("xyzw", quaternion_from_matrix(imu.rotation).tolist(), strict=True)),
        "gyro_bias": dict(zip("xyz", imu.gyro_bias.tolist(), strict=True)),
        "time_offset": imu.time_offset,
        "rpy": euler_from_matrix(imu.rotation).tolist(),
    }


def _imu_from(topic: str, listed: dict[str, Any]) -> StoredImu:
    try:
        own = entry_of(listed, topic, dict, "a mapping")
        frame, bias = entry_of(own, "frame", str, "a frame's name"), components_of(own, "gyro_bias", "xyz")
        return StoredImu(frame, rotation_from(own), np.array(bias), _offset_from(own))
    except StoredPoseError as error:
        raise StoredPoseError(f"IMU {topic}: {error}") from error
