"""The interface of a mode, which is also the default one: each accepted pair gives a transform."""

from dataclasses import dataclass

from ...compute.arrays import Array
from ...formats.calibration_file import Calibration
from ...registration.prior import Prior
from ...registration.result import Result
from ..health import Report
from .settings import ModeSettings


@dataclass(frozen=True, eq=False)
class Job:
    """Two clouds to register. Try each of the priors in turn, until a result is accepted."""

    source: Array
    target: Array
    priors: tuple[Prior | None, ...] = (None,)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A pose to publish."""

    transform: Array
    """target_from_source."""
    covariance: Array
    static: bool = False
    """Whether it holds for all time, and so belongs on /tf_static."""


class Mode:
    """Call `plan` with each pair, register the job, and give its last result to `conclude`.

    Call the methods from one thread. `motion` is odom_from_source at the stamp, or None if unknown.
    """

    target_is_map = False
    """Whether one target serves every source, whatever its stamp."""

    def __init__(self, settings: ModeSettings) -> None:
        self.settings = settings
        self.reset()

    @property
    def busy(self) -> bool:
        """Whether the mode has any use for more clouds."""
        return True

    def plan(self, source: Array, target: Array, stamp_ns: int, motion: Array | None) -> Job | None:
        """What to register for this pair, or None if nothing yet."""
        return Job(source, target)

    def conclude(self, result: Result, stamp_ns: int, motion: Array | None) -> Estimate | None:
        """Take the job's result, accepted or not, and return what to publish, if anything."""
        return Estimate(result.transform, result.covariance) if result.accepted else None

    def hint(self, target_from_source: Array, covariance: Array | None) -> None:
        """Take somebody's guess of the pose. A mode that uses it raises ValueError for a bad one."""

    def reset(self) -> None:
        """Forget every result and hint."""

    def reconfigure(self, mode_settings: ModeSettings) -> None:
        """Go on with other settings. Another `mode` takes a new object from `make_mode`."""
        self.settings = mode_settings

    def report(self) -> Report | None:
        """The mode's entry in the diagnostics, if it has one."""
        return None

    def calibration(self, target_frame: str, source_frame: str) -> Calibration | None:
        """What there is to save, if anything."""
        return None

    def restore(self, calibration: Calibration) -> Estimate:
        """Start from a saved calibration. Where the sensors may move, it is only a hint."""
        self.hint(calibration.transform, calibration.covariance)
        return Estimate(calibration.transform, calibration.covariance)
