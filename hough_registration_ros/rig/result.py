"""What calibrating a rig returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Points, Vector
from ..formats.stored.calibration_file import Calibration
from ..formats.stored.rig_file import VALUES, RigFile, StoredBase, StoredImu
from ..icp.degeneracy import name_motions
from ..streams.tf.poses import StampedPose
from .driving.drive import DriveCalibration
from .misfit import Misfit
from .pose_graph import GraphEdge, chained

FREE_TURN, FREE_SHIFT = np.radians(2.0), 0.03
"""Radians and metres: an IMU is free about an axis, or along one, from this standard deviation on."""


@dataclass(frozen=True, eq=False)
class Placement:
    """The verdict on one sensor."""

    origin: str
    """Its topic or file."""
    reason: str
    pose: StampedPose | None = None
    """In the reference's frame, if it is accepted."""
    time_offset: float | None = None
    """Seconds that its stamps are later than the reference sensor's. Only motion shows that."""
    cloud: Points | None = None
    """What it saw, in its own frame."""


class OdometryErrors(NamedTuple):
    """Each is None unless the drive shows it."""

    scale: float | None
    turn_scale: float | None
    """Its distances and its turns, over the true ones."""
    turn_bias: float | None
    """Radians a second that it turns too far to the left."""
    time_offset: float | None


@dataclass(frozen=True, eq=False)
class Base:
    """The verdict on the vehicle's own frame."""

    frame: str
    sensor: str
    """The reference among the sensors."""
    height: float
    """Of the frame above the ground."""
    reason: str
    accepted: bool
    """Whether it has all that such a recording can show."""
    sources: dict[str, str] = field(default_factory=dict)
    """For each of the `VALUES` of that sensor's pose: `ground`, `drive`, `urdf` or `unknown`."""
    odometry: OdometryErrors | None = None
    pose: StampedPose | None = None
    """Of that sensor, if the ground was found."""

    def taken_from(self, *sources: str) -> tuple[str, ...]:
        return tuple(name for name in VALUES if self.sources.get(name) in sources)


@dataclass(frozen=True, eq=False)
class ImuPlacement:
    frame: str
    fault: str
    pose: StampedPose | None = None
    """Only its covariance tells which parts of it mean anything."""
    time_offset: tuple[float, float] | None = None
    gyro_bias: tuple[Vector, Vector] | None = None
    """Those two come with their standard deviations."""

    @property
    def free_directions(self) -> tuple[str, ...]:
        variances, axes = np.linalg.eigh(self.pose.covariance[3:, 3:] if self.pose else np.eye(3))
        return name_motions(np.pad(axes.T[variances > FREE_TURN**2], ((0, 0), (3, 0))))


@dataclass(frozen=True, eq=False)
class Rig:
    reference: str
    """The frame of the poses: a sensor, or the base."""
    sensors: dict[str, Placement]
    residuals: dict[GraphEdge, tuple[float, float] | None]
    """Every edge, with the degrees and metres by which it differs from the poses, if both ends have one."""
    dropped: dict[GraphEdge, str]
    """Those that a loop contradicts, with the reason."""
    warnings: list[str]
    misfits: dict[GraphEdge, Misfit | None] = field(default_factory=dict)
    drive: DriveCalibration | str = ""
    """Of a sensor that is placed, or else why there is none. It is empty if the rig stands."""
    clock: float = 0.0
    """Seconds from a time of that drive to the reference sensor's stamp, both counted from the start."""
    base: Base | None = None
    imus: dict[str, ImuPlacement] = field(default_factory=dict)
    """By their topics."""

    @property
    def poses(self) -> dict[str, StampedPose]:
        """Of the accepted sensors other than the reference."""
        return {name: s.pose for name, s in self.sensors.items() if s.pose and name != self.reference}

    @property
    def accepted(self) -> bool:
        return all(sensor.pose for sensor in self.sensors.values()) and (not self.base or self.base.accepted)

    @property
    def edges(self) -> list[GraphEdge]:
        """Those that are kept."""
        return [edge for edge in self.residuals if edge not in self.dropped]

    def is_cross_checked(self, edge: GraphEdge) -> bool:
        """Whether other edges also lead from its one end to the other."""
        return edge.source in chained(edge.target, [other for other in self.edges if other is not edge])

    def as_file(self) -> RigFile:
        mounts = [
            Calibration(self.reference, name, p.transform, p.covariance) for name, p in self.poses.items()
        ]
        offsets = {
            name: offset for name in self.poses if (offset := self.sensors[name].time_offset) is not None
        }
        refused = {name: sensor.reason for name, sensor in self.sensors.items() if not sensor.pose}
        base = (
            StoredBase(self.base.height, self.base.taken_from("unknown"))
            if self.base and self.base.pose
            else None
        )
        imus = {
            topic: StoredImu(
                imu.frame,
                imu.pose.transform[:3, :3],
                imu.gyro_bias[0],
                imu.time_offset and imu.time_offset[0],
            )
            for topic, imu in self.imus.items()
            if imu.pose and imu.gyro_bias and not imu.free_directions
        }
        return RigFile(self.reference, mounts, offsets, refused, base, imus)
