"""Read and write cloud files, choosing the format by the extension."""

import os
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import Points
from .cdr import read_cdr
from .columns import CloudFile, stack_points
from .kitti import read_kitti
from .las import read_las
from .npy import read_npy, write_npy
from .output import OutputError, atomic_output
from .pcd import read_pcd, write_pcd
from .ply import read_ply, write_ply
from .text_table import read_table, write_csv, write_xyz

__all__ = [
    "CLOUD_SUFFIXES",
    "WRITABLE_SUFFIXES",
    "CloudFile",
    "CloudFileError",
    "read_cloud",
    "read_cloud_file",
    "write_cloud",
]

_READERS: dict[str, Callable[[Path], CloudFile]] = {
    ".pcd": read_pcd,
    ".ply": read_ply,
    ".las": read_las,
    ".laz": read_las,
    ".bin": read_kitti,
    ".npy": read_npy,
    ".cdr": read_cdr,
    ".xyz": read_table,
    ".csv": read_table,
    ".txt": read_table,
    ".pts": read_table,
}
_WRITERS: dict[str, Callable[[Path, Points], None]] = {
    ".npy": write_npy,
    ".pcd": write_pcd,
    ".ply": write_ply,
    ".xyz": write_xyz,
    ".csv": write_csv,
}
CLOUD_SUFFIXES = tuple(_READERS)
WRITABLE_SUFFIXES = tuple(_WRITERS)


class CloudFileError(ValueError):
    """A file is missing, damaged or holds no cloud, or a cloud cannot be written."""


def read_cloud(path: str | PathLike[str]) -> Points:
    """The points (N, 3) as stored, non-finite ones included: float32 if stored so in binary, else float64."""
    return read_cloud_file(path).points


def read_cloud_file(path: str | PathLike[str]) -> CloudFile:
    """A file's format, fields and points, or a CloudFileError with the path and the cause."""
    file = Path(os.path.expanduser(path))
    reader = _READERS.get(file.suffix.lower())
    if reader is None:
        raise CloudFileError(f"cannot read {file}: its name must end in one of {', '.join(_READERS)}")
    try:
        if file.exists() and not file.is_file():
            raise ValueError("it is not a regular file")
        if not file.stat().st_size:
            raise ValueError("it is truncated: the file is empty")
        return reader(file)
    except OSError as error:
        raise CloudFileError(f"cannot read {file}: {error.strerror or error}") from error
    except MemoryError as error:
        raise CloudFileError(f"cannot read {file}: it does not fit in memory") from error
    except ValueError as error:
        raise CloudFileError(f"cannot read {file}: {error}") from error


def write_cloud(path: str | PathLike[str], points: ArrayLike, overwrite: bool = False) -> None:
    """Save (N, 3) points exactly, whole or not at all. float32 stays float32; the rest becomes float64."""
    writer = _WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        raise CloudFileError(f"cannot write {path}: its name must end in one of {', '.join(_WRITERS)}")
    cloud = np.asarray(points)
    if cloud.ndim != 2 or cloud.shape[1] != 3 or cloud.dtype.kind not in "fiu":
        raise CloudFileError(
            f"cannot write {path}: points must be real numbers of shape (N, 3), "
            f"not {cloud.dtype} {cloud.shape}"
        )
    try:
        with atomic_output(path, overwrite) as draft:
            writer(draft, stack_points(list(cloud.T)))
    except OutputError as error:
        raise CloudFileError(str(error)) from error
