"""The settings that only a rig has. Importable without numba."""

from dataclasses import dataclass

from ...registration.settings import check, setting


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

    def __post_init__(self) -> None:
        check(self)
