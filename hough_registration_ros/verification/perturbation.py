"""A close look at a hypothesis: refine it, and then push it. A right pose is sharp, and loses its fit.

Overlap alone can lie. Two scans of one sensor share their rings and their blind cone, and a ground and two
hedges fit anywhere along a row. But such a fit is as good a little farther on.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..compute.arrays import Array
from ..icp.degeneracy import Degeneracy, find_degeneracy
from ..icp.plane_to_plane import refine
from ..rotations.poses import Pose, move, perturbed, transform_from_pose
from ..search.cloud_pair import CloudPair
from ..search.hypotheses import Hypothesis, Search
from ..search.score import SHARPEST, USUAL_SHARPNESS
from ..surface.planes import doubtful_normals
from .pyramid import PROBES, Pyramid
from .query_points import FITS, least_loss, look

# Probes for a first glance, and for finding a small part.
_GLANCE, _ALL = 400, 20_000
# A look is clear from this sharpness on: a glance can then be trusted, and a finer look is hardly better.
_CLEAR = 3.0
# In fine voxels: the length of a push, which is one voxel at that magnification.
_PUSH = 4.23
ON_TOP = 0.5
"""In voxels: a sensor that has not moved is this near itself."""
# In voxels: two sensors this near each other sample the scene alike.
_SAME_SAMPLING = 1.5
# Unless the origin is a turntable's. The clouds then trespass this much, and their ranges differ this little.
_UNLIKE_VIEWS, _COMPACT = 0.2, 4.0
# The sharpness that a common sampling can give by itself, and the snugness that it cannot.
_SAMPLING_SHARPNESS, _SNUG = 4.0, 0.8
# What a normal that a ring may have made up counts for.
_DOUBTFUL = 0.1
# A seemingly free motion is held if it is this sharp, and the overlap is this large.
_HOLDING, _LARGE_PLANE = 3.0, 0.25
# How far it is pushed, in voxels, and at which magnification. A turn hardly moves a small part in the middle,
# unless it moves the rim by much.
_HOLDING_PUSHES = ((1.0, 1), (2.5, 1), (0.5, 2))


class Verifier(Pyramid):
    def __init__(self, pair: CloudPair, first: Search) -> None:
        super().__init__(pair, first)
        self._looks: dict[tuple[Pose, int, int], float] = {}
        self._finished: set[Hypothesis] = set()

    def inspect(self, hypothesis: Hypothesis, enough: float = math.inf) -> None:
        """Refine it, and measure its sharpness until its merit is `enough`. A later call goes on."""
        if hypothesis.sharpness is None:
            grids, workers = (self.pair.small.grid(self.fine), self.grid()), self.first.workers
            if fit := refine(*grids, hypothesis.pose, hypothesis.overlap, workers):
                hypothesis.fit, hypothesis.pose = fit, fit.pose
        elif hypothesis in self._finished or hypothesis.merit >= enough:
            return
        for sharpness in self._ever_closer(hypothesis):
            hypothesis.sharpness = min(sharpness, SHARPEST)
            if sharpness >= SHARPEST:
                break
            if hypothesis.merit >= enough:
                return
        self._finished.add(hypothesis)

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

    def degeneracy(self, hypothesis: Hypothesis) -> Degeneracy:
        """Fine voxels find no normals between rings, so the first search knows free motions better."""
        degeneracy = self._degeneracy(hypothesis, hypothesis.search)
        if len(degeneracy.motions) and hypothesis.search.scale.voxel < self.voxel:
            coarse = self._degeneracy(hypothesis, self.first)
            if 0 < len(coarse.motions) <= len(degeneracy.motions):
                return coarse
        return degeneracy

    def _degeneracy(self, hypothesis: Hypothesis, search: Search) -> Degeneracy:
        """Two clouds' false normals cancel, unless their rings coincide."""
        weights = None
        if self.sensor_gap(hypothesis) < ON_TOP and not self._compact:
            weights = np.where(doubtful_normals(search.source, search.views[0].sensor), _DOUBTFUL, 1.0)
        return find_degeneracy(search.source, search.target, hypothesis.pose, weights)

    def holds(self, hypothesis: Hypothesis, degeneracy: Degeneracy) -> bool:
        """Whether some small part, such as an object on a table, stops all the motions that seem free."""
        # Coinciding rings would pass for such a part; and in a small overlap, no plane has outweighed one.
        if self.sensor_gap(hypothesis) < ON_TOP or hypothesis.overlap < _LARGE_PLANE:
            return False
        pose, pivot = hypothesis.pose, tuple(degeneracy.pivot.tolist())

        def stops(motion: Array, zoom: int) -> bool:
            probes, grid = self.probes(zoom, _ALL).with_normals(), self.grid(zoom)
            pushed = [perturbed(pose, tuple(each[:3]), tuple(each[3:]), pivot) for each in (motion, -motion)]
            rows, workers = np.array([np.hstack(each) for each in pushed]), self.first.workers
            return least_loss(probes, grid, pose, look(probes, grid, pose, workers), rows, workers) > _HOLDING

        return all(
            any(stops(length * motion, zoom) for length, zoom in _HOLDING_PUSHES)
            for motion in self.voxel * degeneracy.softest
        )

    @cached_property
    def _compact(self) -> bool:
        """Whether the cloud lies to one side like an object, not round its origin like a LiDAR's sweep."""
        cloud = self.pair.small.cloud
        near, far = np.quantile(np.linalg.norm(cloud.sample - cloud.sensor, axis=1), (0.05, 0.95))
        return bool(far < _COMPACT * near and np.linalg.norm(cloud.centre) > cloud.radius)

    def _ever_closer(self, hypothesis: Hypothesis) -> Iterator[float]:
        """The mean sharpness of the better two neighbouring magnifications. One not yet measured counts 0."""
        zoom, discount = 0, 0.0
        if self.shares_sampling(hypothesis) and self.snugness(hypothesis.pose) < _SNUG:
            zoom = 1  # The coarsest look would only see the two clouds thin out alike.
            discount = _SAMPLING_SHARPNESS * (1.0 - self.sensor_gap(hypothesis) / _SAME_SAMPLING) ** 2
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

    def _sharpness(self, hypothesis: Hypothesis, zoom: int, most: int = PROBES) -> float:
        """Push both ways along the principal axes of the fitting normals, and along the cloud's length."""
        self.prepare(zoom, most)
        pose, probes, grid = hypothesis.pose, self.probes(zoom, most), self.grid(zoom)
        if (pose, zoom, most) not in self._looks:
            probes = probes.with_normals() if self.shares_sampling(hypothesis) else probes
            states = look(probes, grid, pose, self.first.workers)
            normals = probes.normals.compress(states == FITS, axis=0)
            arms = probes.positions - np.array(self.first.correspondences.pivot, np.float32)
            of_normals, of_cloud = np.linalg.eigh(np.array([normals.T @ normals, arms.T @ arms], float))[1]
            steps = _PUSH * self.fine / 2**zoom * np.vstack([of_normals.T, of_cloud[:, -1]])
            steps = steps @ transform_from_pose(pose)[:3, :3].T
            pushed = np.tile(pose.rotation + pose.translation, (2 * len(steps), 1))
            pushed[:, -3:] += np.concatenate([steps, -steps])
            self._looks[pose, zoom, most] = least_loss(probes, grid, pose, states, pushed, self.first.workers)
        return self._looks[pose, zoom, most]
