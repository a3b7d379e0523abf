"""The refinements of all scales. Each search finds many of the poses that the one before it found."""

import math

from ..icp.plane_to_plane import Fit, refine
from ..rotations.poses import Pose, move
from ..search.hypotheses import Hypothesis
from .pyramid import Pyramid

# In voxels: poses that move the cloud to within this of each other are refined to the same one.
_SAME_START = 0.25


class Pool:
    def __init__(self, pyramid: Pyramid) -> None:
        self._pyramid = pyramid
        self._known: list[tuple[tuple[float, ...], Fit]] = []
        self._new: list[tuple[tuple[float, ...], Fit]] = []

    def refine(self, hypothesis: Hypothesis, anew: bool = False) -> None:
        """Give it its fit, and that fit's pose. Several threads may call this at once.

        A likely winner is refined `anew`: along a weak direction, the fit depends on where it starts.
        """
        pyramid, pair, start = self._pyramid, self._pyramid.pair, self._coordinates(hypothesis.pose)
        nearest = min(self._known, key=lambda each: math.dist(each[0], start), default=None)
        fit = nearest[1] if nearest and math.dist(nearest[0], start) < _SAME_START * pyramid.voxel else None
        if anew or not fit:
            grids, workers = (pair.small.grid(pyramid.fine), pyramid.grid()), pyramid.first.workers
            if not (fit := refine(*grids, hypothesis.pose, hypothesis.overlap, workers, pair.sensors)):
                return
            self._new += [(start, fit), (self._coordinates(fit.pose), fit)]
        hypothesis.fit, hypothesis.pose = fit, fit.pose

    def commit(self) -> None:
        """Share the new fits. Until then no call sees another's, so the threads' timing changes nothing."""
        self._known += self._new
        self._new = []

    def _coordinates(self, pose: Pose) -> tuple[float, ...]:
        """The distance between those of two poses is about that between the points that they move."""
        lever = math.copysign(2.0 * self._pyramid.pair.small.cloud.radius, pose.rotation[3])
        return *move(pose, self._pyramid.first.correspondences.pivot), *(lever * q for q in pose.rotation)
