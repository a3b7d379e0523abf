"""A close look at a hypothesis: refine it, and then push it. A right pose is sharp, and loses its fit.

Overlap alone can lie. Two scans of one sensor share their rings and their blind cone, and a ground and two
hedges fit anywhere along a row. But such a fit is as good a little farther on.
"""

import math
from functools import partial

import numpy as np

from ..compute.arrays import Array, Indices
from ..rotations.poses import Pose, move, nudged
from ..surface.normals import Surface, build_surface, searchable
from ..surface.probes import FITS, Probes, build_probes, count_changes, look, look_for_contradictions
from ..surface.voxels import voxel_means
from .cloud_pair import CloudPair
from .freedom import Freedom
from .refinement import refine
from .scoring import SHARPEST
from .search import Hypothesis, Search

_PROBES = 2000
# In fine voxels: the length of a push, which is one voxel of the first search.
_PUSH = 4.23
# In voxels: two sensors this near each other sample the scene alike.
_SAME_SAMPLING = 1.5
# With more trespass than this, the two clouds do not look alike from their origins.
_UNLIKE_VIEWS = 0.2
# The sharpness that a common sampling gives by itself.
_SAMPLING_SHARPNESS = 1.0
# A seemingly free motion is held if it is this sharp.
_HOLDING = 4.0
_NO_TURN = (0.0, 0.0, 0.0)


class Inspector:
    """Looks at three magnifications: with the fine voxels of the first search, halved, and halved again."""

    def __init__(self, pair: CloudPair, first: Search) -> None:
        self.pair, self.voxel, self.fine = pair, first.scale.voxel, first.scale.fine
        self._first, self._workers = first, first.workers
        self._surfaces: dict[int, Surface] = {}
        self._probes: dict[tuple[int, int], Probes] = {}

    def inspect(self, hypothesis: Hypothesis) -> None:
        """Fill in its fit and sharpness, once. The sharpness must last over two neighbouring magnifications."""
        if hypothesis.sharpness is not None:
            return
        grids = self.pair.small.grid(self.fine), self.pair.large.grid(self.fine)
        if fit := refine(*grids, hypothesis.pose, hypothesis.overlap, self._workers):
            hypothesis.fit, hypothesis.pose = fit, fit.pose
        at = partial(self._sharpness, hypothesis)
        if self.shares_sampling(hypothesis):  # The coarsest look would only see both clouds thin out alike.
            middle = at(1)
            sharpness = 0.5 * (middle + (at(2) if middle < 2.0 * SHARPEST else middle)) - _SAMPLING_SHARPNESS
        elif (coarse := at(0)) >= 2.0 * SHARPEST:
            sharpness = coarse
        else:
            middle = at(1)
            sharpness = 0.5 * (middle + (coarse if coarse > SHARPEST else max(coarse, at(2))))
        hypothesis.sharpness = min(sharpness, SHARPEST)

    def sensor_gap(self, hypothesis: Hypothesis) -> float:
        """In voxels: how far apart a pose puts the two sensors. Infinite if a cloud has no viewpoint."""
        source, target = hypothesis.search.views
        if min(source.reach, target.reach) == 0.0:
            return math.inf
        return math.dist(move(hypothesis.pose, source.sensor), target.sensor) / self.voxel

    def shares_sampling(self, hypothesis: Hypothesis) -> bool:
        return self.sensor_gap(hypothesis) < _SAME_SAMPLING and hypothesis.trespass < _UNLIKE_VIEWS

    def holds(self, hypothesis: Hypothesis, freedom: Freedom) -> bool:
        """Whether some small part, such as an object on a table, stops all the motions that seem free."""
        if self.shares_sampling(hypothesis):  # The rings in a bare corridor would pass for such a part.
            return False
        pose, pivot = hypothesis.pose, tuple(freedom.pivot.tolist())
        for motion in self.voxel * freedom.softest:
            pushed = [nudged(pose, tuple(m[:3]), tuple(m[3:]), pivot) for m in (motion, -motion)]
            if max(self._push(hypothesis, zoom, pushed, on_surface=True) for zoom in (1, 2)) < _HOLDING:
                return False
        return True

    def states(self, probes: Probes, pose: Pose, zoom: int = 0) -> Indices:
        """What each probe finds at a pose, at a magnification."""
        first, grid = self._first, self.pair.large.grid(self.fine / 2**zoom)
        return look_for_contradictions(probes, grid, pose, first.target, first.views[1])

    def probes(self, zoom: int = 0, most: int = _PROBES) -> Probes:
        """The smaller cloud, thinned to twice the fine size at a magnification."""
        if (zoom, most) not in self._probes:
            small, fine = self.pair.small, self.fine / 2**zoom
            points = small.fine(2.0 * fine) if zoom else voxel_means(small.fine(fine), 2.0 * fine)[0]
            self._probes[zoom, most] = build_probes(points, self._surface(min(zoom, 1)), most)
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

    def _sharpness(self, hypothesis: Hypothesis, zoom: int) -> float:
        """Push both ways along the principal axes of the fitting normals, and along the cloud's length."""
        pose, fine, probes = hypothesis.pose, self.fine / 2**zoom, self.probes(zoom)
        normals = probes.normals[look(probes, self.pair.large.grid(fine), pose) == FITS]
        offsets = probes.positions - probes.positions.mean(axis=0)
        axes: Array = np.linalg.eigh(np.array([normals.T @ normals, offsets.T @ offsets], float))[1]
        steps = _PUSH * fine * np.vstack([axes[0].T, axes[1, :, 2]])
        pushed = [
            Pose(pose.rotation, move(pose, tuple(step))) for step in np.vstack([steps, -steps]).tolist()
        ]
        return self._push(hypothesis, zoom, pushed, on_surface=self.shares_sampling(hypothesis))

    def _push(self, hypothesis: Hypothesis, zoom: int, pushed: list[Pose], on_surface: bool) -> float:
        """The least net loss of fitting probes, in standard deviations of a fair coin.

        `on_surface` leaves out the probes with no normal, which may be those of a lone ring.
        """
        probes, grid = self.probes(zoom), self.pair.large.grid(self.fine / 2**zoom)
        if on_surface:
            probes = probes.subset(probes.normals.any(axis=1))
        states = look(probes, grid, hypothesis.pose)
        changes = self._workers.run(
            [partial(count_changes, probes, grid, hypothesis.pose, states, p) for p in pushed]
        )
        return min((lost - gained) / math.sqrt(lost + gained + 1.0) for lost, gained in changes)
