"""A large cloud in cubic tiles, so that a part of it costs only its own points."""

from collections.abc import Callable

import numpy as np

from ..compute.arrays import Mask, Points, Scalars
from .cloud import Cloud
from .grid import build_grid
from .voxels import voxel_means

# In radii of the cloud.
_TILE = 1 / 30
# Points, all from one neighbourhood, on which the density is measured.
_PATCH = 200_000


class Tiles:
    def __init__(self, cloud: Cloud) -> None:
        self._width = _TILE * cloud.radius
        grid = build_grid(cloud.points, self._width)
        self._points, self._starts = grid.points, grid.starts
        self._firsts = grid.points[:, grid.starts[:-1]].T

    def within(self, reach: float, distance: Callable[[Points], Scalars], stride: int = 1) -> Points:
        """The points whose distance from something, such as a spot or a line, is less than `reach`.

        With a `stride`, only one in so many of them.
        """
        near: Mask = distance(self._firsts) < reach + np.sqrt(3.0) * self._width
        parts = (
            self._points[:, self._starts[tile] : self._starts[tile + 1] : stride]
            for tile in np.flatnonzero(near)
        )
        columns = np.hstack([self._points[:, :0], *parts])
        return np.ascontiguousarray(columns.compress(distance(columns.T) < reach, axis=1).T)


def filled_voxel(cloud: Cloud, least: float, points_in_each: float) -> float:
    """The first size from `least` up at which a voxel holds so many points on average."""
    patch, voxel = cloud.points, least
    if len(patch) > _PATCH:
        middle = cloud.sample[np.linalg.norm(cloud.sample, axis=1).argmin()]
        reach = np.quantile(np.abs(cloud.sample - middle).max(axis=1), _PATCH / len(patch))
        for axis in range(3):
            patch = patch[np.abs(patch[:, axis] - middle[axis]) <= reach]
    while voxel < cloud.radius and len(patch) < points_in_each * len(voxel_means(patch, voxel)[0]):
        voxel *= 2.0**0.25
    return voxel
