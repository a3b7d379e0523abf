"""Perceptual aliasing: telling apart the places in a map that look alike.

Scores cannot, since such places share nearly all their surface. A paired test on the points that differ can.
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
from .query_points import CONTRADICTED, INLIER, OUTLIER

# A place is aliased with the best one if it explains at least this share as much of the scan.
_ALIASED = 0.85
# Aliased places that are refined before they are compared.
_REFINED = 4
# One place beats another if so many times more voxels favour it, and with this z-score in a sign test.
_RATIO, _VOXEL_Z = 1.5, 3.0
# Voxels are not independent: a car parked since the mapping changes many at once. So the test must also
# reach this z-score with the voxels clustered in cubes of so many voxels a side.
_CLUSTER_Z, _CLUSTER = 2.2, 3.0
# The next finer octave is used if it has this many times the map points.
_DENSE = 1.5
_QUERIES = 5000


class Places(NamedTuple):
    best: Hypothesis
    tied: list[Hypothesis]
    beaten: list[Hypothesis]


class Comparison:
    """Compares poses of one scan in a map, by the voxels of the scan that each explains."""

    def __init__(self, verifier: Verifier) -> None:
        self._verifier, map_ = verifier, verifier.pair.large
        self._octave = int(len(map_.fine(verifier.fine / 2.0)) > _DENSE * len(map_.fine(verifier.fine)))
        self._queries = verifier.queries(self._octave, _QUERIES)
        voxels, self._voxels = voxel_means(self._queries.positions, verifier.voxel)
        self._clusters = voxel_means(voxels, _CLUSTER * verifier.voxel)[1]
        self._labels: dict[Pose, Indices] = {}

    def tell_apart(self, contenders: list[Hypothesis]) -> Places:
        """The first contender stays the best unless another beats it."""
        first = contenders[0]
        least = _ALIASED * np.count_nonzero(self._labels_of(first) < OUTLIER)
        aliased = [each for each in contenders if np.count_nonzero(self._labels_of(each) < OUTLIER) >= least]
        leaders = sorted(aliased, key=self._unexplained)[:_REFINED]
        for hypothesis in leaders:
            self._verifier.verify(hypothesis)
        best = min(leaders, key=self._unexplained)
        if self.beats(best, first):
            best.score = with_support(best.score, best.support, first.support)
            best.support = max(best.support, first.support)
        else:
            best = first
        beaten = [each for each in contenders if self.beats(best, each)]
        return Places(best, [each for each in aliased if each not in beaten], beaten)

    def beats(self, one: Hypothesis, other: Hypothesis) -> bool:
        own, others = self._labels_of(one), self._labels_of(other)
        won = self._voxels_of((own == INLIER) & (others == CONTRADICTED))
        lost = self._voxels_of((others == INLIER) & (own == CONTRADICTED))
        wins, losses, by_cluster = won.sum(), lost.sum(), np.bincount(self._clusters, 1.0 * won - lost)
        least = max(_VOXEL_Z * math.sqrt(wins + losses), _CLUSTER_Z * math.sqrt(by_cluster @ by_cluster))
        return bool(wins - losses > least and wins > _RATIO * losses)

    def _unexplained(self, hypothesis: Hypothesis) -> int:
        return int(self._voxels_of(self._labels_of(hypothesis) >= OUTLIER).sum())

    def _voxels_of(self, queries: Mask) -> Mask:
        return np.bincount(self._voxels[queries], minlength=len(self._clusters)) > 0

    def _labels_of(self, hypothesis: Hypothesis) -> Indices:
        if (pose := hypothesis.pose) not in self._labels:
            self._labels[pose] = self._verifier.labels(self._queries, pose, self._octave)
        return self._labels[pose]
