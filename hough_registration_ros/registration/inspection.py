"""A close look at a hypothesis: refine it, and then push it. A right pose is sharp, and loses its fit.

Overlap alone can lie. Two scans of one sensor share their rings and their blind cone, and a ground and two
hedges fit anywhere along a row. But such a fit is as good a little farther on.
"""

import math
from functools import cached_property, partial

import numpy as np

from ..compute.arrays import Array, Indices
from ..rotations.poses import Pose, move, nudged
from ..surface.normals import Surface, build_surface, searchable
from ..surface.planes import large_planes
from ..surface.probes import FITS, Probes, build_probes, count_changes, look, look_for_contradictions
from ..surface.voxels import voxel_means
from .cloud_pair import CloudPair
from .freedom import Freedom
from .refinement import refine
from .scoring import SHARPEST
from .search import Hypothesis, Search

_PROBES, _GLANCE = 2000, 400
# A glance with few probes is enough if it finds this sharpness, and that gives this merit.
_CLEAR_GLANCE, _AMPLE_MERIT = 3.5, 3.5
# In fine voxels: the length of a push, which is one voxel of the first search.
_PUSH = 4.23
ON_TOP = 0.5
"""In voxels: a sensor that has not moved is this near itself."""
# In voxels: two sensors this near each other sample the scene alike.
_SAME_SAMPLING = 1.5
# Unless the origin is a turntable's: the clouds then trespass this much, and their ranges differ by less than this.
_UNLIKE_VIEWS, _COMPACT = 0.2, 4.0
# The sharpness that a common sampling can give by itself, with no gap between the sensors.
_SAMPLING_SHARPNESS = 4.0
# A seemingly free motion is held if it is this sharp.
_HOLDING = 3.0
# How far it is pushed, in voxels, and at which magnification. A turn hardly moves a small part in the middle,
# unless it moves the rim by much.
_HOLDING_PUSHES = ((1.0, 1), (2.5, 1), (0.5, 2))
_ALL = 20_000


