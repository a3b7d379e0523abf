"""A cloud with everything derived from it, built on first use and kept."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from threading import RLock
from typing import Any, TypeVar

from ..compute.arrays import Array
from ..compute.workers import Workers
from ..surface.cloud import Cloud
from ..surface.features import Features, describe_surface
from ..surface.grid import Grid, build_grid
from ..surface.normals import Surface, build_surface
from ..surface.view import View, build_view
from ..surface.voxels import voxel_means
from ..voting.matching import pack
from .scale import FINE, Effort, natural_voxel

T = TypeVar("T")

# Enough for every effort at the few base sizes that one sensor's scans ask for.
_MOST_KEPT = 24


@dataclass(frozen=True, eq=False)
class Layer:
    """A cloud at one voxel size."""

    surface: Surface
    view: View
    features: Features
    packed: Array


class Prepared:
    """Safe to share between threads. What it returns never depends on what was asked before."""

    def __init__(self, cloud: Cloud, workers: Workers) -> None:
        self.cloud = cloud
        self.natural_voxel = natural_voxel(cloud)
        self._workers = workers
        self._kept: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = RLock()

    def fine(self, base: float) -> Array:
        """The points, thinned to a fraction of the base voxel."""
        return self._keep(("fine", base), lambda: voxel_means(self.cloud.points, base / FINE)[0])

    def grid(self, base: float, cell: float) -> Grid:
        """The fine points, sorted into cells."""
        return self._keep(("grid", base, cell), lambda: build_grid(self.fine(base), cell))

    def layer(self, base: float, effort: Effort) -> Layer:
        def build() -> Layer:
            fine, voxel = self.fine(base), base * effort.voxel
            surface = build_surface(fine, voxel, self._workers)
            features = describe_surface(surface, effort.keypoints, self._workers)
            return Layer(surface, build_view(self.cloud, fine, voxel), features, pack(features.descriptors))

        return self._keep(("layer", base, effort), build)

    def _keep(self, key: Hashable, build: Callable[[], T]) -> T:
        with self._lock:
            if key not in self._kept:
                self._kept[key] = build()
                if len(self._kept) > _MOST_KEPT:
                    self._kept.popitem(last=False)
            self._kept.move_to_end(key)
            kept: T = self._kept[key]
            return kept
