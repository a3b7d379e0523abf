"""Raw points to a clean, centred float32 cloud."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import Array, Points, Vector
from ..compute.hashing import scramble
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, row, set_row
from ..rotations.formulas import dot, subtract
from .range_limit import find_shell

MAX_POINTS = 50_000_000
"""Larger clouds are refused."""
# Points sampled to measure the cloud's centre and size.
_SAMPLE = 4096
# No sensor measures this far in any unit, and squares of it still fit a float32.
_LARGEST_RANGE = 1e14
# Points this many radii away are outliers, unless they are more than this share of the cloud.
_OUTLIER_RADII, _MOST_OUTLIERS = 100.0, 0.01
# A position that more than this share of the points repeat, and more than this number, is a placeholder.
_PLACEHOLDER_SHARE, _PLACEHOLDER_COUNT = 0.01, 8
# In radii of the cloud: an origin farther away than this is not the position of its sensor.
_FARTHEST_SENSOR = 20.0


@dataclass(frozen=True, eq=False)
class Cloud:
    """`points` and `sample` are float32 offsets from `centre`, so survey coordinates keep their digits."""

    points: Points
    sample: Points
    centre: Vector
    radius: float
    """The median distance from the centre, which is robust to outliers."""
    typical_range: float
    """The median distance from the origin."""

    @property
    def sensor(self) -> Parts:
        """The origin, as an offset from the centre."""
        return tuple((-self.centre).tolist())

    @property
    def near_origin(self) -> bool:
        """Whether a sensor at the origin could have taken the cloud."""
        return self.typical_range < _FARTHEST_SENSOR * self.radius


def as_points(points: ArrayLike, name: str) -> Points:
    """Check the shape, type and size of a cloud, without copying it."""
    try:
        array = points.filled(np.nan) if isinstance(points, np.ma.MaskedArray) else np.asarray(points)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name} must be an (N, 3) array of numbers: {error}") from None
    if array.dtype.names:
        raise TypeError(f"{name} is a structured array: stack its x, y and z fields into shape (N, 3)")
    if array.dtype.kind not in "fiu":
        raise TypeError(
            f"{name} must be an (N, 3) array of real numbers, not {type(points).__name__} of {array.dtype}"
        )
    if array.ndim != 2 or array.shape[1] != 3:
        raise ValueError(f"{name} must have shape (N, 3), not {array.shape}")
    if len(array) > MAX_POINTS:
        raise ValueError(f"{name} has {len(array):,} points, and the limit is {MAX_POINTS:,}: thin it first")
    return array


def clean(points: Points, min_range: float = 0.0, max_range: float = 0.0) -> Cloud:
    """Drop non-finite points, marks for "no return", far outliers and points out of range (0: no maximum)."""
    raw = np.require(points, np.float32 if points.dtype == np.float32 else np.float64, ["C", "A", "E"]).view()
    raw.flags.writeable = False  # One compiled version then serves read-only and writable input.
    limits = (min_range**2, (max_range or _LARGEST_RANGE) ** 2)
    drawn = np.empty((3, 255))
    found = _draw_points(raw, limits, drawn)
    centre = np.partition(drawn[:, :found], found // 2)[:, found // 2] if found else np.zeros(3)
    kept, sample = np.empty(raw.shape, np.float32), np.empty((min(len(raw), _SAMPLE), 3), np.float32)
    spots = drawn[:, :found]
    radius = _median_length(spots - centre[:, None])
    far = _OUTLIER_RADII * radius
    count, outliers = _centre_points(raw, limits, tuple(centre.tolist()), far, kept, sample)
    if 0 < outliers <= _MOST_OUTLIERS * count:  # Start again without them, so that they bias no sample.
        distances = np.linalg.norm(np.clip(raw - centre, -_LARGEST_RANGE, _LARGEST_RANGE), axis=1)
        outlier = (distances > 0.999 * far) & np.isfinite(raw).all(axis=1) & raw.any(axis=1)
        return clean(raw[~outlier], min_range, max_range)
    if len(placeholders := _placeholders(sample[:count])):
        offsets = (raw - centre).astype(np.float32)
        blank = np.any([(offsets == spot).all(axis=1) for spot in placeholders], axis=0)
        return clean(raw[~blank], min_range, max_range)
    if shell := find_shell(sample[:count:2], -centre):
        return clean(raw[~shell.holds(raw - centre)], min_range, max_range)
    return Cloud(kept[:count], sample[:count], centre, radius, _median_length(spots))


def _placeholders(sample: Points) -> Points:
    """Positions that many points share exactly: a driver's zeros for "no return", moved with the cloud."""
    least = max(int(_PLACEHOLDER_SHARE * len(sample)), _PLACEHOLDER_COUNT)
    x, y, z = sample.view(np.int32).T
    ordered = np.sort(keys := (x * 7919 + y) * 7919 + z)  # A hash of each point's bits.
    repeated = sorted(set(ordered[least:][ordered[least:] == ordered[:-least]].tolist()))
    return sample[[int(np.argmax(keys == key)) for key in repeated]]


def _median_length(vectors: Array) -> float:
    squares = np.sort(np.einsum("ij,ij->j", vectors, vectors))
    return float(np.sqrt(squares[len(squares) // 2])) if len(squares) else 0.0


@helper
def _is_return(point: Parts, limits: Parts) -> bool:
    return bool((limits[0] < dot(point, point)) & (dot(point, point) <= limits[1]))


@kernel
def _draw_points(raw: Points, limits: Parts, drawn: Array) -> int:
    """Fill columns with a random valid point from each of equal strata of the cloud; return their number."""
    found, strata = 0, drawn.shape[1]
    for stratum in range(strata):
        start, stop = len(raw) * stratum // strata, len(raw) * (stratum + 1) // strata
        for step in range(stop - start):
            point = row(raw, start + (scramble(stratum) + step) % (stop - start), 0)
            if _is_return(point, limits):
                drawn[0, found], drawn[1, found], drawn[2, found] = point
                found += 1
                break
    return found


@kernel
def _centre_points(
    raw: Points, limits: Parts, centre: Parts, far: float, kept: Points, sample: Points
) -> tuple[int, int]:
    """Return the number of points kept, and how many of them are farther than `far` from the centre."""
    count = outliers = 0
    for index in range(len(raw)):
        point = row(raw, np.uint64(index), 0)
        offset, good = subtract(point, centre), _is_return(point, limits)
        set_row(kept, np.uint64(count), offset, 0)
        count, outliers = count + good, outliers + (good & (dot(offset, offset) > far * far))
    size = min(count, len(sample))
    for index in range(size):  # Stratified sampling: a fixed stride could lock onto one LiDAR ring.
        start, stop = count * index // size, count * (index + 1) // size
        set_row(sample, index, row(kept, start + scramble(index) % (stop - start), 0), 0)
    return count, outliers