class Inspector:
    """Looks at three magnifications: with the fine voxels of the first search, halved, and halved again."""

    def __init__(self, pair: CloudPair, first: Search) -> None:
        self.pair, self.voxel, self.fine = pair, first.scale.voxel, first.scale.fine
        self.repetitive = False
        """Whether the two scans fit in several ways. Only their fine detail can then pick one."""
        self._first, self._workers = first, first.workers
        self._planes = large_planes(first.source)
        self._surfaces: dict[int, Surface] = {}
        self._probes: dict[tuple[int, int], Probes] = {}

    def inspect(self, hypothesis: Hypothesis) -> None:
        """Fill in its fit and sharpness, once. The sharpness must last over two neighbouring magnifications."""
        if hypothesis.sharpness is not None:
            return
        grids = self.pair.small.grid(self.fine), self.pair.large.grid(self.fine)
        if not hypothesis.fit and (fit := refine(*grids, hypothesis.pose, hypothesis.overlap, self._workers)):
            hypothesis.fit, hypothesis.pose = fit, fit.pose
        gap = self.sensor_gap(hypothesis) if self.shares_sampling(hypothesis) else math.inf
        discount = _SAMPLING_SHARPNESS * max(1.0 - gap / _SAME_SAMPLING, 0.0) ** 2
        # The coarsest look would only see two clouds of one sampling thin out alike, or shapes that repeat.
        zoom = int(gap < math.inf or self.repetitive)
        glance = self._sharpness(hypothesis, zoom, _GLANCE)
        thinning = len(self.probes(zoom).flat) / len(self.probes(zoom, _GLANCE).flat)
        hypothesis.sharpness = min(
            0.5 * glance * math.sqrt(thinning) - discount, SHARPEST
        )  # If the next were 0.
        if glance < _CLEAR_GLANCE or hypothesis.merit < _AMPLE_MERIT:
            looks = [self._sharpness(hypothesis, zoom), self._sharpness(hypothesis, zoom + 1)]
            if zoom == 0 and looks[0] < SHARPEST:
                looks[0] = max(looks[0], self._sharpness(hypothesis, 2))
            hypothesis.sharpness = min(0.5 * sum(looks) - discount, SHARPEST)

    def sensor_gap(self, hypothesis: Hypothesis) -> float:
        """In voxels: how far apart a pose puts the two sensors. Infinite if a cloud has no viewpoint."""
        source, target = hypothesis.search.views
        if min(source.reach, target.reach) == 0.0:
            return math.inf
        return math.dist(move(hypothesis.pose, source.sensor), target.sensor) / self.voxel

    def shares_sampling(self, hypothesis: Hypothesis) -> bool:
        if self.sensor_gap(hypothesis) >= _SAME_SAMPLING:
            return False
        return hypothesis.trespass < _UNLIKE_VIEWS or not self._compact

    @cached_property
    def _compact(self) -> bool:
        cloud = self.pair.small.cloud
        near, far = np.quantile(np.linalg.norm(cloud.sample - cloud.sensor, axis=1), (0.05, 0.95))
        return bool(far < _COMPACT * near)

    def holds(self, hypothesis: Hypothesis, freedom: Freedom) -> bool:
        """Whether some small part, such as an object on a table, stops all the motions that seem free."""
        if self.sensor_gap(hypothesis) < ON_TOP:  # The rings in a bare corridor would pass for such a part.
            return False
        pose, pivot = hypothesis.pose, tuple(freedom.pivot.tolist())

        def stops(motion: Array, zoom: int) -> bool:
            probes, grid = self.probes(zoom, _ALL), self.pair.large.grid(self.fine / 2**zoom)
            probes = probes.subset(probes.normals.any(axis=1))
            pushed = (nudged(pose, tuple(each[:3]), tuple(each[3:]), pivot) for each in (motion, -motion))
            states = look(probes, grid, pose)
            return all(
                _net_loss(count_changes(probes, grid, pose, states, each)) > _HOLDING for each in pushed
            )

        return all(
            any(stops(length * motion, zoom) for length, zoom in _HOLDING_PUSHES)
            for motion in self.voxel * freedom.softest
        )

    def states(self, probes: Probes, pose: Pose, zoom: int = 0) -> Indices:
        """What each probe finds at a pose, at a magnification."""
        first, grid = self._first, self.pair.large.grid(self.fine / 2**zoom)
        return look_for_contradictions(probes, grid, pose, first.target, first.views[1])

    def probes(self, zoom: int = 0, most: int = _PROBES) -> Probes:
        """The smaller cloud, thinned to twice the fine size at a magnification."""
        if (zoom, most) not in self._probes:
            small, fine = self.pair.small, self.fine / 2**zoom
            points = small.fine(2.0 * fine) if zoom else voxel_means(small.fine(fine), 2.0 * fine)[0]
            self._probes[zoom, most] = build_probes(points, self._surface(min(zoom, 1)), self._planes, most)
        return self._probes[zoom, most]

    def _surface(self, zoom: int) -> Surface:
        if zoom not in self._surfaces:
            surface = self._first.source
            if zoom:
                surface = build_surface(
                    self.pair.small.fine(self.fine / 2.0), self.voxel / 2.0, self._workers
                )
            self._surfaces[zoom] = searchable(surface)
        return self._surfaces[zoom]

    def _sharpness(self, hypothesis: Hypothesis, zoom: int, most: int = _PROBES) -> float:
        """Push both ways along the principal axes of the fitting normals, and along the cloud's length."""
        pose, fine, probes = hypothesis.pose, self.fine / 2**zoom, self.probes(zoom, most)
        if self.shares_sampling(hypothesis):  # Probes with no normal may be those of a lone ring.
            probes = probes.subset(probes.normals.any(axis=1))
        grid = self.pair.large.grid(fine)
        states = look(probes, grid, pose)
        normals, positions = (
            probes.normals[states == FITS],
            probes.positions - self._first.correspondences.pivot,
        )
        axes: Array = np.linalg.eigh(np.array([normals.T @ normals, positions.T @ positions], float))[1]
        steps = _PUSH * fine * np.vstack([axes[0].T, axes[1, :, 2]])
        pushed = [
            Pose(pose.rotation, move(pose, tuple(step))) for step in np.vstack([steps, -steps]).tolist()
        ]
        tasks = [partial(count_changes, probes, grid, pose, states, each) for each in pushed]
        return min(map(_net_loss, self._workers.run(tasks)))


def _net_loss(changes: tuple[int, int]) -> float:
    """Of fitting probes, in standard deviations of a fair coin."""
    lost, gained = changes
    return (lost - gained) / math.sqrt(lost + gained + 1.0)
