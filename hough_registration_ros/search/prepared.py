"""A cloud with everything derived from it, built on first use and cached."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ..compute.arrays import Points
from ..compute.lru import LruCache
from ..compute.workers import Workers
from ..icp.plane_to_plane import BALL
from ..surface.cloud import Cloud
from ..surface.features import Features, describe_surface
from ..surface.grid import Grid, build_grid
from ..surface.normals import Surface, build_surface, searchable
from ..surface.range_image import RangeImage, build_range_image
from ..surface.scale import Scale, natural_voxel
from ..surface.tiles import Tiles, filled_voxel
from ..surface.voxels import voxel_means
from ..voting.floor_plan import Walls, map_walls
from ..voting.pca_index import PcaIndex, build_pca_index
from .settings import Settings

T = TypeVar("T")

# A part of a map is seldom asked for again, so all parts together may fill only one in so many cached bytes.
_PART_WEIGHT = 5
# A search reads at most so many points of a cloud: ten or more for each voxel that its budget allows.
_MOST_POINTS = 3_000_000
# With more voxels than this share of the points, a finer search would find no new detail.
_RESOLVED = 0.8
# A map's walls are found in voxels of this many points on average, and in at most so many voxels.
_POINTS_IN_WALL, _MOST_WALLS = 8.0, 2e6
# In natural voxels of the map: the smallest size of those voxels.
_FINEST_WALL = 0.01


@dataclass(frozen=True, eq=False)
class Layer:
    """A cloud at one voxel size."""

    surface: Surface
    range_image: RangeImage
    features: Features
    pca_index: PcaIndex | None
    """Only a target has one."""


class Prepared:
    """Safe to share between threads. What it returns never depends on what was asked before."""

    def __init__(
        self, cloud: Cloud, workers: Workers, cache: LruCache | None = None, natural: float = 0.0
    ) -> None:
        self.cloud, self.workers = cloud, workers
        self.cache = cache or LruCache(1e6 * Settings.cache_mb)
        self.natural_voxel = natural or natural_voxel(cloud)
        self.searched: list[int] = []
        """Of a source: the larger cloud's voxels at each scale so far. They measure the work done."""
        self._name: Hashable = None

    def cached(self, key: Hashable, build: Callable[[], T]) -> T:
        return self.cache((self._name, key), build, _PART_WEIGHT if self._name else 1)

    def part(self, name: Hashable, crop: Callable[[], Cloud]) -> "Prepared":
        """A part of a map. It shares the map's cache and natural voxel, and so still counts as a map."""
        part = Prepared(self.cached(("part", name), crop), self.workers, self.cache, self.natural_voxel)
        part._name = self._name, name
        return part

    @cached_property
    def _points(self) -> Points:
        """A stratified sample, if there are too many. A fixed stride could lock onto a scanner's pattern."""
        if (count := len(self.cloud.points)) <= _MOST_POINTS:
            return self.cloud.points
        places = np.arange(_MOST_POINTS) + np.random.default_rng(0).random(_MOST_POINTS)
        return self.cloud.points.take((places * (count / _MOST_POINTS)).astype(int), axis=0, mode="clip")

    @cached_property
    def tiles(self) -> Tiles:
        return Tiles(self.cloud)

    @cached_property
    def walls(self) -> Walls:
        filling = max(_POINTS_IN_WALL, len(self.cloud.points) / _MOST_WALLS)
        voxel = filled_voxel(self.cloud, _FINEST_WALL * self.natural_voxel, filling)
        return map_walls(build_surface(self.cloud.points, voxel, self.workers), self.cloud.centre)

    def fine(self, size: float) -> Points:
        """The points, thinned to voxels of a size."""
        return self.cached(("fine", size), lambda: voxel_means(self._points, size)[0])

    def grid(self, size: float) -> Grid:
        """The fine points, sorted into cells for the neighbour search of refinement."""
        return self.cached(("grid", size), lambda: build_grid(self.fine(size), 2.0 * BALL * size))

    def count_voxels(self, voxel: float) -> int:
        return self.cached(("count", voxel), lambda: len(voxel_means(self._points, voxel)[0]))

    def resolves(self, size: float, voxel: float) -> bool:
        """Whether the points lie densely enough to share voxels, judged by the fine points of a size."""
        fine, most = self.fine(size), _RESOLVED * len(self._points)
        return (
            len(fine) < most
            or self.cached(("count", size, voxel), lambda: len(voxel_means(fine, voxel)[0])) < most
        )

    def layer(self, scale: Scale, as_target: bool) -> Layer:
        def build() -> Layer:
            fine = self.fine(scale.fine)
            surface = build_surface(fine, scale.voxel, self.workers)
            features = describe_surface(surface, scale.keypoints, self.workers)
            tasks: list[Callable[[], Any]] = [
                partial(build_pca_index, features.descriptors, self.workers) if as_target else lambda: None,
                partial(searchable, surface) if as_target else lambda: surface,
                partial(build_range_image, self.cloud, fine, scale.voxel),
            ]
            pca_index, surface, range_image = self.workers.run(tasks)
            if as_target:  # Its index stands in for its descriptors, which are twice the size.
                features = replace(features, descriptors=features.descriptors[:0].copy())
            return Layer(surface, range_image, features, pca_index)

        return self.cached(("layer", scale, as_target), build)
