"""The settings of two streams, beside those of one registration."""

from dataclasses import dataclass
from typing import NamedTuple

from ..registration.settings import check, setting


@dataclass(frozen=True)
class StreamSettings:
    """How clouds are paired and when the diagnostics warn. Times are in seconds."""

    pair_by: str = setting(
        "stamp",
        "Pair clouds by their stamps, or by when they arrive if the sensors' clocks disagree.",
        choices=("stamp", "arrival"),
    )
    max_stamp_difference: float = setting(
        0.05, "Largest difference between the stamps of a pair, in seconds.", low=0.0, high=1e10
    )
    queue_size: int = setting(
        10, "Clouds kept from each topic while they wait for a partner.", low=1, high=1000
    )
    input_timeout: float = setting(
        2.0, "Warn when a topic is silent for longer than this, in seconds. 0 never does.", low=0.0, high=1e6
    )
    gimbal_lock_warning_deg: float = setting(
        10.0,
        "Warn when roll-pitch-yaw is closer than this to gimbal lock, in degrees. 0 never does.",
        low=0.0,
        high=90.0,
    )

    def __post_init__(self) -> None:
        check(self)


@dataclass(frozen=True)
class FrameSettings:
    """Which edge of the TF tree a result becomes."""

    source_frame: str = setting("", "Replaces the frame_id of source clouds. Empty keeps it.")
    target_frame: str = setting("", "Replaces the frame_id of target clouds. Empty keeps it.")
    invert_tf: bool = setting(False, "Make the source's side the parent, and the target's the child.")
    parent_frame: str = setting(
        "", "Publish from this frame, which TF must link to the usual parent. Empty keeps that one."
    )
    child_frame: str = setting(
        "", "Publish to this frame, which TF must link to the usual child. Empty keeps that one."
    )
    attach_at_root: bool = setting(
        True, "If the child has a parent, publish to the root of its tree. False uses the spare child."
    )
    spare_child_frame: str = setting(
        "", "The child to publish when the real one is taken. Empty adds _registered to its name."
    )
    odom_frame: str = setting(
        "odom", "The odometry's frame; in localize, it becomes the map's child. Empty if there is none."
    )
    base_frame: str = setting(
        "base_link", "Localize: the frame that ~/pose and initialpose are about. Empty means the source's."
    )
    odometry_timeout: float = setting(
        0.5,
        "Localize: seconds that a scan waits for its odometry before it is registered without.",
        low=0.0,
        high=1e6,
    )
    transform_tolerance: float = setting(
        0.0,
        "Localize: seconds to date map -> odom ahead. Above 0, it is also sent again while odometry runs.",
        low=0.0,
        high=3600.0,
    )
    max_transform_age: float = setting(
        10.0,
        "Localize: seconds that map -> odom is sent again before that is an error. 0 means never.",
        low=0.0,
        high=1e6,
    )

    def __post_init__(self) -> None:
        check(self)
        for name, value in vars(self).copy().items():
            if isinstance(value, str):
                object.__setattr__(self, name, value.lstrip("/"))
        for first, second in (("source_frame", "target_frame"), ("parent_frame", "child_frame")):
            if getattr(self, first) and getattr(self, first) == getattr(self, second):
                raise ValueError(f"{first} and {second} must differ, but both are {getattr(self, first)!r}")


class Wiring(NamedTuple):
    """What a use asks of the inputs and of the broadcaster."""

    target_is_map: bool = False
    """Whether one target serves every source, whatever its stamp."""
    waiting_pairs: int = 1
    patience: float = 0.0
    """How many pairs may wait until they are ready, and for how many seconds."""
    edge_frame: str = ""
    pose_frame: str = ""
    """The frames that stand in for the source's, in TF and on ~/pose."""
    edge_lasts: bool = False
    """Whether `edge_frame` is odometry's, so that an edge stays nearly right until the next one."""
