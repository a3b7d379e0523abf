"""Hypothesis verification: refine a pose, perturb it, and test whether it loses inliers (McNemar's test).

Overlap alone can mislead. Two scans of one LiDAR share their ring pattern, and the ground and two hedges fit
anywhere along a row. But such a fit is as good after a small shift, and that of a right pose is not.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from ..compute.arrays import Array
from ..icp.degeneracy import Degeneracy, find_degeneracy
from ..rotations.poses import Pose, move, perturbed, transform_from_pose
from ..search.cloud_pair import CloudPair
from ..search.hypotheses import Hypothesis, Search
from ..search.score import MAX_Z_SCORE, TYPICAL_Z_SCORE
from ..search.settings import Settings
from ..surface.planes import unreliable_normals
from .paired_test import PairedTest
from .pool import Pool
from .pyramid import QUERIES, Pyramid
from .query_points import INLIER, classify, least_z_score
from .verdict import Fitness

# Query points for a quick estimate, and for finding a small object.
_QUICK_QUERIES, _DENSE_QUERIES = 400, 20_000
# From this z-score on, a quick estimate can be trusted. An octave that leads the next by it spares the third.
_CLEAR_Z_SCORE = 3.0
# A pose leaves the race at the first perturbation with a z-score under this, at the middle octave. That
# octave counts towards every z-score, and is the one at which right and wrong poses differ most.
_ELIMINATED = 0.5
# In fine voxels: the length of a perturbation, which is one search voxel at that octave.
_PERTURBATION = 4.23
ZERO_MOTION = 0.5
"""In voxels: a pose that puts the two sensors this near each other counts as zero motion."""
# In voxels: two sensors this near each other sample the scene alike, so their rings fit by themselves.
_SAME_SAMPLING = 1.5
# The exception is an object on a turntable, whose origin is no sensor. It has this much free-space
# violation, and its farthest points are less than so many times as far as its nearest.
_TURNTABLE_VIOLATION, _TURNTABLE_RANGES = 0.2, 4.0
# The z-score that shared sampling can reach by itself, and an inlier ratio that it cannot.
_SAMPLING_Z_SCORE, HIGH_INLIER_RATIO = 4.0, 0.8
# The residual that is assumed where refinement failed: that of a typical wrong pose.
_UNREFINED_RESIDUAL = 1.5
# A person who walks by lies in free space too, but is not flat. So only flat surfaces contradict a pose,
# unless the detail has an inlier ratio under this, as where one row of trees is laid on another.
_LOW_INLIER_RATIO = 0.57
# In the degeneracy test: the weight of a normal that may be an artefact of the rings.
_UNRELIABLE_WEIGHT = 0.1
# A seemingly degenerate motion is constrained if a perturbation along it has this z-score, at this overlap.
_CONSTRAINT_Z_SCORE, _CONSTRAINT_OVERLAP = 3.0, 0.25
# Those perturbations: a length in voxels, and an octave. The long one is for rotations, which hardly move a
# small object near their axis.
_CONSTRAINT_TESTS = ((1.0, 1), (2.5, 1), (0.5, 2))


class Verifier(Pyramid):
    def __init__(self, pair: CloudPair, first: Search) -> None:
        super().__init__(pair, first)
        self._z_scores: dict[tuple[Pose, int, int], float] = {}
        self._finished: set[Hypothesis] = set()
        self._eliminated: set[Hypothesis] = set()
        self._pool = Pool(self)

    @cached_property
    def paired_test(self) -> PairedTest:
        return PairedTest(self)

    def verify(self, hypothesis: Hypothesis, enough: float = math.inf) -> None:
        """Refine it, and measure its z-score until its log-odds are `enough`. A later call resumes."""
        if hypothesis.z_score is None:
            self._pool.refine(hypothesis, anew=True)
            self._pool.commit()
        self._measure(hypothesis, enough)

    def race(self, hypotheses: list[Hypothesis]) -> None:
        """Verify several side by side. Most fail their first perturbations, and keep that rough z-score."""
        if running := [each for each in hypotheses if each not in self._finished | self._eliminated]:
            self.prepare(1, QUERIES)
            self.first.workers.run([partial(self._run, each) for each in running])
            self._pool.commit()

    def _run(self, hypothesis: Hypothesis) -> None:
        if hypothesis.z_score is None:
            self._pool.refine(hypothesis)
            if (z_score := self._z_score(hypothesis, 1, floor=_ELIMINATED)) < _ELIMINATED:
                hypothesis.z_score = z_score - self._discount(hypothesis)
                self._eliminated.add(hypothesis)
                return
        self._measure(hypothesis, math.inf)

    def _measure(self, hypothesis: Hypothesis, enough: float) -> None:
        if hypothesis in self._finished or (hypothesis.z_score is not None and hypothesis.log_odds >= enough):
            return
        for z_score in self._z_score_estimates(hypothesis):
            hypothesis.z_score = min(z_score, MAX_Z_SCORE)
            if z_score >= MAX_Z_SCORE:
                break
            if hypothesis.log_odds >= enough:
                return
        self._finished.add(hypothesis)

    def fitness(self, hypothesis: Hypothesis) -> Fitness:
        """Of a verified pose. A map has no free space, and so contradicts nothing."""
        fit, pose, residual, contradicted = hypothesis.fit, hypothesis.pose, _UNREFINED_RESIDUAL, 0.0
        if fit:
            residual = float(np.sqrt(np.mean(fit.equations[-1, : len(fit.places)] ** 2)))
        # With that much in free space, an object's origin was no viewpoint: it stood on a turntable.
        is_object = hypothesis.free_space_violation > 2.0 * _TURNTABLE_VIOLATION and self._compact
        if self.first.range_images[1].has_viewpoint and not is_object:
            contradicted = self.contradicted(pose, only_flat=self.inlier_ratio(pose) >= _LOW_INLIER_RATIO)
        # A prior picks the corner, and a caller who lowers `min_overlap` expects that much less to fit.
        expected = 0.0 if self.first.domain.prior else self.first.settings.min_overlap / Settings.min_overlap
        detail = min(self.detail_share(pose) / min(expected, 1.0), 1.0) if expected else 1.0
        return Fitness(hypothesis.log_odds, hypothesis.z_score or 0.0, residual, contradicted, detail)

    def sensor_gap(self, hypothesis: Hypothesis) -> float:
        """In voxels: how far apart a pose puts the two sensors. Infinite if a cloud has no viewpoint."""
        if not hypothesis.search.has_viewpoints:
            return math.inf
        source, target = hypothesis.search.range_images
        return math.dist(move(hypothesis.pose, source.sensor), target.sensor) / self.voxel

    def shares_sampling(self, hypothesis: Hypothesis) -> bool:
        if self.sensor_gap(hypothesis) >= _SAME_SAMPLING:
            return False
        return hypothesis.free_space_violation < _TURNTABLE_VIOLATION or not self._compact

    def degeneracy(self, hypothesis: Hypothesis) -> Degeneracy:
        """Fine voxels get no normals between rings, so the first scale's estimate may be the better one."""
        degeneracy = self._degeneracy(hypothesis, hypothesis.search)
        if len(degeneracy.motions) and hypothesis.search.scale.voxel < self.voxel:
            coarse = self._degeneracy(hypothesis, self.first)
            if 0 < len(coarse.motions) <= len(degeneracy.motions):
                return coarse
        return degeneracy

    def _degeneracy(self, hypothesis: Hypothesis, search: Search) -> Degeneracy:
        """Errors in the two clouds' normals are independent and cancel, unless their rings coincide."""
        weights = None
        if self.sensor_gap(hypothesis) < ZERO_MOTION and not self._compact:
            unreliable = unreliable_normals(search.source, search.range_images[0].sensor)
            weights = np.where(unreliable, _UNRELIABLE_WEIGHT, 1.0)
        return find_degeneracy(search.source, search.target, hypothesis.pose, weights)

    def constrains(self, hypothesis: Hypothesis, degeneracy: Degeneracy) -> bool:
        """Whether a small part, such as an object on a table, constrains every motion that seems free."""
        # Coinciding rings would pass for such a part. In a small overlap, no large plane can have masked one.
        if self.sensor_gap(hypothesis) < ZERO_MOTION or hypothesis.overlap < _CONSTRAINT_OVERLAP:
            return False
        pose, pivot = hypothesis.pose, tuple(degeneracy.pivot.tolist())

        def resists(motion: Array, octave: int) -> bool:
            queries, grid = self.queries(octave, _DENSE_QUERIES).with_normals(), self.grid(octave)
            poses = [perturbed(pose, tuple(each[:3]), tuple(each[3:]), pivot) for each in (motion, -motion)]
            rows, workers = np.array([np.hstack(each) for each in poses]), self.first.workers
            labels = classify(queries, grid, pose, workers)
            return least_z_score(queries, grid, pose, labels, rows, workers) > _CONSTRAINT_Z_SCORE

        return all(
            any(resists(length * motion, octave) for length, octave in _CONSTRAINT_TESTS)
            for motion in self.voxel * degeneracy.softest
        )

    @cached_property
    def _compact(self) -> bool:
        """Whether the cloud lies to one side like an object, not round its origin like a LiDAR's sweep."""
        cloud = self.pair.small.cloud
        near, far = np.quantile(np.linalg.norm(cloud.sample - cloud.sensor, axis=1), (0.05, 0.95))
        return bool(far < _TURNTABLE_RANGES * near and np.linalg.norm(cloud.centre) > cloud.radius)

    def _discount(self, hypothesis: Hypothesis) -> float:
        """The part of a z-score that may come from the sampling alone."""
        if not self.shares_sampling(hypothesis) or self.inlier_ratio(hypothesis.pose) >= HIGH_INLIER_RATIO:
            return 0.0
        return _SAMPLING_Z_SCORE * (1.0 - self.sensor_gap(hypothesis) / _SAME_SAMPLING) ** 2

    def _z_score_estimates(self, hypothesis: Hypothesis) -> Iterator[float]:
        """The mean z-score of the better two adjacent octaves, after cheaper estimates that may suffice."""
        # With shared sampling, the coarsest octave would only measure that both densities fall with range.
        octave = int((discount := self._discount(hypothesis)) > 0.0)
        if (quick := self._z_score(hypothesis, octave, _QUICK_QUERIES)) > _CLEAR_Z_SCORE:
            thinning = len(self.queries(octave).flat) / len(self.queries(octave, _QUICK_QUERIES).flat)
            if (estimate := 0.5 * quick * math.sqrt(thinning) - discount) > TYPICAL_Z_SCORE:
                yield estimate
        first = self._z_score(hypothesis, octave)
        if (estimate := 0.5 * first - discount) > TYPICAL_Z_SCORE:
            yield estimate
        second = self._z_score(hypothesis, octave + 1)
        if octave == 0 and first < _CLEAR_Z_SCORE + second:
            first = max(first, self._z_score(hypothesis, 2))
        yield 0.5 * (first + second) - discount

    def _z_score(
        self, hypothesis: Hypothesis, octave: int, most: int = QUERIES, floor: float = -math.inf
    ) -> float:
        """Shift both ways along the principal axes of the inliers' normals, and along the cloud's length.

        The likeliest to fail come first. A result under `floor` is only an upper bound.
        """
        if (key := (hypothesis.pose, octave, most)) in self._z_scores:
            return self._z_scores[key]
        self.prepare(octave, most)
        pose, queries, grid = hypothesis.pose, self.queries(octave, most), self.grid(octave)
        queries = queries.with_normals() if self.shares_sampling(hypothesis) else queries
        labels = classify(queries, grid, pose, self.first.workers)
        normals = queries.normals.compress(labels == INLIER, axis=0)
        arms = queries.positions - np.array(self.first.correspondences.pivot, np.float32)
        of_normals, of_cloud = np.linalg.eigh(np.array([normals.T @ normals, arms.T @ arms], float))[1]
        steps = np.vstack([of_normals[:, 0], of_cloud[:, -1], of_normals[:, 1:].T])
        steps = _PERTURBATION * self.fine / 2**octave * steps @ transform_from_pose(pose)[:3, :3].T
        shifted = np.full((2 * len(steps), 7), pose.rotation + pose.translation)
        shifted[::2, -3:] += steps
        shifted[1::2, -3:] -= steps
        z_score = least_z_score(queries, grid, pose, labels, shifted, self.first.workers, floor)
        if z_score >= floor:
            self._z_scores[key] = z_score
        return z_score
