"""Thinning a cloud to one point a voxel."""

import numpy as np

from ..compute.arrays import Array
from ..compute.hashing import EMPTY, cell_key, new_table, number_of
from ..compute.jit import kernel
from ..compute.rows import row, set_row
from ..rotations.formulas import add, scaled

# Room for the voxels of a usual scan. A table sized for every point would not fit the processor's cache.
_FIRST_CAPACITY = 32_000


def voxel_means(points: Array, size: float) -> tuple[Array, Array]:
    """Rows of the mean and the number of the points in each voxel; and the voxel of each point."""
    owners = np.empty(len(points), np.int32)
    capacity = min(len(points), _FIRST_CAPACITY)
    while True:
        means = np.empty((capacity, 4), np.float32)
        count = _average(points, 1.0 / size, new_table(capacity), np.empty((capacity, 4)), means, owners)
        if count >= 0:
            return means[:count], owners
        capacity = min(len(points), 8 * capacity)


@kernel
def _average(points: Array, per_voxel: float, table: Array, sums: Array, means: Array, owners: Array) -> int:
    """Return the number of voxels, or -1 if there is no room for them."""
    count, last_key, voxel = 0, EMPTY, 0
    for index in range(len(points)):
        point = row(points, index, 0)
        key = cell_key(point, per_voxel)
        if key != last_key:  # Scans come in order, so runs of points share a voxel.
            last_key, voxel = key, number_of(table, key, count)
            if voxel == count:
                if count == len(sums):
                    return -1
                sums[voxel, 0] = sums[voxel, 1] = sums[voxel, 2] = sums[voxel, 3] = 0.0
                count += 1
        set_row(sums, voxel, add(row(sums, voxel, 0), point), 0)
        sums[voxel, 3] += 1.0
        owners[index] = voxel
    for voxel in range(count):
        set_row(means, voxel, scaled(row(sums, voxel, 0), 1.0 / sums[voxel, 3]), 0)
        means[voxel, 3] = sums[voxel, 3]
    return count
