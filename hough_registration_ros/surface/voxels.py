"""Voxel downsampling: one mean point for each voxel."""

import numpy as np

from ..compute.arrays import Indices, Points
from ..compute.hashing import EMPTY, cell_key, first_slot
from ..compute.jit import kernel
from ..compute.rows import row, set_row
from ..rotations.formulas import scaled

# Room for the voxels of a usual scan. A table sized for every point would not fit the processor's cache.
_FIRST_CAPACITY = 20_000
# Points whose keys are worked out together, ahead of the look-ups that would stall that arithmetic.
_BATCH = 256


def voxel_means(points: Points, size: float) -> tuple[Points, Indices]:
    """Rows of the mean and the number of the points in each voxel; and the voxel of each point."""
    owners, capacity = np.empty(len(points), np.int32), min(len(points), _FIRST_CAPACITY)
    while (count := _number(points, 1.0 / size, 1 << (3 * (capacity + _BATCH)).bit_length(), owners)) < 0:
        capacity = min(len(points), 8 * capacity)
    means = np.empty((count, 4), np.float32)
    _average(points, owners, means)
    return means, owners


@kernel
def _number(points: Points, per_voxel: float, slots: int, owners: Indices) -> int:
    """Number the voxels as they come up. Return how many there are, or -1 if they fill a third of the slots.

    Every point of the input passes through here. So the table holds only 32-bit numbers, to stay in the
    cache, and a new voxel takes the same branches as a known one.
    """
    table, keys, batch = np.empty(slots, np.int32), np.empty(slots // 3, np.int64), np.empty(_BATCH, np.int64)
    count = 0
    table.fill(EMPTY)
    for start in range(0, len(points), _BATCH):
        size = min(_BATCH, len(points) - start)
        if count + size > len(keys):
            return -1
        for offset in range(size):
            batch[offset] = cell_key(row(points, np.uint64(start + offset), 0), per_voxel)
        for offset in range(size):
            key = keys[np.uint64(count)] = batch[offset]
            slot = first_slot(key, slots)
            while True:
                voxel = min(np.uint32(table[np.uint64(slot)]), np.uint32(count))  # EMPTY is the greatest.
                if keys[voxel] == key:
                    break
                slot = (slot + 1) & (slots - 1)
            table[np.uint64(slot)] = owners[np.uint64(start + offset)] = voxel
            count += voxel == count
    return count


@kernel
def _average(points: Points, owners: Indices, means: Points) -> None:
    sums = np.zeros(means.shape)
    for index in range(len(points)):
        voxel = np.uint32(owners[index])
        for axis in range(3):
            sums[voxel, axis] += points[index, axis]
        sums[voxel, 3] += 1.0
    for place in range(len(means)):
        set_row(means, place, scaled(row(sums, place, 0), 1.0 / sums[place, 3]), 0)
        means[place, 3] = sums[place, 3]
