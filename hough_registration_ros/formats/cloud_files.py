"""Read the points in a cloud file, choosing the format by its extension."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np

from ..compute.arrays import Array


class CloudFileError(ValueError):
    """A file is missing, damaged or holds no cloud."""


def read_cloud(path: str | PathLike[str]) -> Array:
    """The points (N, 3) as stored, non-finite ones included: float32 if the file is, else float64."""
    file = Path(path)
    reader = _READERS.get(file.suffix.lower())
    if reader is None:
        raise CloudFileError(f"cannot read {file}: its name must end in {' or '.join(_READERS)}")
    try:
        return reader(file)
    except OSError as error:
        raise CloudFileError(f"cannot read {file}: {error.strerror or error}") from error
    except ValueError as error:
        raise CloudFileError(f"cannot read {file}: {error}") from error


def _read_npy(file: Path) -> Array:
    """Columns after the third, such as intensity, are ignored."""
    try:
        # Mapping checks the header against the file's length before anything is allocated.
        table = np.lib.format.open_memmap(file, mode="r")
    except OSError:
        raise
    except Exception as error:  # The header is Python source, so its parser can raise almost anything.
        raise ValueError(f"it is truncated, or no NumPy array of numbers ({error})") from error
    if table.dtype.kind not in "fiu":
        raise ValueError(f"it holds {table.dtype}, not real numbers")
    if table.ndim != 2 or table.shape[1] < 3:
        raise ValueError(f"its shape is {table.shape}, not (N, 3)")
    if table.shape[0] <= 4 < table.shape[1]:
        raise ValueError(f"its shape is {table.shape}, not (N, 3); is it transposed?")
    single = table.dtype.kind == "f" and table.itemsize == 4
    return np.array(table[:, :3], dtype=np.float32 if single else np.float64, order="C")


_READERS: dict[str, Callable[[Path], Array]] = {".npy": _read_npy}
