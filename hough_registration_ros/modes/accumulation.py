"""Merge frames of sparse or non-repeating LiDARs while the robot stands still."""

from dataclasses import dataclass, replace

import numpy as np

from ..registration.result import Result
from ..streams.inputs.clouds import Pair, StampedCloud
from ..streams.jobs import Job
from ..streams.standstill import Standpoint
from ..verification.status import Status


class Accumulator:
    """Ignores a pair that is repeated, and starts over when time runs backwards."""

    def __init__(self) -> None:
        self._pairs: list[Pair] = []

    def __len__(self) -> int:
        return len(self._pairs)

    def add(self, pair: Pair, wanted: int) -> list[Pair]:
        """Take a pair. Once there are `wanted`, return them all, and start over."""
        if self._pairs and pair.source.stamp_ns < self._pairs[-1].source.stamp_ns:
            self._pairs = []
        if self._pairs and pair.source.fingerprint == self._pairs[-1].source.fingerprint:
            return []
        self._pairs.append(merged([pair]))  # Frees the messages.
        if len(self._pairs) < wanted:
            return []
        pairs, self._pairs = self._pairs, []
        return pairs


@dataclass(frozen=True, eq=False)
class MergedJob(Job):
    """Registers merged frames, unless the robot moved while they were taken."""

    frames: tuple[Pair, ...] = ()

    def register(self) -> Result:
        for clouds in zip(*((pair.source, pair.target) for pair in self.frames), strict=True):
            # The middle one shows a robot that went away and came back.
            later = [clouds[index].points for index in {len(clouds) // 2, len(clouds) - 1} - {0}]
            if later and any(map(Standpoint(clouds[0].points).is_left, later)):
                cause = f"{clouds[0].frame or 'a sensor'} moved while {len(clouds)} frames were merged"
                return Result(Status.NO_CONSENSUS, f"{cause}; stand still, or set accumulate_frames to 1")
        return super().register()


def merged(pairs: list[Pair]) -> Pair:
    """The last pair, with the points of all."""
    return Pair(_merged([each.source for each in pairs]), _merged([each.target for each in pairs]))


def _merged(clouds: list[StampedCloud]) -> StampedCloud:
    points = [cloud.points for cloud in clouds]
    return replace(clouds[-1], message=np.concatenate(points) if len(points) > 1 else points[0])
