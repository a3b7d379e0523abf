"""What every cloud reader shares: its arguments, its result, and finding x, y and z among columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...compute.arrays import Array, Points, Scalars

Attributes = dict[str, Array]
"""What points hold besides x, y and z, by name: (N,) or (N, K) numbers, or objects for a column of words."""


@dataclass(frozen=True)
class Wanted:
    """What a reader is asked for, beyond the points."""

    columns: Sequence[str] | None = None
    """Which columns of a text table are x, y and z: their names, or their numbers from 1."""
    attributes: bool = False
    surface: bool = False


@dataclass(frozen=True, eq=False)
class CloudFile:
    """What a cloud file holds."""

    format: str
    """For people to read, such as "PCD binary"."""
    fields: tuple[str, ...]
    """The names of a point's values, in the file's order."""
    points: Points
    """(N, 3) as stored, non-finite ones included: float32 if the file stores that in binary, else float64."""
    attributes: Attributes = field(default_factory=dict)
    """Empty unless they were asked for."""
    surface: Points | None = None
    """If it was asked for: points all over the faces of a PLY mesh, whose `points` are only its vertices."""

    @property
    def surface_points(self) -> Points:
        """The points to register."""
        return self.points if self.surface is None else self.surface


def coordinate_indices(names: Sequence[str]) -> list[int]:
    """Where x, y and z are, in either case."""
    lowered = [name.lower() for name in names]
    for axis in "xyz":
        if axis not in lowered:
            raise ValueError(f"it has no {axis} field (its fields: {', '.join(map(repr, names[:16]))})")
        if lowered.count(axis) > 1:
            raise ValueError(f"it has {lowered.count(axis)} fields named {axis}")
    return [lowered.index(axis) for axis in "xyz"]


def unnamed_fields(count: int, axes: Sequence[int] = (0, 1, 2)) -> tuple[str, ...]:
    """Names for the columns of a file that gives none."""
    names = dict(zip(axes, "xyz", strict=True))
    return tuple(names.get(index, f"column_{index + 1}") for index in range(count))


def stack_points(columns: Sequence[Array]) -> Points:
    """A new (N, 3) array in native byte order from x, y and z."""
    single = all(column.dtype.kind == "f" and column.itemsize == 4 for column in columns)
    points = np.empty((columns[0].size, 3), np.float32 if single else np.float64)
    with np.errstate(invalid="ignore"):  # Widening a signalling NaN is no fault.
        for axis, column in enumerate(columns):
            points[:, axis] = column.reshape(-1)
    return points


def strided_column(data: bytes, dtype: str, count: int, start: int, step: int) -> Scalars:
    """A view of one value in each of `count` records."""
    return np.ndarray((count,), dtype, data, start, (step,)) if count else np.empty(0, dtype)


def require_bytes(present: int, needed: int, claim: str) -> None:
    """Check a header's `claim`, such as "10 points", before anything is allocated for it."""
    if present < needed:
        raise ValueError(
            f"it is truncated, or its header is wrong: {claim} need {needed} bytes, "
            f"but it has {max(present, 0)}"
        )


def whole_number(word: str, meaning: str) -> int:
    """A count in a text header."""
    if not (word.isascii() and word.isdigit() and len(word) < 20):
        raise ValueError(f"{meaning} must be a whole number, not {word[:40]!r}")
    return int(word)
