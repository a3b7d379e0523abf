"""Localize a sensor in a map. The map stands still, so odometry carries the last pose to the next scan."""

from contextlib import suppress
from typing import Any

import numpy as np

from ...compute.arrays import Points, Transform
from ...registration.result import Result
from ...streams.clouds import Cloud, Pair
from ...streams.frame_tree import FrameTree, MissingLinkError
from ...streams.health import Report
from ...streams.jobs import Job, Map
from ...streams.poses import Pose
from ...streams.settings import Wiring
from ..base import Use
from ..priors import Predictor
from ..settings import Parameters
from .hints import Hints
from .map_file import MapFile


class Localize(Use):
    def __init__(self, parameters: Parameters, tree: FrameTree) -> None:
        super().__init__(parameters, tree)
        self._map: Map | None = None
        self._map_file = MapFile()

    @property
    def wiring(self) -> Wiring:
        frames = self.parameters.frames
        return Wiring(
            target_is_map=True,
            waiting_pairs=self.parameters.streams.queue_size if frames.odom_frame else 1,
            patience=frames.odometry_timeout,
            edge_frame=frames.odom_frame or frames.base_frame,
            pose_frame=frames.base_frame,
            edge_lasts=bool(frames.odom_frame),
        )

    def forget_results(self) -> None:
        self._predictor = Predictor()

    def reset(self) -> None:
        super().reset()
        self._hints = Hints()

    def receive_hint(self, message: Any) -> bool:
        return self._hints.receive(message)

    def refuse_hint(self, cause: str) -> None:
        self._hints.refuse(cause)

    def own_target(self, parameters: Parameters) -> Cloud | None:
        return self._map_file.cloud(parameters)

    def is_ready(self, pair: Pair) -> bool:
        return not self.parameters.frames.odom_frame or self._odom_from(pair.source) is not None

    def plan(self, pair: Pair) -> Job:
        if hint := self._hints.take(pair, self.tree, self.parameters):
            self._predictor.hint(hint)
        priors = self._predictor.priors(self.parameters.mode, self._odom_from(pair.source))
        return Job(pair, self.parameters.registration, priors, self._map_of(pair.target.points))

    def conclude(self, job: Job, result: Result) -> Pose | None:
        return self._predictor.correct(job, result)

    def reports(self) -> list[Report]:
        return [self._predictor.report("localization"), *filter(None, [self._hints.report])]

    def _odom_from(self, scan: Cloud) -> Transform | None:
        if odom_frame := self.parameters.frames.odom_frame:
            with suppress(MissingLinkError):
                return self.tree.lookup(odom_frame, scan.frame, scan.stamp_ns)
        return None

    def _map_of(self, points: Points) -> Map:
        if self._map is None or not (self._map.points is points or np.array_equal(self._map.points, points)):
            self._map = Map(points)
        self._map.points = points  # A map that is sent again is compared once, and not prepared anew.
        return self._map
