"""Every parameter of the node, beside those of one registration. Importable without numba."""

from dataclasses import dataclass
from typing import NamedTuple

from ..search.settings import Settings, check, setting

MODES = ("pairs", "calibrate", "localize", "follow")
"""Each names a module in modes/, whose class is that word with a capital."""
MOST_SAMPLES = 500
"""A calibration is fused from at most this many of the latest results, which bounds its time and memory."""
_RELIABILITIES = ("auto", "reliable", "best_effort")
_DURABILITIES = ("auto", "volatile", "transient_local")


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
        "base_link", "Localize: the robot's frame, which poses and hints are about. Empty means the source's."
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
    transform_timeout: float = setting(
        0.0,
        "Localize: seconds after the last accepted scan at which map -> odom expires. 0 means never.",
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
    """What a mode asks of the inputs and of the broadcaster."""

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
    restamp: str = "never"
    """When the source's clouds are dated by their arrival."""


@dataclass(frozen=True)
class ModeSettings:
    """What the results are for. Lengths are in the clouds' unit."""

    mode: str = setting(
        "pairs",
        "What to do: publish each accepted pair, calibrate two fixed sensors, localize the source in a map, "
        "or follow two moving sensors.",
        choices=MODES,
    )
    prior_rotation_deg: float = setting(
        30.0, "How far the source may have turned from where it is expected.", low=0.1, high=180.0
    )
    prior_translation: float = setting(
        2.0, "How far the source may have moved from where it is expected.", low=1e-6, high=1e12
    )
    map_file: str = setting(
        "", "Localize: a cloud file, a folder of tiles or a prepared map. Empty listens to the target topic."
    )
    map_frame: str = setting("map", "Localize: the frame of the points in map_file.")
    deskew: str = setting(
        "auto",
        "Localize and rig: undo the motion during a sweep if the points have times and need it, or never.",
        choices=("auto", "never"),
    )
    restamp: str = setting(
        "auto",
        "Localize: date scans by their arrival if their clock is not odometry's, or always, or never.",
        choices=("auto", "always", "never"),
    )
    max_base_height: float = setting(
        0.3,
        "Localize: warn if base_frame stays farther than this from z = 0. 0 never does.",
        low=0.0,
        high=1e12,
    )
    max_base_tilt_deg: float = setting(
        5.0, "Localize: warn if base_frame stays tilted by more than this. 0 never does.", low=0.0, high=180.0
    )
    last_pose_file: str = setting(
        "",
        "Localize: a file to keep the pose in, and to start from once a scan verifies it. Empty uses none.",
    )
    calibration_file: str = setting(
        "", "Calibrate: the YAML file to save to, and to start from if it exists. Empty uses none."
    )
    accumulate_frames: int = setting(
        1, "Calibrate: frames to merge for each registration. The robot must stand still.", low=1, high=100
    )
    min_samples: int = setting(
        20, "Calibrate: accepted results that it takes to converge.", low=3, high=MOST_SAMPLES
    )
    converged_rotation_deg: float = setting(
        0.02, "Calibrate: largest standard error of a converged rotation.", low=1e-6, high=180.0
    )
    converged_translation: float = setting(
        0.003, "Calibrate: largest standard error of a converged translation.", low=1e-9, high=1e12
    )
    when_converged: str = setting(
        "latch",
        "Calibrate: latch on /tf_static and rest, latch and watch for a knock, or go on refining on /tf.",
        choices=("latch", "watch", "refine"),
    )
    knock_rotation_deg: float = setting(
        0.5, "Calibrate: while watching, warn of a larger turn than this.", low=1e-6, high=180.0
    )
    knock_translation: float = setting(
        0.02, "Calibrate: while watching, warn of a larger shift than this.", low=1e-9, high=1e12
    )

    def __post_init__(self) -> None:
        check(self)
        if not self.map_frame.lstrip("/"):
            raise ValueError("map_frame must name a frame")


@dataclass(frozen=True)
class NodeSettings:
    """What matters only on a live ROS graph."""

    autostart: bool = setting(True, "Configure and activate at start-up. False leaves that to a manager.")
    continuous: bool = setting(True, "Register pairs as they come. False waits for the register_now service.")
    tf_discovery_time: float = setting(
        2.0, "Seconds from start-up in which to hear of existing frames before publishing.", low=0.0, high=1e6
    )
    source_reliability: str = setting(
        "auto", "Reliability of the source subscription. auto follows the publishers.", choices=_RELIABILITIES
    )
    source_durability: str = setting(
        "auto", "Durability of the source subscription. auto follows the publishers.", choices=_DURABILITIES
    )
    target_reliability: str = setting("auto", "The same for the target.", choices=_RELIABILITIES)
    target_durability: str = setting("auto", "The same for the target.", choices=_DURABILITIES)

    def __post_init__(self) -> None:
        check(self)


class Parameters(NamedTuple):
    """The groups of settings. Their fields share one flat namespace."""

    registration: Settings = Settings()
    streams: StreamSettings = StreamSettings()
    frames: FrameSettings = FrameSettings()
    mode: ModeSettings = ModeSettings()
    node: NodeSettings = NodeSettings()


SETTINGS_GROUPS: tuple[type, ...] = tuple(map(type, Parameters()))


class RefusalError(ValueError):
    """A request cannot be met. The text names the cause."""
