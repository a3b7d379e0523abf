"""Follow two sensors that both may move. The odometry of one says nothing about the pair, and is ignored."""

from ..compute.arrays import Transform
from ..registration.registrar import near_then_everywhere
from ..registration.result import Result
from ..streams.diagnostics.health import Report
from ..streams.inputs.clouds import Pair
from ..streams.jobs import Job
from ..streams.priors import Progress, prior_around
from ..streams.tf.poses import StampedPose
from .base import Mode


class Follow(Mode):
    def forget_results(self) -> None:
        self._progress = Progress()
        self._target_from_source: Transform | None = None

    def plan(self, pair: Pair) -> Job:
        """Expect the source where it last was, and anywhere if it is not there."""
        if self._target_from_source is None:
            return Job(pair, self.parameters.registration)
        self._progress.origin = "last pose"
        prior = prior_around(self._target_from_source, self.parameters.mode)
        return Job(pair, self.parameters.registration, near_then_everywhere(prior))

    def conclude(self, job: Job, result: Result) -> StampedPose | None:
        if not result.accepted:
            self._progress.misses += 1
            return None
        self._progress.found(job.priors[0], result.transform)
        self._target_from_source = result.transform
        return StampedPose.of_source(job.pair, result.transform, result.covariance)

    def reports(self) -> list[Report]:
        return [self._progress.report("following")]
