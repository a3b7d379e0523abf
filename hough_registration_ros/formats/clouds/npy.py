"""NumPy's .npy files."""

from pathlib import Path

import numpy as np

from ...compute.arrays import Array, Points
from .attributes import as_attributes, in_columns
from .columns import Attributes, CloudFile, Wanted, coordinate_indices, stack_points, unnamed_fields

# In a grid. More, beside a shorter axis, are rather a row of pixels or points.
_USUAL_CHANNELS, _MOST_CHANNELS = 9, 16


def read_npy(file: Path, wanted: Wanted) -> CloudFile:
    """A table or a grid whose last axis starts with x, y and z, or records with fields of those names."""
    try:
        # Mapping checks the header against the file's length before anything is allocated.
        table = np.lib.format.open_memmap(file, mode="r")
    except OSError:
        raise
    except Exception as error:  # The header is Python source, so its parser can raise almost anything.
        raise ValueError(f"it is truncated, or no NumPy array of numbers ({error})") from error
    if fields := table.dtype.names:
        columns, axes = [table[name] for name in fields], coordinate_indices(fields)
        if any(columns[axis].dtype.kind not in "fiu" or columns[axis].shape != table.shape for axis in axes):
            raise ValueError("its x, y and z fields must each be one real number")
    else:
        _check_array(table)
        fields, columns, axes = unnamed_fields(table.shape[-1]), list(np.moveaxis(table, -1, 0)), [0, 1, 2]
    grid = columns[axes[0]]
    others = [
        (fields[index], column.reshape(grid.size, *column.shape[grid.ndim :]))
        for index, column in enumerate(columns)
        if wanted.attributes and index not in axes
    ]
    return CloudFile("NumPy", fields, stack_points([columns[axis] for axis in axes]), as_attributes(others))


def write_npy(file: Path, points: Points, attributes: Attributes) -> None:
    """A plain table, so that its first three columns are x, y and z with or without attributes."""
    with file.open("wb") as stream:  # Given a name, NumPy would add .npy to .NPY.
        np.save(stream, np.column_stack([points, *in_columns(attributes).values()]))


def _check_array(table: Array) -> None:
    if table.dtype.kind not in "fiu":
        raise ValueError(f"it holds {table.dtype}, not real numbers")
    fault = f"its shape is {table.shape}, not (N, 3) or (H, W, 3)"
    if table.ndim not in (2, 3) or table.shape[-1] < 3:
        raise ValueError(fault)
    *rows, width = table.shape
    if table.ndim == 2:
        transposed = rows[0] <= 4 < width
    else:
        most = _USUAL_CHANNELS if rows[0] <= 4 else _MOST_CHANNELS
        transposed = width > most and any(3 <= size < width for size in rows)
    if transposed:
        raise ValueError(f"{fault}; is it transposed?")
