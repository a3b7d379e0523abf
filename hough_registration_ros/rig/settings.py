"""The settings that only a rig has. Importable without numba."""

from dataclasses import dataclass

from ..search.settings import check, setting

SHARED = ("voxel_size", "threads", "min_overlap")
"""The settings of a registration that apply. The others tell a source from a target, or are for study."""


@dataclass(frozen=True)
class RigSettings:
    """Lengths are in metres."""

    reference_frame: str = setting(
        "", "The sensor in whose frame the others are given. Empty takes the first of the largest group."
    )
    standing_frames: int = setting(30, "Frames of each sensor to fuse while the rig stands.", low=1, high=200)
    min_range: float = setting(
        0.0, "Drop points nearer their sensor than this, such as the vehicle's own.", low=0.0, high=1e12
    )
    max_range: float = setting(
        0.0, "Drop points farther from their sensor than this. 0 keeps all.", low=0.0, high=1e12
    )
    max_distance: float = setting(
        0.0, "No two sensors are farther apart than this. 0 sets no bound.", low=0.0, high=1e12
    )

    def __post_init__(self) -> None:
        check(self)
        if 0.0 < self.max_range <= self.min_range:
            raise ValueError("max_range must be greater than min_range, or 0")


@dataclass(frozen=True)
class LiveRigSettings:
    """What matters only on a live ROS graph."""

    calibration_file: str = setting(
        "", "The YAML file to save to, and to publish if it exists. Empty uses none."
    )
    sensor_timeout: float = setting(
        10.0, "Seconds to wait for the other sensors once one has its frames.", low=0.0, high=1e6
    )
    tf_discovery_time: float = setting(
        2.0, "Seconds from start-up in which to hear of existing frames before publishing.", low=0.0, high=1e6
    )

    def __post_init__(self) -> None:
        check(self)
