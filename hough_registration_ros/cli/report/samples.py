"""What the report draws: moments of a recording, thinned clouds, and how far one lies from the other."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Indices, Points, Scalars, Transform

_FARTHEST = 1e15  # Beyond this a coordinate is a driver's mark for "no return".
_HALF_GRID = 1 << 19  # Cells from the middle along an axis; three indices then fit one integer.
_STEPS = np.array([1 << 42, 1 << 21, 1])
_COLUMNS_ROUND = np.array(list(product((-1, 0, 1), repeat=2))) @ _STEPS[:2]
# Cells across a view from above. One with this many times the usual points holds something upright.
_CELLS, _UPRIGHT = 250, 2.0


class Moment(NamedTuple):
    """One estimate in the course of a recording."""

    stamp_s: float
    transform: Transform
    accepted: bool


def thinned(points: Points, most: int) -> Points:
    """A repeatable random choice of the real points, as float64."""
    points = np.asarray(points)
    real = np.flatnonzero((np.abs(points) < _FARTHEST).all(axis=1) & points.any(axis=1))
    if len(real) > most:
        real = np.random.default_rng(0).choice(real, most, replace=False)
    return points[real].astype(np.float64)


def evenly(points: Points, cell: float, most: int) -> Points:
    """At most one point in a cell, so that the ground by the sensor does not take up the whole sample."""
    return thinned(points[np.unique(_cell_keys(points - np.median(points, axis=0), cell), True)[1]], most)


def spread(points: Points) -> float:
    """The median distance from the middle, which strays do not move."""
    return float(np.median(np.linalg.norm(points - np.median(points, axis=0), axis=1)))


def outline(points: Points, places: Points) -> Points:
    """A map's upright things round some places, as seen from above. Floors would cover them up."""
    margin = max(float(np.ptp(places, axis=0).max()) / 2.0, 1.5 * spread(thinned(points, _CELLS**2)))
    low, high = places.min(axis=0)[:2] - margin, places.max(axis=0)[:2] + margin
    points = points[((low <= points[:, :2]) & (points[:, :2] <= high)).all(axis=1)]
    if not (len(points) and margin):
        return points
    size = (high - low).max() / _CELLS
    cells = np.floor((points[:, :2] - low) / size)
    _, firsts, counts = np.unique(cells @ (_CELLS + 1, 1), return_index=True, return_counts=True)
    upright = counts > _UPRIGHT * np.median(counts)
    chosen = firsts[upright] if upright.any() else firsts
    # At the middles of their cells, the marks join up into lines.
    return np.column_stack([low + (cells[chosen] + 0.5) * size, points[chosen, 2]])


def nearest_distances(queries: Points, points: Points, reach: float) -> Scalars:
    """From each query to the nearest of `points`; infinity where that is farther than `reach`."""
    distances = np.full(len(queries), np.inf)
    if not len(queries) or not len(points):
        return distances
    middle = np.median(queries, axis=0)
    keys = _cell_keys(points - middle, reach)
    order = np.argsort(keys)
    keys, points = keys[order], points[order]
    # Three cells along z are one run of the sorted points, so nine runs cover the 27 cells round a query.
    columns = _cell_keys(queries - middle, reach)[:, None] + _COLUMNS_ROUND
    starts, ends = np.searchsorted(keys, columns - 1), np.searchsorted(keys, columns + 2)
    for index in np.flatnonzero((ends > starts).any(axis=1)):
        runs = [points[start:end] for start, end in zip(starts[index], ends[index], strict=True)]
        offsets = np.concatenate(runs) - queries[index]
        distances[index] = np.sqrt(np.einsum("ij,ij->i", offsets, offsets).min())
    return np.where(distances <= reach, distances, np.inf)


def _cell_keys(offsets: Points, cell: float) -> Indices:
    return np.clip(np.floor(offsets / cell), -_HALF_GRID, _HALF_GRID).astype(np.int64) @ _STEPS
