"""Turn `initialpose`, the base's pose in the map, into a guess of the source's."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..compute.arrays import Points
from ..rotations import rigid
from ..search.prior import Prior
from ..streams.diagnostics.health import Report, Severity
from ..streams.inputs.clouds import Pair
from ..streams.priors import prior_around
from ..streams.settings import Parameters
from ..streams.tf.frame_tree import FrameTree, MissingLinkError
from ..streams.tf.poses import StampedPose
from .motion_filter import State
from .scan_matching import Scan

NAME = "initial pose"
# In bounds of the hint's position: the height of the slices in which the map's points round it are counted.
_SLICE = 0.1
# A floor has this share of the fullest slice's points. Each one that is tried costs a search.
_FLOOR_SHARE, _MOST_FLOORS = 0.15, 8


class Hint(NamedTuple):
    prior: Prior
    state: State
    """Carries it along until a scan confirms it."""
    lacks_height: bool


def on_each_floor(prior: Prior, map_points: Points) -> list[Prior]:
    """The prior, raised by the height of each level surface that the map has there."""
    bound = prior.translation_bound or 0.0
    x, y = prior.transform[:2, 3]
    heights = map_points[np.hypot(map_points[:, 0] - x, map_points[:, 1] - y) < bound, 2]
    if not len(heights):
        return [prior]
    slices, counts = np.unique(np.round(heights / (_SLICE * bound)), return_counts=True)
    floors: list[float] = []
    for index in np.argsort(-counts)[: np.count_nonzero(counts >= _FLOOR_SHARE * counts.max())]:
        height = float(slices[index]) * _SLICE * bound
        if all(abs(height - floor) > bound / 2.0 for floor in floors):
            floors.append(height)
    lifts = (rigid(np.eye(3), (0.0, 0.0, floor)) for floor in floors[:_MOST_FLOORS])
    return [replace(prior, transform=lift @ prior.transform) for lift in lifts]


class Hints:
    """Keeps the latest hint until a pair names the frames, and TF links them."""

    def __init__(self) -> None:
        self.report: Report | None = None
        self._pose: StampedPose | None = None

    def receive(self, message: Any) -> bool:
        """Take a PoseWithCovarianceStamped, and return whether it is sound."""
        try:
            self._pose = StampedPose.from_message(message)
        except ValueError as error:
            self.refuse(str(error))
            return False
        self.report = Report(NAME, Severity.OK, "waiting for the next scan")
        return True

    def refuse(self, cause: str) -> None:
        self.report = Report(NAME, Severity.WARN, f"refused: {cause}")

    def take(self, pair: Pair, tree: FrameTree, parameters: Parameters, scan: Scan) -> Hint | None:
        if self._pose is None:
            return None
        map_frame, source_frame = pair.target.frame, pair.source.frame
        pose = replace(self._pose, frame=self._pose.frame or map_frame)
        # RViz draws on the plane z = 0, and claims to be sure of that.
        lacks_height = pose.frame == map_frame and pose.transform[2, 3] == pose.covariance[2, 2] == 0.0
        try:
            pose = pose.seen_from(map_frame, tree.lookup(map_frame, pose.frame))
            pose = pose.of(
                source_frame, tree.lookup(parameters.frames.base_frame or source_frame, source_frame)
            )
            self._pose, self.report = None, Report(NAME, Severity.OK, "taken as the prior")
            prior = prior_around(pose.transform, parameters.mode, pose.covariance)
            return Hint(
                prior, State(scan.stamp_ns, pose.transform, scan.odom_from_sensor), bool(lacks_height)
            )
        except MissingLinkError as error:
            self.report = Report(NAME, Severity.WARN, f"waiting: {error}")
        except ValueError as error:
            self.refuse(str(error))
        return None
