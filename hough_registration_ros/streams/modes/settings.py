"""The choice of a mode, and its settings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...registration.settings import check, setting

if TYPE_CHECKING:
    from .base import Mode

MOST_SAMPLES = 500
"""A calibration is fused from at most this many of the latest results, which bounds its time and memory."""


@dataclass(frozen=True)
class ModeSettings:
    """What the results are for. Lengths are in the clouds' unit."""

    mode: str = setting(
        "pairs",
        "What to do: publish each accepted pair, calibrate two fixed sensors, localize the source in a map, "
        "or follow two moving sensors.",
        choices=("pairs", "calibrate", "localize", "follow"),
    )
    prior_rotation_deg: float = setting(
        30.0, "How far the source may have turned from where it is expected.", low=0.1, high=180.0
    )
    prior_translation: float = setting(
        2.0, "How far the source may have moved from where it is expected.", low=1e-6, high=1e12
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


def make_mode(mode_settings: ModeSettings) -> "Mode":
    """A fresh mode of the kind that the settings name."""
    # Imported late, since these load numba.
    from .base import Mode
    from .calibrate import Calibrate
    from .follow import Follow, Localize

    kinds = {"pairs": Mode, "calibrate": Calibrate, "localize": Localize, "follow": Follow}
    return kinds[mode_settings.mode](mode_settings)
