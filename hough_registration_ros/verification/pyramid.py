"""A pair of clouds at three magnifications: with the first search's fine voxels, halved, and halved again."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..compute.arrays import Array, Indices
from ..rotations.poses import Pose
from ..search.cloud_pair import CloudPair
from ..search.hypotheses import Search
from ..surface.grid import Grid
from ..surface.normals import Surface, build_surface, searchable
from ..surface.planes import large_planes
from ..surface.voxels import voxel_means
from .query_points import CONTRADICTED, FITS, NEAR, Probes, build_probes, contradict, look

PROBES = 2000
# Rows of like trees fit in outline, and sharply. But their detail is less snug than the first share, and more
# of it than the second is seen through. A noisy sensor gives only the one, and a moving thing only the other.
_LOOSE, _SEEN_THROUGH = 0.57, 0.03
# Added to the probes that a share is taken of, so that a handful prove nothing.
_FEW = 5


class Pyramid:
    """`zoom` counts the halvings. Lengths in voxels are those of the first search."""

    def __init__(self, pair: CloudPair, first: Search) -> None:
        self.pair, self.first, self.voxel, self.fine = pair, first, first.scale.voxel, first.scale.fine
        self._surfaces: dict[int, Surface] = {}
        self._probes: dict[tuple[int, int], Probes] = {}

    def grid(self, zoom: int = 0) -> Grid:
        """The larger cloud."""
        return self.pair.large.grid(self.fine / 2**zoom)

    def probes(self, zoom: int = 0, most: int = PROBES) -> Probes:
        """The smaller cloud, thinned to twice the fine size."""
        if (zoom, most) not in self._probes:
            small, fine = self.pair.small, self.fine / 2**zoom
            points = small.fine(2.0 * fine) if zoom else voxel_means(small.fine(fine), 2.0 * fine)[0]
            self._probes[zoom, most] = build_probes(points, self._surface(min(zoom, 1)), self._planes, most)
        return self._probes[zoom, most]

    def prepare(self, zoom: int, most: int) -> None:
        """Make the probes and the grid of a magnification side by side."""
        if (zoom, most) not in self._probes:
            tasks: list[Callable[[], object]] = [partial(self.probes, zoom, most), partial(self.grid, zoom)]
            self.first.workers.run(tasks)

    def states(self, probes: Probes, pose: Pose, zoom: int = 0) -> Indices:
        """What each probe finds at a pose."""
        states = look(probes, grid := self.grid(zoom), pose, self.first.workers)
        contradict(probes, pose, self.first.target, self.first.views[1], 0.5 / grid.per_cell, states)
        return states

    def snugness(self, pose: Pose) -> float:
        """Of the detail that comes near the other cloud, the share that fits it."""
        states = look(self.probes(), self.grid(), pose, self.first.workers)
        return _share(states[self.probes().detail], FITS, NEAR)

    def fits_in_outline(self, pose: Pose) -> bool:
        """Whether the shapes agree but their detail does not. A map has no sensor that could tell."""
        if self.first.views[1].reach == 0.0 or self.snugness(pose) >= _LOOSE:
            return False
        states = self.states(self.probes(1), pose, 1)[self.probes(1).detail]
        return _share(states, CONTRADICTED, FITS) > _SEEN_THROUGH

    @cached_property
    def _planes(self) -> Array:
        return large_planes(self.first.source)

    def _surface(self, zoom: int) -> Surface:
        if zoom not in self._surfaces:
            small, surface = self.pair.small, self.first.source
            if zoom:
                surface = build_surface(small.fine(self.fine / 2.0), self.voxel / 2.0, small.workers)
            self._surfaces[zoom] = searchable(surface)
        return self._surfaces[zoom]


def _share(states: Indices, own: int, other: int) -> float:
    count = np.count_nonzero(states == own)
    return float(count / (count + np.count_nonzero(states == other) + _FEW))
