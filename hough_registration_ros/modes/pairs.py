"""Each accepted pair gives a pose, and nothing is remembered."""

from ..registration.result import Result
from ..streams.inputs.clouds import Pair
from ..streams.jobs import Job
from ..streams.tf.poses import StampedPose
from .base import Mode


class Pairs(Mode):
    def plan(self, pair: Pair) -> Job:
        return Job(pair, self.parameters.registration)

    def conclude(self, job: Job, result: Result) -> StampedPose | None:
        return (
            StampedPose.of_source(job.pair, result.transform, result.covariance) if result.accepted else None
        )
