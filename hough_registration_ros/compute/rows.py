"""Moving small vectors between arrays and the tuples that kernels compute with."""

from typing import Any

import numpy as np

from .arrays import Array
from .jit import helper
from .simd import WIDTH, Lanes, fill, load, total

FAR = 1e15
"""The coordinate of padding: too far to be anything's neighbour, yet its square fits a float32."""

Parts = tuple[Any, ...]


def columns(*blocks: Array) -> Array:
    """Turn (N, k) blocks into one padded float32 row for each of their columns, ready for lanes."""
    count = len(blocks[0])
    table = np.empty((sum(block.shape[1] for block in blocks), count + WIDTH), np.float32)
    np.concatenate([block.T for block in blocks], out=table[:, :count])
    table[:, count:] = FAR
    return table


@helper
def row(array: Array, index: Any, first: int = 0) -> Parts:
    """Three numbers of one row, from column `first` on."""
    return (
        np.float64(array[index, first]),
        np.float64(array[index, first + 1]),
        np.float64(array[index, first + 2]),
    )


@helper
def set_row(array: Array, index: Any, vector: Parts, first: int = 0) -> None:
    array[index, first], array[index, first + 1], array[index, first + 2] = vector[0], vector[1], vector[2]


@helper
def column(array: Array, index: int, first: int = 0) -> Parts:
    """Three numbers of one column, from row `first` on."""
    return (
        np.float64(array[first, index]),
        np.float64(array[first + 1, index]),
        np.float64(array[first + 2, index]),
    )


@helper
def column_lanes(array: Array, index: int, first: int = 0) -> tuple[Lanes, ...]:
    """`column` for sixteen columns at once."""
    stride = array.shape[1]
    start = first * stride + index
    return load(array, start), load(array, start + stride), load(array, start + 2 * stride)


@helper
def in_lanes(vector: Parts) -> tuple[Lanes, ...]:
    return fill(vector[0]), fill(vector[1]), fill(vector[2])


@helper
def totals(vector: tuple[Lanes, ...]) -> Parts:
    return total(vector[0]), total(vector[1]), total(vector[2])


@helper
def first_lanes(count: int) -> int:
    """The bits of the first `count` lanes."""
    return (1 << min(count, WIDTH)) - 1
