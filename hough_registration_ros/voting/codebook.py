"""A target's descriptors, whitened and laid out for matching.

Raw descriptors differ mostly in a few dull ways, such as how flat or how near the rim a patch is.
Damping the directions in which the target's own descriptors vary most finds a fifth more right matches,
and keeping only the leading directions halves the cost of comparing them.
"""

from dataclasses import dataclass

import numpy as np

from ..compute.arrays import Array
from ..compute.jit import kernel
from ..compute.lanes import WIDTH, fill, load, store, total
from ..compute.workers import Workers
from ..surface import features

SIZE = 2 * WIDTH
"""Numbers in an encoded descriptor."""
# A direction is scaled by its variance to this power. Full whitening, -0.5, would amplify noise.
_POWER = -0.25
# Descriptors that the variances are measured on.
_SAMPLE = 512
_RAW = features.SIZE


@dataclass(frozen=True, eq=False)
class Codebook:
    """`packed` is (block, entry, lane), with one stretch of the cloud in each lane.

    The best of each lane is then the best of one region, so runners-up are other places and not just the
    winner's neighbours.
    """

    projection: Array
    """A row for each raw entry, and a last one that takes the mean away."""
    packed: Array
    size: int

    def subset(self, rows: Array) -> "Codebook":
        """The codebook of some of the descriptors."""
        lanes, blocks = np.divmod(rows, len(self.packed))
        encoded = np.zeros((_padded(len(rows)), SIZE), np.float32)
        encoded[: len(rows)] = self.packed[blocks, :, lanes]
        return Codebook(self.projection, _pack(encoded), len(rows))


def _padded(count: int) -> int:
    """Matching takes two blocks at a time."""
    return 2 * WIDTH * -(-count // (2 * WIDTH))


def _pack(encoded: Array) -> Array:
    return np.ascontiguousarray(encoded.reshape(WIDTH, len(encoded) // WIDTH, SIZE).transpose(1, 2, 0))


def build_codebook(descriptors: Array, workers: Workers) -> Codebook:
    sample = descriptors[:: 1 + len(descriptors) // _SAMPLE]
    mean = sample.sum(axis=0) / np.float32(max(len(sample), 1))
    scatter = np.empty((_RAW, _RAW), np.float32)
    _scatter(sample - mean, scatter)
    variances, directions = np.linalg.eigh(scatter.astype(np.float64))
    projection = np.empty((_RAW + 1, SIZE), np.float32)
    projection[:-1] = directions[:, -SIZE:] * (variances[-SIZE:] + 0.01 * variances.mean() + 1e-9) ** _POWER
    projection[-1] = -(mean[:, None] * projection[:-1]).sum(axis=0)
    encoded = encode(descriptors, projection, _padded(len(descriptors)), workers)
    return Codebook(projection, _pack(encoded), len(descriptors))


def encode(descriptors: Array, projection: Array, rows: int, workers: Workers) -> Array:
    """Project descriptors to unit vectors, and pad them with zeros to so many rows."""
    encoded = np.zeros((rows, SIZE), np.float32)
    workers.split(_encode, len(descriptors), descriptors, projection, encoded, grain=4000)
    return encoded


@kernel
def _scatter(centred: Array, scatter: Array) -> None:
    for entry in range(_RAW):
        for start in range(0, _RAW, 2 * WIDTH):
            left = right = fill(0.0)
            for index in range(len(centred)):
                left += load(centred, index * _RAW + start) * centred[index, entry]
                right += load(centred, index * _RAW + start + WIDTH) * centred[index, entry]
            store(scatter, entry * _RAW + start, left)
            store(scatter, entry * _RAW + start + WIDTH, right)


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
