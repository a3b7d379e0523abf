"""Find the marks that some drivers put at their greatest range for every beam with no return.

They are computed, so they lie on a sphere far more exactly than any measured surface does. Its centre is the
sensor, which need not be the origin: the cloud may have been moved to another frame.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Mask, Points, Scalars, Vector

# In radii: how far rounding moves a mark off the sphere. Whole millimetres pass from a radius of 20 m on.
_TOLERANCE = 5e-5
# Of the points beyond this share of the radius, the second share must be marks. Noise would spread them.
_RIM, _EXACT = 0.99, 0.9
# The marks, and the other points too, must be this share of a sample, and this many.
_LEAST_SHARE, _FEWEST = 0.01, 16
# In radii: most other points lie within this distance, unlike the floor of a CAD model of a dome.
_INSIDE = 0.5
# In radii: marks are thicker than this in every direction, unlike one noiseless ring on level ground.
_FLAT = 1e-3
# Coordinates are clipped to this, so that the squares of garbage stay finite.
_LARGEST = 1e30


class Shell(NamedTuple):
    centre: Vector
    radius: float

    def holds(self, points: Points) -> Mask:
        marks: Mask = np.abs(_distances(points, self.centre) - self.radius) <= _TOLERANCE * self.radius
        return marks


def find_shell(sample: Points, origin: Vector) -> Shell | None:
    """The sphere of the marks among a sample of finite points, if there are any."""
    least = max(_FEWEST, int(_LEAST_SHARE * len(sample)))
    if len(sample) < 2 * least:
        return None
    sample = np.clip(sample.astype(np.float64), -_LARGEST, _LARGEST)
    for centre in _centres(sample, origin, least):
        distances = _distances(sample, centre)
        radius = float(np.partition(distances, -least // 2)[-least // 2])
        on_rim = distances > _RIM * radius
        marks = np.abs(distances - radius) <= _TOLERANCE * radius
        if (
            max(least, _EXACT * on_rim.sum()) <= marks.sum() <= len(sample) - least
            and np.median(distances[~marks]) < _INSIDE * radius
            and np.linalg.eigvalsh(np.cov(sample[marks].T))[0] > (_FLAT * radius) ** 2
        ):
            return Shell(centre, float(np.median(distances[marks])))
    return None


def _centres(sample: Points, origin: Vector, least: int) -> Iterator[Vector]:
    """The origin, and the centres of spheres that the outermost points lie on."""
    yield origin
    middle = np.partition(sample[::8], len(sample) // 16, axis=0)[len(sample) // 16]
    order = np.argpartition(-_distances(sample, middle), (least, min(8 * least, len(sample) - 1)))
    # Few points may all be of one ring, which fixes no sphere. Many may include returns.
    for points in (sample[order[:least]], sample[order[: 8 * least]]):
        if not (shell := _fitted(points)).holds(points).all():
            return
        # Those points may be a small cap, so take in the rest of the sphere.
        near = np.abs(_distances(sample, shell.centre) - shell.radius) <= (1.0 - _RIM) * shell.radius
        yield shell.centre
        yield _fitted(sample[near]).centre


def _fitted(points: Points) -> Shell:
    """The least-squares sphere. About the points' mean, |p|^2 = 2 c . p + k is linear in the centre c."""
    mean = points.mean(axis=0)
    offsets = points - mean
    squares = np.einsum("ij,ij->i", offsets, offsets)
    centre = np.linalg.lstsq(2.0 * offsets, squares - squares.mean(), rcond=None)[0]
    return Shell(mean + centre, float(np.sqrt(squares.mean() + centre @ centre)))


def _distances(points: Points, centre: Vector) -> Scalars:
    with np.errstate(over="ignore", invalid="ignore"):
        offsets = points - centre
        distances: Scalars = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    return distances
