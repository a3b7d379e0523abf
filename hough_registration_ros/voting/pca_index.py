"""A target's descriptors, whitened and laid out for matching.

Raw descriptors differ mostly in a few uninformative ways, such as how flat or how near an edge a patch is.
Damping the directions in which the target's own descriptors vary most finds a fifth more right matches,
and keeping only the leading directions halves the cost of comparing them. A direction is divided by the
fourth root of its variance; the square root, which whitens fully, would amplify noise.
"""

from dataclasses import dataclass

import numpy as np

from ..compute.arrays import Array, Indices
from ..compute.hashing import scramble
from ..compute.jit import helper, kernel
from ..compute.simd import WIDTH, fill, load, store, total
from ..compute.workers import Workers
from ..surface import features

SIZE = 2 * WIDTH
"""Numbers in an encoded descriptor."""
# Iterations of the subspace method that finds the principal components.
_ROUNDS = 5
# Descriptors that the variances are measured on.
_SAMPLE = 512
_RAW = features.SIZE


@dataclass(frozen=True, eq=False)
class PcaIndex:
    """`packed` is (block, entry, lane), with one stretch of the cloud in each lane.

    The best of each lane is then the best of one region, so runners-up are other places and not just the
    winner's neighbours.
    """

    projection: Array
    """A row for each raw entry, and a last one that takes the mean away."""
    packed: Array
    size: int

    def subset(self, rows: Indices) -> "PcaIndex":
        """The index of some of the descriptors."""
        lanes, blocks = np.divmod(rows, len(self.packed))
        encoded = np.zeros((_padded(len(rows)), SIZE), np.float32)
        encoded[: len(rows)] = self.packed[blocks, :, lanes]
        return PcaIndex(self.projection, _pack(encoded), len(rows))


def _padded(count: int) -> int:
    """To whole pairs of blocks."""
    return 2 * WIDTH * -(-count // (2 * WIDTH))


def _pack(encoded: Array) -> Array:
    return np.ascontiguousarray(encoded.reshape(WIDTH, len(encoded) // WIDTH, SIZE).transpose(1, 2, 0))


def build_pca_index(descriptors: Array, workers: Workers) -> PcaIndex:
    sample = descriptors[:: 1 + len(descriptors) // _SAMPLE]
    projection = np.empty((_RAW + 1, SIZE), np.float32)
    _fit_projection(sample.copy(), projection)
    encoded = encode(descriptors, projection, _padded(len(descriptors)), workers)
    return PcaIndex(projection, _pack(encoded), len(descriptors))


def encode(descriptors: Array, projection: Array, rows: int, workers: Workers) -> Array:
    """Project descriptors to unit vectors, and pad them with zeros to so many rows."""
    encoded = np.zeros((rows, SIZE), np.float32)
    workers.split(_encode, len(descriptors), descriptors, projection, encoded, grain=4000)
    return encoded


@helper
def _combine(rows: Array, weights: Array, column: int, result: Array, line: int) -> None:
    """Write the sum of the rows, each times its entry in a column of `weights`."""
    first = second = third = fourth = fill(0.0)
    for index in range(len(rows)):
        weight = fill(weights[index, column])
        first += load(rows, index * _RAW) * weight
        second += load(rows, index * _RAW + WIDTH) * weight
        third += load(rows, index * _RAW + 2 * WIDTH) * weight
        fourth += load(rows, index * _RAW + 3 * WIDTH) * weight
    for part, sums in enumerate((first, second, third, fourth)):
        store(result, line * _RAW + part * WIDTH, sums)


@helper
def _row_product(rows: Array, first: int, second: int) -> float:
    sums = fill(0.0)
    for start in range(0, _RAW, WIDTH):
        sums += load(rows, first * _RAW + start) * load(rows, second * _RAW + start)
    return total(sums)


@kernel
def _fit_projection(sample: Array, projection: Array) -> None:
    """Find the leading directions by subspace iteration, which is ten times quicker than LAPACK here.

    A few rounds leave directions of like variance mixed, which does no harm: they get like weights.
    """
    mean, scatter = np.zeros(_RAW, np.float32), np.empty((_RAW, _RAW), np.float32)
    for index in range(len(sample)):
        for entry in range(_RAW):
            mean[entry] += sample[index, entry] / np.float32(len(sample))
    for index in range(len(sample)):
        for entry in range(_RAW):
            sample[index, entry] -= mean[entry]
    floor = 1e-9
    for entry in range(_RAW):
        _combine(sample, sample, entry, scatter, entry)
        floor += 0.01 * scatter[entry, entry] / _RAW
    for entry in range(_RAW):
        scatter[entry, entry] += floor
        for direction in range(SIZE):
            projection[entry, direction] = scramble(entry * SIZE + direction) / 2.0**30 - 1.0
    directions, variances = np.empty((SIZE, _RAW), np.float32), np.empty(SIZE)
    for _ in range(_ROUNDS):
        for direction in range(SIZE):
            _combine(scatter, projection, direction, directions, direction)
            for earlier in range(direction):
                common = _row_product(directions, direction, earlier)
                for start in range(0, _RAW, WIDTH):
                    place, other = direction * _RAW + start, earlier * _RAW + start
                    store(directions, place, load(directions, place) - load(directions, other) * common)
            variances[direction] = np.sqrt(_row_product(directions, direction, direction))
            for entry in range(_RAW):
                directions[direction, entry] /= variances[direction]
                projection[entry, direction] = directions[direction, entry]
    for direction in range(SIZE):
        projection[_RAW, direction] = 0.0
        for entry in range(_RAW):
            projection[entry, direction] /= np.sqrt(np.sqrt(variances[direction]))
            projection[_RAW, direction] -= mean[entry] * projection[entry, direction]


@kernel
def _encode(first: int, last: int, descriptors: Array, projection: Array, encoded: Array) -> None:
    for index in range(first, last):
        left, right = load(projection, _RAW * SIZE), load(projection, _RAW * SIZE + WIDTH)
        for entry in range(_RAW):
            value = fill(descriptors[np.uint64(index), entry])
            left += load(projection, entry * SIZE) * value
            right += load(projection, entry * SIZE + WIDTH) * value
        shrink = 1.0 / np.sqrt(total(left * left + right * right) + 1e-20)
        store(encoded, index * SIZE, left * shrink)
        store(encoded, index * SIZE + WIDTH, right * shrink)
