"""The planes that a scan is fitted to: of a whole map, or of a large one tile by tile, on demand."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Indices, Points, Vector
from ..compute.lru import LruCache
from ..compute.workers import Workers
from ..surface.cloud import Cloud
from ..surface.normals import Surface, build_surface, searchable
from ..surface.tiles import Tiles, filled_voxel

# Metres, and radii of the map if that is less: smaller voxels would hold a LiDAR's noise, not a plane.
_FINEST, _FINEST_RADII = 0.15, 0.04
# Map points that a voxel holds on average, so that it and its neighbours make a plane.
_POINTS_PER_VOXEL = 2.5
# In voxels: the size of the coarse ones, which pull in a pose that is a few voxels off.
_COARSE = 4.0
# A map of more points than this is tiled, and its tiles are kept up to this many voxels: about 400 MB.
_WHOLE_POINTS, _MOST_VOXELS = 3_000_000, 1_500_000
# In voxels: the width of a tile, and the rim beyond it that its coarse planes draw on.
_TILE, _RIM = 128, 12


class MapSurface(NamedTuple):
    """A map's planes, as offsets from `centre`."""

    fine: Surface
    coarse: Surface
    centre: Vector

    @property
    def voxel(self) -> float:
        return self.fine.voxel

    def parts(self, points: Points) -> Iterator[tuple[Indices, "MapSurface"]]:
        """Rows of some offsets from `centre`, each with the planes round them."""
        yield np.arange(len(points)), self


class TiledSurface:
    def __init__(self, cloud: Cloud, tiles: Tiles, workers: Workers) -> None:
        self.voxel, self.centre, self._tiles, self._workers = _voxel(cloud), cloud.centre, tiles, workers
        self._kept = LruCache(_MOST_VOXELS, lambda tile: len(tile.fine.points) + 100)

    def parts(self, points: Points) -> Iterator[tuple[Indices, MapSurface]]:
        tiles = np.rint(points / (_TILE * self.voxel))
        keys = tiles @ (1e10, 1e5, 1.0)
        for key in np.unique(keys).tolist():
            rows = np.flatnonzero(keys == key)
            yield rows, self._kept(key, partial(self._build, tiles[rows[0]]))

    def _build(self, tile: Vector) -> MapSurface:
        middle = (_TILE * self.voxel * tile).astype(np.float32)
        reach = (_TILE / 2 + _RIM) * self.voxel
        points = self._tiles.within(reach, lambda points: np.abs(points - middle).max(axis=1))
        return map_surface(points, self.voxel, self.centre, self._workers)


Planes = MapSurface | TiledSurface


def planes_of(cloud: Cloud, tiles: Callable[[], Tiles], workers: Workers) -> Planes:
    """`tiles` is called only for a large map."""
    whole = len(cloud.points) <= _WHOLE_POINTS
    return prepare_map(cloud, workers) if whole else TiledSurface(cloud, tiles(), workers)


def prepare_map(cloud: Cloud, workers: Workers) -> MapSurface:
    return map_surface(cloud.points, _voxel(cloud), cloud.centre, workers)


def map_surface(offsets: Points, voxel: float, centre: Vector, workers: Workers) -> MapSurface:
    fine = build_surface(offsets, voxel, workers)
    surfaces = workers.run(
        [lambda: searchable(fine), lambda: searchable(build_surface(fine.points, _COARSE * voxel, workers))]
    )
    return MapSurface(surfaces[0], surfaces[1], centre)


def _voxel(cloud: Cloud) -> float:
    return filled_voxel(cloud, min(_FINEST, _FINEST_RADII * cloud.radius) or _FINEST, _POINTS_PER_VOXEL)
