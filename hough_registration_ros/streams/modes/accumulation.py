"""Merge frames of sparse or non-repeating LiDARs while the robot stands still."""

import numpy as np

from ...compute.arrays import Array
from .guesses import separation

# Odometry is in metres. Less than this blurs a surface 10 m away by less than a LiDAR's own noise.
_STILL_DEG = 0.05
_STILL_METRES = 0.005


class Accumulator:
    """Starts over when odometry shows a movement, or when time runs backwards."""

    def __init__(self) -> None:
        self._frames: list[tuple[Array, Array]] = []
        self._stamp_ns = 0
        self._motion: Array | None = None

    def __len__(self) -> int:
        return len(self._frames)

    def add(
        self, source: Array, target: Array, stamp_ns: int, motion: Array | None, wanted: int
    ) -> tuple[Array, Array] | None:
        """Take a pair. Once there are `wanted`, return the merged source and target, and start over."""
        if stamp_ns < self._stamp_ns or self._has_moved(motion):
            self._frames = []
        if not self._frames or self._motion is None:
            self._motion = motion
        self._frames.append((source, target))
        self._stamp_ns = stamp_ns
        if len(self._frames) < wanted:
            return None
        sources, targets = zip(*self._frames, strict=True)
        self._frames = []
        return (source, target) if len(sources) == 1 else (np.concatenate(sources), np.concatenate(targets))

    def _has_moved(self, motion: Array | None) -> bool:
        if motion is None or self._motion is None:
            return False
        angle, distance = separation(self._motion, motion)
        return angle > _STILL_DEG or distance > _STILL_METRES
