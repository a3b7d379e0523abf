"""The settings of two streams, beside those of one registration."""

from dataclasses import dataclass

from ..registration.settings import Settings, check, setting


@dataclass(frozen=True)
class StreamSettings:
    """How clouds are paired and when the diagnostics warn. Times are in seconds."""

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


SETTINGS_GROUPS: tuple[type, ...] = (Settings, StreamSettings)
"""Every dataclass whose fields are parameters of the node. They share one flat namespace."""
