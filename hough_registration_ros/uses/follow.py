"""Follow two sensors that both may move. The odometry of one says nothing about the pair, and is ignored."""

from ..registration.result import Result
from ..streams.clouds import Pair
from ..streams.health import Report
from ..streams.jobs import Job
from ..streams.poses import Pose
from .base import Use
from .priors import Predictor


class Follow(Use):
    def forget_results(self) -> None:
        self._predictor = Predictor()

    def plan(self, pair: Pair) -> Job:
        return Job(pair, self.parameters.registration, self._predictor.priors(self.parameters.mode))

    def conclude(self, job: Job, result: Result) -> Pose | None:
        return self._predictor.correct(job, result)

    def reports(self) -> list[Report]:
        return [self._predictor.report("following")]
