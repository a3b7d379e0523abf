"""Raw points to a clean, centred float32 cloud."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import Array, Points, Vector
from ..compute.hashing import scramble
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, row, set_row
from ..rotations.formulas import dot, subtract

MAX_POINTS = 50_000_000
"""Larger clouds are refused."""
# Points that stand for the cloud when its centre and size are measured.
_SAMPLE = 4096
# No sensor measures this far in any unit, and squares of it still fit a float32.
_LARGEST_RANGE = 1e14
# Points this many radii away are strays, unless they are more than this share of the cloud.
_STRAY, _MOST_STRAYS = 100.0, 0.01
# More than this share of the points on one spot, and more than this number, are a pile.
_PILE, _SMALLEST_PILE = 0.01, 8
# In radii of the cloud.
_FARTHEST_SENSOR = 20.0


@dataclass(frozen=True, eq=False)
class Cloud:
    """`points` and `sample` are float32 offsets from `centre`, so survey coordinates keep their digits."""

    points: Points
    sample: Points
    centre: Vector
    radius: float
    """The median distance from the centre, which stray points don't move."""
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
    """Drop points that are not finite, at (0, 0, 0), piled, out of range or stray. `max_range` 0 is none."""
    raw = np.require(points, np.float32 if points.dtype == np.float32 else np.float64, ["C", "A", "E"]).view()
    raw.flags.writeable = False  # One compiled version then serves read-only and writable input.
    limits = (min_range**2, (max_range or _LARGEST_RANGE) ** 2)
    probe = np.empty((3, 255))
    found = _probe(raw, limits, probe)
    centre = np.partition(probe[:, :found], found // 2)[:, found // 2] if found else np.zeros(3)
    kept, sample = np.empty(raw.shape, np.float32), np.empty((min(len(raw), _SAMPLE), 3), np.float32)
    spots = probe[:, :found]
    radius = _median_length(spots - centre[:, None])
    count, strays = _centre_points(raw, limits, tuple(centre.tolist()), _STRAY * radius, kept, sample)
    if 0 < strays <= _MOST_STRAYS * count:  # Start again without them, so that they sway no sample.
        distances = np.linalg.norm(np.clip(raw - centre, -_LARGEST_RANGE, _LARGEST_RANGE), axis=1)
        stray = (distances > 0.999 * _STRAY * radius) & np.isfinite(raw).all(axis=1) & raw.any(axis=1)
        return clean(raw[~stray], min_range, max_range)
    if len(piles := _piles(sample[:count])):
        offsets = (raw - centre).astype(np.float32)
        return clean(
            raw[~np.any([(offsets == pile).all(axis=1) for pile in piles], axis=0)], min_range, max_range
        )
    return Cloud(kept[:count], sample[:count], centre, radius, _median_length(spots))


def _piles(sample: Points) -> Points:
    """Spots that many points share exactly: a driver's zeros for "no return", moved along with the cloud."""
    least = max(int(_PILE * len(sample)), _SMALLEST_PILE)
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
def _probe(raw: Points, limits: Parts, probe: Array) -> int:
    """Fill columns with a random good point from each of equal stretches of the cloud."""
    found, stretches = 0, probe.shape[1]
    for stretch in range(stretches):
        start, stop = len(raw) * stretch // stretches, len(raw) * (stretch + 1) // stretches
        for step in range(stop - start):
            point = row(raw, start + (scramble(stretch) + step) % (stop - start), 0)
            if _is_return(point, limits):
                probe[0, found], probe[1, found], probe[2, found] = point
                found += 1
                break
    return found


@kernel
def _centre_points(
    raw: Points, limits: Parts, centre: Parts, far: float, kept: Points, sample: Points
) -> tuple[int, int]:
    """Return the number of points kept, and how many of them are farther than `far` from the centre."""
    count = strays = 0
    for index in range(len(raw)):
        point = row(raw, np.uint64(index), 0)
        offset, good = subtract(point, centre), _is_return(point, limits)
        set_row(kept, np.uint64(count), offset, 0)
        count, strays = count + good, strays + (good & (dot(offset, offset) > far * far))
    size = min(count, len(sample))
    for index in range(size):  # A random point of each stretch: a fixed stride could lock onto one ring.
        start, stop = count * index // size, count * (index + 1) // size
        set_row(sample, index, row(kept, start + scramble(index) % (stop - start), 0), 0)
    return count, strays
