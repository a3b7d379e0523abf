"""A close look at a hypothesis: refine it, and then push it. A right pose is sharp, and loses its fit.

Overlap alone can lie. Two scans of one sensor share their rings and their blind cone, and a ground and two
hedges fit anywhere along a row. But such a fit is as good a little farther on.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from ..compute.arrays import Array, Indices
from ..rotations.poses import Pose, move, nudged
from ..surface.normals import Surface, build_surface, searchable
from ..surface.planes import large_planes
from ..surface.probes import (
    CONTRADICTED,
    FITS,
    NEAR,
    Probes,
    build_probes,
    count_changes,
    look,
    look_for_contradictions,
)
from ..surface.voxels import voxel_means
from .cloud_pair import CloudPair
from .freedom import Freedom
from .refinement import refine
from .scoring import SHARPEST, USUAL_SHARPNESS
from .search import Hypothesis, Search

_PROBES, _GLANCE = 2000, 400
# A look is clear from this sharpness on: a glance can then be trusted, and a finer look is hardly better.
_CLEAR = 3.0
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
# Rows of like trees fit in outline, and sharply. But their detail is less snug than the first share, and more of
# it than the second is seen through. A noisy sensor gives only the one, and a moving thing only the other.
_LOOSE, _CONTRADICTED = 0.57, 0.03
# A common sampling alone does not make the detail this snug.
_SNUG = 0.8
# Added to the probes that a share is taken of, so that a handful prove nothing.
_FEW = 5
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
        self._first, self._workers = first, first.workers
        self._looks: dict[Hypothesis, Iterator[float]] = {}
        self._surfaces: dict[int, Surface] = {}
        self._probes: dict[tuple[int, int], Probes] = {}

    def prepare(self) -> None:
        """Build what the first inspection needs, so that a spare thread can."""
        self.pair.small.grid(self.fine), self.pair.large.grid(self.fine), self.probes()

    def inspect(self, hypothesis: Hypothesis, enough: float = math.inf) -> None:
        """Refine it and measure its sharpness, until that is done or its merit is `enough`. A later call goes on."""
        if hypothesis not in self._looks:
            grids = self.pair.small.grid(self.fine), self.pair.large.grid(self.fine)
            if fit := refine(*grids, hypothesis.pose, hypothesis.overlap, self._workers):
                hypothesis.fit, hypothesis.pose = fit, fit.pose
            self._looks[hypothesis] = self._ever_closer(hypothesis)
        elif hypothesis.merit >= enough:
            return
        for sharpness in self._looks[hypothesis]:
            hypothesis.sharpness = min(sharpness, SHARPEST)
            if hypothesis.merit >= enough or sharpness >= SHARPEST:
                break

    def _ever_closer(self, hypothesis: Hypothesis) -> Iterator[float]:
        """The mean sharpness over the better two neighbouring magnifications; 0 stands for one not yet measured."""
        alike = self.shares_sampling(hypothesis) and self._snugness(hypothesis.pose) < _SNUG
        discount = (
            _SAMPLING_SHARPNESS * (1.0 - self.sensor_gap(hypothesis) / _SAME_SAMPLING) ** 2 if alike else 0.0
        )
        zoom = int(alike)  # The coarsest look would only see two clouds of one sampling thin out alike.
        if (glance := self._sharpness(hypothesis, zoom, _GLANCE)) > _CLEAR:
            thinning = len(self.probes(zoom).flat) / len(self.probes(zoom, _GLANCE).flat)
            if (estimate := 0.5 * glance * math.sqrt(thinning) - discount) > USUAL_SHARPNESS:
                yield estimate
        first = self._sharpness(hypothesis, zoom)
        if (estimate := 0.5 * first - discount) > USUAL_SHARPNESS:
            yield estimate
        second = self._sharpness(hypothesis, zoom + 1)
        if zoom == 0 and first < _CLEAR + second:
            first = max(first, self._sharpness(hypothesis, 2))
        yield 0.5 * (first + second) - discount

    def fits_in_outline(self, pose: Pose) -> bool:
        """Whether the shapes agree but their detail does not."""
        return self._snugness(pose) < _LOOSE and self._contradicted(pose) > _CONTRADICTED

    def _snugness(self, pose: Pose) -> float:
        """Of the detail that comes near the other cloud, the share that fits it."""
        probes = self.probes()
        counts = np.bincount(
            look(probes.subset(probes.detail), self.pair.large.grid(self.fine), pose), minlength=2
        )
        return float(counts[FITS] / (counts[FITS] + counts[NEAR] + _FEW))

    def _contradicted(self, pose: Pose) -> float:
        """The detail that the other sensor saw through, as a share of that and of what fits. A map sees nothing."""
        if self._first.views[1].reach == 0.0:
            return 0.0
        probes = self.probes(1)
        counts = np.bincount(self.states(probes.subset(probes.detail), pose, 1), minlength=CONTRADICTED + 1)
        return float(counts[CONTRADICTED] / (counts[FITS] + counts[CONTRADICTED] + _FEW))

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
    def _planes(self) -> Array:
        return large_planes(self._first.source)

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
