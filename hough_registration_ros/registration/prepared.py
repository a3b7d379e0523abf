"""A cloud with everything derived from it, built on first use and kept."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from threading import RLock
from typing import Any, TypeVar

from ..compute.arrays import Points
from ..compute.workers import Workers
from ..surface.cloud import Cloud
from ..surface.features import Features, describe_surface
from ..surface.grid import Grid, build_grid
from ..surface.normals import Surface, build_surface, searchable
from ..surface.view import View, build_view
from ..surface.voxels import voxel_means
from ..voting.codebook import Codebook, build_codebook
from .refinement import BALL
from .scale import Scale, natural_voxel

T = TypeVar("T")

# Enough for every scale at the few base sizes that one sensor's scans ask for.
_MOST_KEPT = 40
# With more voxels than this share of the points, a finer search would find no new detail.
_RESOLVED = 0.8


@dataclass(frozen=True, eq=False)
class Layer:
    """A cloud at one voxel size."""

    surface: Surface
    view: View
    features: Features
    codebook: Codebook | None
    """Only a target has one."""


class Prepared:
    """Safe to share between threads. What it returns never depends on what was asked before."""

    def __init__(self, cloud: Cloud, workers: Workers) -> None:
        self.cloud = cloud
        self.natural_voxel = natural_voxel(cloud)
        self.workers = workers
        self._kept: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = RLock()

    def fine(self, size: float) -> Points:
        """The points, thinned to voxels of a size."""
        return self._keep(("fine", size), lambda: voxel_means(self.cloud.points, size)[0])

    def grid(self, size: float) -> Grid:
        """The fine points, sorted into cells for the polish."""
        return self._keep(("grid", size), lambda: build_grid(self.fine(size), 2.0 * BALL * size))

    def resolves(self, size: float, voxel: float) -> bool:
        """Whether the points lie densely enough to share voxels, judged by the fine points of a size."""
        fine, most = self.fine(size), _RESOLVED * len(self.cloud.points)
        return (
            len(fine) < most
            or self._keep(("count", size, voxel), lambda: len(voxel_means(fine, voxel)[0])) < most
        )

    def layer(self, scale: Scale, as_target: bool) -> Layer:
        def build() -> Layer:
            fine = self.fine(scale.fine)
            surface = build_surface(fine, scale.voxel, self.workers)
            features = describe_surface(surface, scale.keypoints, self.workers)
            tasks: list[Callable[[], Any]] = [
                partial(build_codebook, features.descriptors, self.workers) if as_target else lambda: None,
                partial(searchable, surface) if as_target else lambda: surface,
                partial(build_view, self.cloud, fine, scale.voxel),
            ]
            codebook, surface, view = self.workers.run(tasks)
            return Layer(surface, view, features, codebook)

        return self._keep(("layer", scale, as_target), build)

    def _keep(self, key: Hashable, build: Callable[[], T]) -> T:
        with self._lock:
            if key not in self._kept:
                self._kept[key] = build()
                if len(self._kept) > _MOST_KEPT:
                    self._kept.popitem(last=False)
            self._kept.move_to_end(key)
            kept: T = self._kept[key]
            return kept
