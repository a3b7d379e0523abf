"""Tell from a sensor's own clouds whether it stands still."""

import numpy as np

from ..compute.arrays import Points
from ..compute.workers import Workers
from ..icp.map_planes import prepare_map
from ..icp.scan_to_map import fit_to_map
from ..registration.causes import FEWEST_POINTS
from ..rotations.se3 import separation, standard_errors
from ..surface.cloud import clean
from ..surface.sweep import Sweep

# Degrees, and shares of the cloud's radius: a parked vehicle sways less than this.
_SWAY_DEG, _SWAY_RADII = 0.2, 0.002
# Standard errors of the fit that are allowed on top, for a sparse cloud.
_NOISE = 3.0
# A sensor is elsewhere if less than this share as many points fit as in the first cloud itself.
_LEAST_OVERLAP = 0.4
# Points that are fitted.
_SAMPLE = 2000


class Standpoint:
    """A sensor's first cloud, to fit later ones to. Motion along a degenerate direction goes unnoticed."""

    def __init__(self, points: Points) -> None:
        cloud = clean(points)
        self._sway, self._surface = _SWAY_RADII * cloud.radius, None
        if len(cloud.points) >= FEWEST_POINTS and cloud.radius:
            self._surface = prepare_map(cloud, Workers(1))
        self._overlap = self._compare(points)[0]

    def is_left(self, points: Points) -> bool:
        """Whether a later cloud was taken from elsewhere."""
        overlap, displaced = self._compare(points)
        return displaced or overlap < _LEAST_OVERLAP * self._overlap

    def _compare(self, points: Points) -> tuple[float, bool]:
        if self._surface is None or len(points) < FEWEST_POINTS:
            return 1.0, False
        sample = Sweep(points).thinned(self._surface.fine.voxel, _SAMPLE)
        try:
            fit = fit_to_map(self._surface, sample, np.eye(4), far=True)
        except np.linalg.LinAlgError:  # The points lie on a line.
            return 1.0, False
        bounds = np.add((_SWAY_DEG, self._sway), _NOISE * np.array(standard_errors(fit.covariance)))
        return fit.overlap, bool((separation(fit.transform, np.eye(4)) > bounds).any())
