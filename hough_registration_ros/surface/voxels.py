"""Thinning a cloud to one point a voxel."""

import numpy as np

from ..compute.arrays import Indices, Points
from ..compute.hashing import EMPTY, cell_key, first_slot
from ..compute.jit import kernel
from ..compute.rows import row

# Room for the voxels of a usual scan. A table sized for every point would not fit the processor's cache.
_FIRST_CAPACITY = 20_000
# Points whose keys are worked out together, ahead of the look-ups that would stall that arithmetic.
_BATCH = 256


def voxel_means(points: Points, size: float) -> tuple[Points, Indices]:
    """Rows of the mean and the number of the points in each voxel; and the voxel of each point."""
    owners = np.empty(len(points), np.int32)
    capacity = min(len(points), _FIRST_CAPACITY)
    while True:
        means = np.empty((capacity + _BATCH, 4), np.float32)
        count = _average(points, 1.0 / size, 1 << (3 * len(means)).bit_length(), means, owners)
        if count >= 0:
            return means[:count], owners
        capacity = min(len(points), 8 * capacity)


@kernel
def _average(points: Points, per_voxel: float, slots: int, means: Points, owners: Indices) -> int:
    """Return the number of voxels, or -1 if there is no room for them.

    Every point of the input passes through here, so the table holds only 32-bit rows, to stay in the cache.
    Sums are of offsets from a voxel's first point, which keeps their digits.
    """
    table, keys, batch = np.empty(slots, np.int32), np.empty(len(means), np.int64), np.empty(_BATCH, np.int64)
    firsts, count = np.empty((len(means), 3), np.float32), 0
    table.fill(EMPTY)
    for start in range(0, len(points), _BATCH):
        size = min(_BATCH, len(points) - start)
        if count + size > len(means):
            return -1
        for offset in range(size):
            batch[offset] = cell_key(row(points, np.uint64(start + offset), 0), per_voxel)
        for offset in range(size):
            index, key = np.uint64(start + offset), batch[offset]
            slot = first_slot(key, slots)
            while table[np.uint64(slot)] != EMPTY and keys[np.uint64(table[np.uint64(slot)])] != key:
                slot = (slot + 1) & (slots - 1)
            if table[np.uint64(slot)] == EMPTY:
                table[slot], keys[count] = count, key
                for axis in range(3):
                    firsts[count, axis], means[count, axis] = points[index, axis], 0.0
                means[count, 3] = 0.0
                count += 1
            owners[index] = voxel = np.uint32(table[np.uint64(slot)])
            for axis in range(3):
                means[voxel, axis] += points[index, axis] - firsts[voxel, axis]
            means[voxel, 3] += np.float32(1.0)
    for place in range(count):
        for axis in range(3):
            means[place, axis] = firsts[place, axis] + means[place, axis] / means[place, 3]
    return count
