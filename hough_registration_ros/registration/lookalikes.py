"""Telling apart the places in a map that look alike.

Scores can't do it, since like places share nearly all their surface. The few points that do not fit can.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Indices, Mask
from ..surface.probes import APART, CONTRADICTED, FITS
from ..surface.voxels import voxel_means
from .inspection import Inspector
from .scoring import with_support
from .search import Hypothesis

# A place looks like another if it explains this share as much of the scan.
_ALIKE = 0.85
# Lookalikes that are refined before they are compared.
_REFINED = 4
# One place beats another if more voxels speak for it: by so many standard deviations, and so many times.
# The ratio is for a map of another day, where each parked car speaks with many voxels at once.
_TELLING_DEVIATIONS, _TELLING_RATIO = 3.0, 1.5
# The closer look is taken if halving the fine voxels gives the map this many times the points.
_DENSE = 1.5
_PROBES = 5000


class Places(NamedTuple):
    best: Hypothesis
    tied: list[Hypothesis]
    beaten: list[Hypothesis]


class Comparison:
    """Poses of one scan in a map, by the voxels of the scan that each explains."""

    def __init__(self, inspector: Inspector) -> None:
        self._inspector, map_ = inspector, inspector.pair.large
        self._zoom = int(len(map_.fine(inspector.fine / 2.0)) > _DENSE * len(map_.fine(inspector.fine)))
        self._probes = inspector.probes(self._zoom, _PROBES)
        self._voxels = voxel_means(self._probes.positions, inspector.voxel)[1]
        self._states: dict[object, Indices] = {}

    def tell_apart(self, contenders: list[Hypothesis]) -> Places:
        """The first contender stays the best unless another beats it."""
        first = contenders[0]
        least = _ALIKE * np.count_nonzero(self._of(first) < APART)
        alike = [each for each in contenders if np.count_nonzero(self._of(each) < APART) >= least]
        leaders = sorted(alike, key=self._unexplained)[:_REFINED]
        for hypothesis in leaders:
            self._inspector.inspect(hypothesis)
        best = min(leaders, key=self._unexplained)
        if self.beats(best, first):
            best.score = with_support(best.score, best.support, first.support)
            best.support = max(best.support, first.support)
        else:
            best = first
        beaten = [each for each in contenders if self.beats(best, each)]
        return Places(best, [each for each in alike if each not in beaten], beaten)

    def beats(self, one: Hypothesis, other: Hypothesis) -> bool:
        won, lost = (
            self._count((self._of(a) == FITS) & (self._of(b) == CONTRADICTED))
            for a, b in ((one, other), (other, one))
        )
        return won - lost > _TELLING_DEVIATIONS * math.sqrt(won + lost) and won > _TELLING_RATIO * lost

    def _unexplained(self, hypothesis: Hypothesis) -> int:
        return self._count(self._of(hypothesis) >= APART)

    def _count(self, probes: Mask) -> int:
        return int(np.count_nonzero(np.bincount(self._voxels[probes])))

    def _of(self, hypothesis: Hypothesis) -> Indices:
        if hypothesis.pose not in self._states:
            self._states[hypothesis.pose] = self._inspector.states(self._probes, hypothesis.pose, self._zoom)
        return self._states[hypothesis.pose]
