"""The paired test between two poses: count the voxels that fit at one and are contradicted at the other.

Scores cannot do that. Like places share nearly all their surface, and in a nearly symmetric scene the wrong
pose often has the more overlap.
"""

import math

import numpy as np

from ..compute.arrays import Indices, Mask
from ..rotations.poses import Pose, inverse
from ..search.hypotheses import Hypothesis
from ..surface.voxels import voxel_means
from .pyramid import Pyramid
from .query_points import CONTRADICTED, INLIER, OUTLIER, bare_queries, classify, mark_contradicted

# One pose beats another if so many times more voxels favour it, and with this z-score in a sign test.
_RATIO, _VOXEL_Z = 1.5, 3.0
# Voxels are not independent: a car parked since the mapping changes many at once. So the test must also
# reach this z-score with the voxels clustered in cubes of so many voxels a side.
_CLUSTER_Z, _CLUSTER = 2.2, 3.0
# A map's next finer octave is used if it has this many times the points.
_DENSE = 1.5
_QUERIES = 5000


class PairedTest:
    """A scan is tested against a map's surfaces, and two scans against each other's free space."""

    def __init__(self, pyramid: Pyramid) -> None:
        self._pyramid, large, fine = pyramid, pyramid.pair.large, pyramid.fine
        self._octave = int(
            pyramid.pair.has_map and len(large.fine(fine / 2.0)) > _DENSE * len(large.fine(fine))
        )
        self._queries = pyramid.queries(self._octave, _QUERIES)
        others = (
            large.fine(fine)[:0] if pyramid.pair.has_map else voxel_means(large.fine(fine), 2.0 * fine)[0]
        )
        self._others = bare_queries(others[:: len(others) // _QUERIES + 1, :3].copy())
        voxels, clusters = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
        for positions in filter(len, (self._queries.positions, self._others.positions)):
            means, owners = voxel_means(positions, pyramid.voxel)
            voxels.append(owners + sum(map(len, clusters)))
            clusters.append(voxel_means(means, _CLUSTER * pyramid.voxel)[1] + sum(map(len, clusters)))
        self._voxels, self._clusters = np.concatenate(voxels), np.concatenate(clusters)
        self._labels: dict[Pose, Indices] = {}

    def beats(self, one: Hypothesis, other: Hypothesis) -> bool:
        own, others = self._labels_of(one), self._labels_of(other)
        won = self._voxels_of((own == INLIER) & (others == CONTRADICTED))
        lost = self._voxels_of((others == INLIER) & (own == CONTRADICTED))
        wins, losses, by_cluster = won.sum(), lost.sum(), np.bincount(self._clusters, 1.0 * won - lost)
        least = max(_VOXEL_Z * math.sqrt(wins + losses), _CLUSTER_Z * math.sqrt(by_cluster @ by_cluster))
        return bool(wins - losses > least and wins > _RATIO * losses)

    def explained(self, hypothesis: Hypothesis) -> int:
        """The query points that have a neighbour in the other cloud."""
        return int(np.count_nonzero(self._labels_of(hypothesis) < OUTLIER))

    def against(self, hypothesis: Hypothesis) -> int:
        """The voxels that speak against a pose. A map should explain all of a scan; another scan need not."""
        worst = OUTLIER if self._pyramid.pair.has_map else CONTRADICTED
        return int(self._voxels_of(self._labels_of(hypothesis) >= worst).sum())

    def _voxels_of(self, queries: Mask) -> Mask:
        return np.bincount(self._voxels[queries], minlength=len(self._clusters)) > 0

    def _labels_of(self, hypothesis: Hypothesis) -> Indices:
        if (pose := hypothesis.pose) not in self._labels:
            pyramid, first = self._pyramid, self._pyramid.first
            labels = pyramid.labels(self._queries, pose, self._octave)
            if len(self._others.flat):
                back, grid = inverse(pose), pyramid.pair.small.grid(pyramid.fine)
                others = classify(self._others, grid, back, first.workers)
                mark_contradicted(
                    self._others, back, pyramid.surface(0), first.range_images[0], 0.5 / grid.per_cell, others
                )
                labels = np.concatenate([labels, others])
            self._labels[pose] = labels
        return self._labels[pose]
