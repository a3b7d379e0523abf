"""NumPy's .npy files."""

from pathlib import Path

import numpy as np

from ..compute.arrays import Points
from .columns import CloudFile, coordinate_indices, stack_points, unnamed_fields


def read_npy(file: Path) -> CloudFile:
    """A table whose first three columns are x, y and z, or records with fields of those names."""
    try:
        # Mapping checks the header against the file's length before anything is allocated.
        table = np.lib.format.open_memmap(file, mode="r")
    except OSError:
        raise
    except Exception as error:  # The header is Python source, so its parser can raise almost anything.
        raise ValueError(f"it is truncated, or no NumPy array of numbers ({error})") from error
    if fields := table.dtype.names:
        columns = [table[fields[index]] for index in coordinate_indices(fields)]
        if any(column.dtype.kind not in "fiu" or column.shape != table.shape for column in columns):
            raise ValueError("its x, y and z fields must each be one real number")
        return CloudFile("NumPy", fields, stack_points(columns))
    if table.dtype.kind not in "fiu":
        raise ValueError(f"it holds {table.dtype}, not real numbers")
    if table.ndim != 2 or table.shape[1] < 3:
        raise ValueError(f"its shape is {table.shape}, not (N, 3)")
    if table.shape[0] <= 4 < table.shape[1]:
        raise ValueError(f"its shape is {table.shape}, not (N, 3); is it transposed?")
    return CloudFile("NumPy", unnamed_fields(table.shape[1]), stack_points(list(table.T[:3])))


def write_npy(file: Path, points: Points) -> None:
    with file.open("wb") as stream:  # Given a name, NumPy would add .npy to .NPY.
        np.save(stream, points)
