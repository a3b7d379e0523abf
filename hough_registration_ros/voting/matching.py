"""Pair the keypoints of two clouds: by their descriptors, or all with all."""

import numpy as np

from ..compute.arrays import Array, Indices, Scalars
from ..compute.jit import helper, kernel
from ..compute.simd import WIDTH, Lanes, fill, larger, load, store, where
from ..compute.workers import Workers
from ..surface.features import Features
from .pca_index import SIZE, PcaIndex, encode

# Blocks of target descriptors that stay in the processor's cache while every source row passes by.
_TILE = 64
# Source rows whose sums stay in registers. Six take 12 of the 16 that AVX2 has, and 24 of the 32 on ARM.
_GROUP = 6
# For exhaustive matching: frames of the smaller cloud, and pairs in all. Time and memory grow with the pairs.
_FRAMES, _PAIRS = 500, 300_000


def match(source: Features, target: PcaIndex, choices: int, most: int, workers: Workers) -> Indices:
    """Return up to `most` rows (source keypoint, target keypoint), the most promising first.

    Each source keypoint offers its `choices` nearest targets, and each target its nearest source.
    """
    count, groups = len(source.descriptors), -(-len(source.descriptors) // _GROUP)
    rows = encode(source.descriptors, target.projection, _GROUP * groups, workers)
    best = np.zeros((2, len(rows), WIDTH), np.float32)
    reverse, *others = workers.split(_compare, groups, rows, target.packed, best, grain=64)
    for other in others:
        np.copyto(reverse, other, where=other[0] > reverse[0])
    pairs = np.empty((count * choices + target.size, 2), np.int32)
    costs = np.empty(len(pairs), np.float32)
    found = _list_pairs(best, reverse, count, target.size, choices, pairs, costs)
    return pairs[np.argsort(costs[:found])[:most]]


def match_all(source: Features, target: Features) -> Indices:
    """The paper's own matching: all pairs among a sample of keypoints with a direction of curvature."""
    first = _sample(source, _FRAMES)
    second = _sample(target, _PAIRS // max(len(first), 1))
    return np.column_stack([np.repeat(first, len(second)), np.tile(second, len(first))])


def _sample(features: Features, most: int) -> Indices:
    curved = np.flatnonzero(features.principal_directions.any(axis=1))
    count = min(len(curved), most)
    return curved[np.arange(count) * len(curved) // max(count, 1)]


@helper
def _keep(best: Array, offset: int, score: Lanes, label: int) -> None:
    """Record scores where they beat best[0], and their label in best[1]. Labels come in rising order.

    With `where` alone, LLVM would emit masked stores, which on some AVX2 processors triple the time.
    """
    half, before = best.size // 2, load(best, offset)
    store(best, offset, larger(score, before))
    store(best, half + offset, larger(where(score > before, label, 0.0), load(best, half + offset)))


@kernel
def _compare(first_group: int, last_group: int, rows: Array, packed: Array, best: Array) -> Array:
    """Take all dot products, a group of rows by one block; return each target's best score and row."""
    reverse = np.zeros((2, len(packed), WIDTH), np.float32)
    for tile in range(0, len(packed), _TILE):
        for first in range(_GROUP * first_group, _GROUP * last_group, _GROUP):
            for block in range(tile, min(tile + _TILE, len(packed))):
                a = b = c = d = e = f = fill(0.0)
                for entry in range(SIZE):
                    targets = load(packed, (block * SIZE + entry) * WIDTH)
                    a += targets * rows[np.uint64(first), entry]
                    b += targets * rows[np.uint64(first + 1), entry]
                    c += targets * rows[np.uint64(first + 2), entry]
                    d += targets * rows[np.uint64(first + 3), entry]
                    e += targets * rows[np.uint64(first + 4), entry]
                    f += targets * rows[np.uint64(first + 5), entry]
                _keep_both(best, reverse, first, block, a, b)
                _keep_both(best, reverse, first + 2, block, c, d)
                _keep_both(best, reverse, first + 4, block, e, f)
    return reverse


@helper
def _keep_both(best: Array, reverse: Array, source: int, block: int, score: Lanes, next_score: Lanes) -> None:
    _keep(best, source * WIDTH, score, block)
    _keep(best, (source + 1) * WIDTH, next_score, block)
    _keep(reverse, block * WIDTH, score, source)
    _keep(reverse, block * WIDTH, next_score, source + 1)


@kernel
def _list_pairs(
    best: Array, reverse: Array, sources: int, targets: int, choices: int, pairs: Indices, costs: Scalars
) -> int:
    """A pair costs its descriptor distance over the typical one of its source, plus penalties."""
    blocks, found = reverse.shape[1], 0
    for source in range(sources):
        typical = 1e-4
        for lane in range(WIDTH):
            typical += (1.0 - best[0, source, lane]) / WIDTH
        for choice in range(choices):
            lane = 0
            for other in range(WIDTH):
                if best[0, source, other] > best[0, source, lane]:
                    lane = other
            score, block = best[0, source, lane], int(best[1, source, lane])
            if score <= 0.0:
                break
            mutual = reverse[1, block, lane] == source
            pairs[found, 0], pairs[found, 1] = source, lane * blocks + block
            costs[found] = (1.0001 - score) / typical + (0.0 if mutual else 0.3) + 0.1 * choice
            best[0, source, lane] = 0.0
            if mutual:
                reverse[0, block, lane] = 0.0
            found += 1
        best[1, source, 0] = typical
    for target in range(targets):
        score = reverse[0, target % blocks, target // blocks]
        source = int(reverse[1, target % blocks, target // blocks])
        if score > 0.0:
            pairs[found, 0], pairs[found, 1] = source, target
            costs[found] = (1.0001 - score) / best[1, source, 0] + 0.3
            found += 1
    return found
