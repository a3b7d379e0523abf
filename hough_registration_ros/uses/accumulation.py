"""Merge frames of sparse or non-repeating LiDARs while the robot stands still."""

from dataclasses import replace

import numpy as np

from ..compute.arrays import Transform
from ..streams.clouds import Cloud, Pair
from ..streams.poses import separation

# Odometry is in metres. Less than this blurs a surface 10 m away by less than a LiDAR's own noise.
_STILL_DEG = 0.05
_STILL_METRES = 0.005


class Accumulator:
    """Starts over when odometry shows a movement, or when time runs backwards."""

    def __init__(self) -> None:
        self._pairs: list[Pair] = []
        self._odom_from_first: Transform | None = None

    def __len__(self) -> int:
        return len(self._pairs)

    def add(self, pair: Pair, wanted: int, odom_from_source: Transform | None = None) -> Pair | None:
        """Take a pair. Once there are `wanted`, return it with the points of all, and start over."""
        went_back = self._pairs and pair.source.stamp_ns < self._pairs[-1].source.stamp_ns
        if went_back or self._has_moved(odom_from_source):
            self._pairs = []
        if not self._pairs or self._odom_from_first is None:
            self._odom_from_first = odom_from_source
        self._pairs.append(Pair(_merged([pair.source]), _merged([pair.target])))  # Frees the messages.
        if len(self._pairs) < wanted:
            return None
        pairs, self._pairs = self._pairs, []
        return Pair(_merged([each.source for each in pairs]), _merged([each.target for each in pairs]))

    def _has_moved(self, odom_from_source: Transform | None) -> bool:
        if odom_from_source is None or self._odom_from_first is None:
            return False
        angle, distance = separation(self._odom_from_first, odom_from_source)
        return angle > _STILL_DEG or distance > _STILL_METRES


def _merged(clouds: list[Cloud]) -> Cloud:
    points = [cloud.points for cloud in clouds]
    return replace(clouds[-1], message=np.concatenate(points) if len(points) > 1 else points[0])
