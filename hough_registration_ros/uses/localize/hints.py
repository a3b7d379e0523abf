"""Turn `initialpose`, the base's pose in the map, into a guess of the source's."""

from dataclasses import replace
from typing import Any

from ...registration.prior import Prior
from ...streams.clouds import Pair
from ...streams.frame_tree import FrameTree, MissingLinkError
from ...streams.health import Report, Severity
from ...streams.poses import Pose
from ..priors import prior_around
from ..settings import Parameters

NAME = "initial pose"


class Hints:
    """Keeps the latest hint until a pair names the frames, and TF links them."""

    def __init__(self) -> None:
        self.report: Report | None = None
        self._pose: Pose | None = None

    def receive(self, message: Any) -> bool:
        """Take a PoseWithCovarianceStamped, and return whether it is sound."""
        try:
            self._pose = Pose.from_message(message)
        except ValueError as error:
            self.refuse(str(error))
            return False
        self.report = Report(NAME, Severity.OK, "waiting for the next scan")
        return True

    def refuse(self, cause: str) -> None:
        self.report = Report(NAME, Severity.WARN, f"refused: {cause}")

    def take(self, pair: Pair, tree: FrameTree, parameters: Parameters) -> Prior | None:
        if self._pose is None:
            return None
        map_frame, source_frame = pair.target.frame, pair.source.frame
        pose = replace(self._pose, frame=self._pose.frame or map_frame)
        try:
            pose = pose.seen_from(map_frame, tree.lookup(map_frame, pose.frame))
            pose = pose.of(
                source_frame, tree.lookup(parameters.frames.base_frame or source_frame, source_frame)
            )
            self._pose, self.report = None, Report(NAME, Severity.OK, "taken as the prior")
            return prior_around(pose.transform, parameters.mode, pose.covariance)
        except MissingLinkError as error:
            self.report = Report(NAME, Severity.WARN, f"waiting: {error}")
        except ValueError as error:
            self.refuse(str(error))
        return None
