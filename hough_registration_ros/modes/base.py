"""The interface of a mode."""

from abc import ABC, abstractmethod
from typing import Any, Protocol, runtime_checkable

from ..registration.result import Result
from ..streams.diagnostics.health import Report
from ..streams.inputs.clouds import Pair, StampedCloud
from ..streams.jobs import Job
from ..streams.settings import Parameters, Wiring
from ..streams.tf.frame_tree import FrameTree
from ..streams.tf.poses import StampedPose


class Mode(ABC):
    """Decides what to register, and what to make of the result. The runner calls it from one thread."""

    live = False
    """Whether clouds go on arriving while a job runs. In a bag they wait."""
    headline = ""
    """Its entry in the diagnostics that is OK only while results reach TF, if it has one."""

    def __init__(self, parameters: Parameters, tree: FrameTree) -> None:
        self.parameters, self.tree = parameters, tree
        self.reset()

    @abstractmethod
    def plan(self, pair: Pair) -> Job | None:
        """What to register for this pair, or None if nothing yet."""

    @abstractmethod
    def conclude(self, job: Job, result: Result) -> StampedPose | None:
        """Take a job's result, accepted or not, and return what to publish, if anything."""

    @property
    def wiring(self) -> Wiring:
        return Wiring()

    @property
    def resting(self) -> bool:
        """Whether it wants no more clouds."""
        return False

    def own_target(self, parameters: Parameters) -> StampedCloud | None:
        """What these parameters put in the place of the target topic, if anything. Raises RefusalError.

        If it has no message yet, the runner asks again.
        """
        return None

    def is_ready(self, pair: Pair) -> bool:
        """Whether TF has what `plan` needs for this pair."""
        return True

    def plan_request(self, pair: Pair) -> Job | None:
        """As `plan`, for a caller who waits for this one answer."""
        return self.plan(pair)

    def plan_search(self) -> Job | None:
        """A slow job to run beside those of `plan`, if one is wanted now. It is concluded like them."""
        return None

    def forget_results(self) -> None:  # noqa: B027
        """Time has stepped back, or the clouds' frames have changed."""

    def reset(self) -> None:
        """Forget the results, and whatever the user has said."""
        self.forget_results()

    def flush(self) -> None:  # noqa: B027
        """Finish what it writes in the background, since the run may end now."""

    def reconfigure(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def reports(self) -> list[Report]:
        """Its own entries in the diagnostics."""
        return []


@runtime_checkable
class TakesHints(Protocol):
    """A mode that listens to `initialpose`."""

    def receive_hint(self, message: Any) -> bool:
        """Take a PoseWithCovarianceStamped, and return whether it is valid."""

    def refuse_hint(self, cause: str) -> None: ...


@runtime_checkable
class Saves(Protocol):
    """A mode that keeps its result in a file. Both methods raise RefusalError."""

    def save(self) -> str:
        """Write the file, and return its path."""

    def load(self, stamp_ns: int) -> StampedPose | None:
        """Start from the file if it exists, and return what to publish."""
