"""The height of one storey's ground: a region that grows from the floor over ramps and kerbs."""

import math

import numpy as np

from ..compute.arrays import Array, Indices, Mask, Points

STEEPEST = math.cos(math.radians(20.0))
"""Of a patch of ground. Stairs are steeper."""
STEP = 0.25
"""Metres that the ground may rise or fall from one cell to the next."""
REACH = 2.0
"""Metres for which its height is carried on where it is hidden, as under furniture or between rings."""


def grow_ground(places: Points, seeds: Mask, shape: tuple[int, int], gap: int, headroom: float) -> Array:
    """Heights, with NaN where the ground does not reach.

    `places` are the flat patches, as x and y in cells and a height. None lies within `gap` + 1 cells of the
    border. The height is carried over that many cells without a patch. What is `headroom` above such a cell
    belongs to the next storey.
    """
    cells = np.ravel_multi_index(tuple(places[:, :2].astype(int).T), shape)
    lowest, span = places[:, 2].min() - 2.0 * STEP, np.ptp(places[:, 2]) + 4.0 * STEP
    keys = np.append(np.sort(cells * span + places[:, 2] - lowest), np.inf)
    heights = np.full(shape[0] * shape[1], np.nan, np.float32)
    gaps = np.full(len(heights), gap + 1, np.int16)
    front = _settle(heights, gaps, cells[seeds], places[seeds, 2], np.zeros(seeds.sum(), np.int16))
    while len(front):
        beside: Indices = (front[:, None] + (1, -1, shape[1], -shape[1])).ravel()
        carried, starts = heights[front].repeat(4), beside * span - lowest
        found = keys[np.searchsorted(keys, starts + carried - STEP)] - starts
        seen = found <= carried + STEP
        height, away = np.where(seen, found, carried), np.where(seen, 0, gaps[front].repeat(4) + 1)
        better = (away < gaps[beside]) & ~(height > heights[beside] + headroom)
        front = _settle(heights, gaps, beside[better], height[better], away[better])
    return heights.reshape(shape)


def _settle(heights: Array, gaps: Array, cells: Indices, offered: Array, away: Array) -> Indices:
    """Give each cell the offer from nearest to seen ground, and of those the lowest. Return the cells."""
    order = np.lexsort((offered, away))
    settled, first = np.unique(cells[order], return_index=True)
    heights[settled], gaps[settled] = offered[order[first]], away[order[first]]
    return settled
