"""What calibrating a rig returns."""

from dataclasses import dataclass

from ..compute.arrays import Points
from ..formats.stored.calibration_file import Calibration
from ..formats.stored.rig_file import RigFile
from ..streams.tf.poses import StampedPose
from .pose_graph import GraphEdge


@dataclass(frozen=True, eq=False)
class Placement:
    """The verdict on one sensor."""

    origin: str
    """Its topic or file."""
    reason: str
    pose: StampedPose | None = None
    """In the reference's frame, if it is accepted."""
    time_offset: float | None = None
    """Seconds that its stamps are later than the reference's. Only motion shows that."""
    cloud: Points | None = None
    """What it saw, in its own frame."""


@dataclass(frozen=True, eq=False)
class Rig:
    reference: str
    sensors: dict[str, Placement]
    residuals: dict[GraphEdge, tuple[float, float] | None]
    """Every edge, with the degrees and metres by which it differs from the poses, if both ends have one."""
    dropped: dict[GraphEdge, str]
    """Those that a loop contradicts, with the reason."""
    warnings: list[str]

    @property
    def poses(self) -> dict[str, StampedPose]:
        """Of the accepted sensors other than the reference."""
        return {name: s.pose for name, s in self.sensors.items() if s.pose and name != self.reference}

    @property
    def accepted(self) -> bool:
        return all(sensor.pose for sensor in self.sensors.values())

    def as_file(self) -> RigFile:
        mounts = [
            Calibration(self.reference, name, p.transform, p.covariance) for name, p in self.poses.items()
        ]
        offsets = {
            name: offset for name in self.poses if (offset := self.sensors[name].time_offset) is not None
        }
        refused = {name: sensor.reason for name, sensor in self.sensors.items() if not sensor.pose}
        return RigFile(self.reference, mounts, offsets, refused)
