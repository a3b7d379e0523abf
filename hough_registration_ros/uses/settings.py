"""Every parameter of the node. Importable without numba."""

from dataclasses import dataclass
from typing import NamedTuple

from ..registration.settings import Settings, check, setting
from ..streams.settings import FrameSettings, StreamSettings

MODES = ("pairs", "calibrate", "localize", "follow")
"""Each names a module of this package, whose `Use` is that word with a capital."""
MOST_SAMPLES = 500
"""A calibration is fused from at most this many of the latest results, which bounds its time and memory."""
_RELIABILITIES = ("auto", "reliable", "best_effort")
_DURABILITIES = ("auto", "volatile", "transient_local")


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
        "", "Localize: the map, as a cloud file or a prepared one. Empty listens to the target topic."
    )
    map_frame: str = setting("map", "Localize: the frame of the points in map_file.")
    deskew: str = setting(
        "auto",
        "Localize and rig: undo the motion during a sweep if the points have times and need it, or never.",
        choices=("auto", "never"),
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
    continuous: bool = setting(True, "Register pairs as they come. False waits for ~/register_now.")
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
