"""Telling apart the places in a map that look alike.

Scores can't do it, since like places share nearly all their surface. The few points that do not fit can.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Indices, Mask
from ..rotations.poses import Pose
from ..search.hypotheses import Hypothesis
from ..search.score import with_support
from ..surface.voxels import voxel_means
from .perturbation import Verifier
from .query_points import APART, CONTRADICTED, FITS

# A place looks like another if it explains this share as much of the scan.
_ALIKE = 0.85
# Lookalikes that are refined before they are compared.
_REFINED = 4
# One place beats another if so many times more voxels speak for it, and by so many standard deviations.
_RATIO, _BY_VOXEL = 1.5, 3.0
# In a map of another day, a parked car speaks with all its voxels at once. So the lead must also hold, by so
# many deviations, when voxels are counted together in cubes of so many voxels a side.
_BY_THING, _THING = 2.2, 3.0
# The closer look is taken if halving the fine voxels gives the map this many times the points.
_DENSE = 1.5
_PROBES = 5000


class Places(NamedTuple):
    best: Hypothesis
    tied: list[Hypothesis]
    beaten: list[Hypothesis]


class Comparison:
    """Poses of one scan in a map, by the voxels of the scan that each explains."""

    def __init__(self, verifier: Verifier) -> None:
        self._inspector, map_ = verifier, verifier.pair.large
        self._zoom = int(len(map_.fine(verifier.fine / 2.0)) > _DENSE * len(map_.fine(verifier.fine)))
        self._probes = verifier.probes(self._zoom, _PROBES)
        voxels, self._voxels = voxel_means(self._probes.positions, verifier.voxel)
        self._things = voxel_means(voxels, _THING * verifier.voxel)[1]
        self._states: dict[Pose, Indices] = {}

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
        own, others = self._of(one), self._of(other)
        won = self._voxels_of((own == FITS) & (others == CONTRADICTED))
        lost = self._voxels_of((others == FITS) & (own == CONTRADICTED))
        wins, losses, by_thing = won.sum(), lost.sum(), np.bincount(self._things, 1.0 * won - lost)
        least = max(_BY_VOXEL * math.sqrt(wins + losses), _BY_THING * math.sqrt(by_thing @ by_thing))
        return bool(wins - losses > least and wins > _RATIO * losses)

    def _unexplained(self, hypothesis: Hypothesis) -> int:
        return int(self._voxels_of(self._of(hypothesis) >= APART).sum())

    def _voxels_of(self, probes: Mask) -> Mask:
        return np.bincount(self._voxels[probes], minlength=len(self._things)) > 0

    def _of(self, hypothesis: Hypothesis) -> Indices:
        if hypothesis.pose not in self._states:
            self._states[hypothesis.pose] = self._inspector.states(self._probes, hypothesis.pose, self._zoom)
        return self._states[hypothesis.pose]
