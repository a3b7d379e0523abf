"""A cloud with everything derived from it, built on first use and kept."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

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

# Cache entries: enough for every scale at the few base sizes that one sensor's scans ask for.
_CACHE_SIZE = 40
# With more voxels than this share of the points, a finer search would find no new detail.
_RESOLVED = 0.8
# A map's walls are found in voxels of this many points on average, and in at most so many voxels.
_POINTS_IN_WALL, _MOST_WALLS = 8.0, 2e6
# In natural voxels of the map: the smallest size of those voxels.
_FINEST_WALL = 0.01
_MOST_PLAN_BYTES = 100_000_000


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

    def __init__(self, cloud: Cloud, workers: Workers, natural: float = 0.0) -> None:
        self.cloud, self.workers = cloud, workers
        self.natural_voxel = natural or natural_voxel(cloud)
        self.searched: list[int] = []
        """Of a source: the larger cloud's voxels at each scale so far. They measure the work done."""
        self._cache = LruCache(_CACHE_SIZE)
        self.plans, self.parts = LruCache(_MOST_PLAN_BYTES, lambda plan: plan.marks.size), LruCache(1)
        """Of a large map: its floor plans, and the part of it that was searched last."""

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
        return self._cache(("fine", size), lambda: voxel_means(self.cloud.points, size)[0])

    def grid(self, size: float) -> Grid:
        """The fine points, sorted into cells for the neighbour search of refinement."""
        return self._cache(("grid", size), lambda: build_grid(self.fine(size), 2.0 * BALL * size))

    def resolves(self, size: float, voxel: float) -> bool:
        """Whether the points lie densely enough to share voxels, judged by the fine points of a size."""
        fine, most = self.fine(size), _RESOLVED * len(self.cloud.points)
        return (
            len(fine) < most
            or self._cache(("count", size, voxel), lambda: len(voxel_means(fine, voxel)[0])) < most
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
            return Layer(surface, range_image, features, pca_index)

        return self._cache(("layer", scale, as_target), build)
