"""An open-addressing table from cells of space to small integers, for kernels.

A table is an int64 array of shape (2^k, 2) that holds a key and a value in each row.
"""

from typing import Any

import numpy as np

from .arrays import Array
from .jit import helper

EMPTY = -1
REACH = 1 << 20
"""Cell coordinates lie within this of zero; points beyond fall into the outermost cells."""
_GOLDEN = -7046029254386353131  # 2^64 over the golden ratio, as a signed number.


def new_table(entries: int) -> Array:
    """A table that stays at most half full with this many entries."""
    table = np.empty((1 << (2 * entries + 1).bit_length(), 2), np.int64)
    table.view(np.int8).fill(EMPTY)
    return table


@helper
def scramble(number: int) -> int:
    """A repeatable pseudo-random integer of 31 bits."""
    mixed = (number + 1) * _GOLDEN
    return (((mixed ^ (mixed >> 29)) * _GOLDEN) >> 33) & 0x7FFFFFFF


@helper
def _coordinate(value: float) -> int:
    return int(min(max(value + REACH, 2.0), 2.0 * REACH - 3.0))


@helper
def key_step(x: int, y: int, z: int) -> int:
    """What to add to a key to move by so many cells."""
    return (x << 42) + (y << 21) + z


@helper
def cell_key(point: tuple[Any, ...], per_cell: float) -> int:
    """The key of the cell that holds a point; `per_cell` is one over the cell's width."""
    x, y, z = point[0] * per_cell, point[1] * per_cell, point[2] * per_cell
    return key_step(_coordinate(x), _coordinate(y), _coordinate(z))


@helper
def first_slot(key: int, slots: int) -> int:
    """Where to start looking for a key; `slots` is a power of two."""
    return (((key ^ (key >> 31)) * _GOLDEN) >> 36) & (slots - 1)


@helper
def slot_of(table: Array, key: int) -> int:
    """The row that holds a key, or else the empty row where it belongs."""
    last, slot = len(table) - 1, first_slot(key, len(table))
    # One branch for a hit and for a miss, since a branch between them would be unpredictable.
    while min(np.uint64(table[np.uint64(slot), 0] ^ key), np.uint64(table[np.uint64(slot), 0] ^ EMPTY)):
        slot = (slot + 1) & last
    return slot


@helper
def look_up(table: Array, key: int) -> int:
    """The value of a key, or EMPTY."""
    return table[np.uint64(slot_of(table, key)), 1]


@helper
def number_of(table: Array, key: int, unused: int) -> int:
    """The value of a key; a new key gets `unused`, which is the greatest so far."""
    slot = np.uint64(slot_of(table, key))
    table[slot, 0], table[slot, 1] = key, min(np.uint64(table[slot, 1]), np.uint64(unused))
    return table[slot, 1]
