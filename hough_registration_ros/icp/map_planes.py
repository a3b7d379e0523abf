"""The planes that a scan is fitted to: of a whole map, or of a large one tile by tile, on demand."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Indices, Points, Scalars, Vector
from ..compute.lru import LruCache, size_of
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
# What a voxel takes, mostly in the hash table of nearest planes.
_VOXEL_BYTES = 300
# One level of detail takes this share of the cache that the finer levels leave. The slack keeps the tiles
# that a moving scan has just left, or that another place needs.
_LEVEL_SHARE = 0.25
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
    """Where the tiles round a scan would not fit the cache, the farther ones have less detail.

    Each level of detail doubles the voxel and the tile, as in a geometry clipmap. The levels depend only on
    the scan and the budget, not on what is in the cache.
    """

    def __init__(self, cloud: Cloud, tiles: Tiles, workers: Workers, most_bytes: float) -> None:
        self.voxel, self.centre, self._tiles, self._workers = _voxel(cloud), cloud.centre, tiles, workers
        self.cache = LruCache(most_bytes)

    def parts(self, points: Points) -> Iterator[tuple[Indices, MapSurface]]:
        """The nearest tile to the middle of the points comes first."""
        left, voxel, room = np.arange(len(points)), self.voxel, self.cache.most
        middle = np.median(points[:: 1 + len(points) // 256], axis=0)
        while len(left):
            tiles = np.rint(points[left] / (_TILE * voxel))
            _, firsts, owners = np.unique(tiles @ (1e10, 1e5, 1.0), return_index=True, return_inverse=True)
            tiles, waiting, size = _TILE * voxel * tiles[firsts], np.ones(len(firsts), np.bool_), 0
            for index in np.argsort(np.linalg.norm(tiles - middle, axis=1)):
                surface, own = self.cache((voxel, *tiles[index]), partial(self._build, tiles[index], voxel))
                yield left[owners == index], surface
                waiting[index], size = False, size + own
                if size > _LEVEL_SHARE * room:
                    break
            left, voxel, room = left[waiting[owners]], 2.0 * voxel, room - size

    def _build(self, middle: Vector, voxel: float) -> tuple[MapSurface, int]:
        """A tile, and its bytes."""
        x, y, z = middle.astype(np.float32)

        def distance(points: Points) -> Scalars:
            gaps: Scalars = np.maximum(np.abs(points[:, 0] - x), np.abs(points[:, 1] - y))
            return np.maximum(gaps, np.abs(points[:, 2] - z), out=gaps)

        # A voxel of twice the size has four times the points, and half of them are plenty.
        points = self._tiles.within((_TILE / 2 + _RIM) * voxel, distance, round(voxel / self.voxel))
        surface = map_surface(points, voxel, self.centre, self._workers)
        return surface, size_of(surface)


Planes = MapSurface | TiledSurface


def planes_of(cloud: Cloud, tiles: Callable[[], Tiles], workers: Workers, most_bytes: float) -> Planes:
    """`tiles` is called only if the planes of the whole map might take over `most_bytes`."""
    whole = len(cloud.points) / _POINTS_PER_VOXEL * _VOXEL_BYTES <= most_bytes
    return prepare_map(cloud, workers) if whole else TiledSurface(cloud, tiles(), workers, most_bytes)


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
