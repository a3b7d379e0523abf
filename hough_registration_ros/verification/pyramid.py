"""A pair of clouds at three octaves: with the first search's fine voxels, halved, and halved again."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..compute.arrays import Array, Indices
from ..rotations.poses import Pose
from ..search.cloud_pair import CloudPair
from ..search.hypotheses import Search
from ..surface.grid import Grid
from ..surface.normals import Surface, build_surface, searchable
from ..surface.planes import large_planes
from ..surface.voxels import voxel_means
from .query_points import CONTRADICTED, INLIER, NEAR, QueryPoints, build_queries, classify, mark_contradicted

QUERIES = 2000
# A pseudo-count in the denominator of the shares, so that a handful of points prove nothing.
_PSEUDO_COUNT = 5


class Pyramid:
    """`octave` counts the halvings. Lengths in voxels are those of the first search."""

    def __init__(self, pair: CloudPair, first: Search) -> None:
        self.pair, self.first, self.voxel, self.fine = pair, first, first.scale.voxel, first.scale.fine
        self._surfaces: dict[int, Surface] = {}
        self._queries: dict[tuple[int, int], QueryPoints] = {}
        self._labels: dict[Pose, Indices] = {}

    def grid(self, octave: int = 0) -> Grid:
        """The larger cloud."""
        return self.pair.large.grid(self.fine / 2**octave)

    def queries(self, octave: int = 0, most: int = QUERIES) -> QueryPoints:
        """The smaller cloud, thinned to twice the fine size."""
        if (octave, most) not in self._queries:
            small, fine = self.pair.small, self.fine / 2**octave
            points = small.fine(2.0 * fine) if octave else voxel_means(small.fine(fine), 2.0 * fine)[0]
            surface = self.surface(min(octave, 1))
            self._queries[octave, most] = build_queries(points, surface, self._planes, most)
        return self._queries[octave, most]

    def prepare(self, octave: int, most: int) -> None:
        """Build the query points and the grid of an octave in parallel."""
        if (octave, most) not in self._queries:
            self.first.workers.run([lambda: self.queries(octave, most), lambda: self.grid(octave)])

    def preparations(self) -> list[Callable[[], object]]:
        """A task for each cloud, which builds what nearly every verdict needs of it."""
        octaves = range(1 + self.first.range_images[1].has_viewpoint)  # Free space is tested at the second.

        def prepare_small() -> object:
            return self.pair.small.grid(self.fine), *map(self.queries, octaves)

        def prepare_large() -> object:
            return list(map(self.grid, octaves))

        return [prepare_small, prepare_large]

    def labels(self, queries: QueryPoints, pose: Pose, octave: int = 0) -> Indices:
        """The label of each query point at a pose, CONTRADICTED included."""
        first, grid = self.first, self.grid(octave)
        labels = classify(queries, grid, pose, first.workers)
        mark_contradicted(queries, pose, first.target, first.range_images[1], 0.5 / grid.per_cell, labels)
        return labels

    def inlier_ratio(self, pose: Pose) -> float:
        """Of the points off the large planes that come near the other cloud, the share that are inliers."""
        return _share(self._detail_labels(pose), INLIER, NEAR)

    def detail_share(self, pose: Pose) -> float:
        """Of all points off the large planes, the share that are inliers; 1 if there are none."""
        labels = self._detail_labels(pose)
        return float(1.0 - np.count_nonzero(labels != INLIER) / (len(labels) + _PSEUDO_COUNT))

    def _detail_labels(self, pose: Pose) -> Indices:
        if pose not in self._labels:
            queries = self.queries()
            self._labels[pose] = classify(queries, self.grid(), pose, self.first.workers)[queries.detail]
        return self._labels[pose]

    def contradicted(self, pose: Pose, only_flat: bool = False) -> float:
        """The points off the large planes that lie in the other's free space, over those and the inliers."""
        queries = self.queries(1)
        labels = self.labels(queries, pose, 1)
        counted = queries.detail & (queries.flat | (labels == INLIER) | (not only_flat))
        return _share(labels[counted], CONTRADICTED, INLIER)

    @cached_property
    def _planes(self) -> Array:
        return large_planes(self.first.source)

    def surface(self, octave: int) -> Surface:
        if octave not in self._surfaces:
            small, surface = self.pair.small, self.first.source
            if octave:
                surface = build_surface(small.fine(self.fine / 2.0), self.voxel / 2.0, small.workers)
            self._surfaces[octave] = searchable(surface)
        return self._surfaces[octave]


def _share(labels: Indices, own: int, other: int) -> float:
    count = np.count_nonzero(labels == own)
    return float(count / (count + np.count_nonzero(labels == other) + _PSEUDO_COUNT))
