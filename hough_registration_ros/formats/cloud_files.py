"""Read and write cloud files, choosing the format by the extension."""

import os
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import Points
from .bags.cdr import read_cdr
from .clouds.attributes import as_attributes
from .clouds.columns import Attributes, CloudFile, Wanted, stack_points
from .clouds.e57 import read_e57
from .clouds.kitti import read_kitti
from .clouds.las import read_las
from .clouds.las_writer import missing_library, write_las
from .clouds.mesh_files import read_obj, read_off, read_stl
from .clouds.npy import read_npy, write_npy
from .clouds.pcd import read_pcd, write_pcd
from .clouds.ply import read_ply, write_ply
from .clouds.ptx import read_ptx
from .output import OutputError, atomic_output
from .tables.degrees import CERTAIN, refuse_if_degrees
from .tables.table import read_table, write_csv, write_xyz

__all__ = [
    "CLOUD_SUFFIXES",
    "WRITABLE_SUFFIXES",
    "CloudFile",
    "CloudFileError",
    "read_cloud",
    "read_cloud_file",
    "read_surface",
    "write_cloud",
]

TABLE_SUFFIXES = (".xyz", ".csv", ".txt", ".pts", ".asc", ".tsv", ".xyzn", ".xyzrgb")
_READERS: dict[str, Callable[[Path, Wanted], CloudFile]] = {
    ".pcd": read_pcd,
    ".ply": read_ply,
    ".las": read_las,
    ".laz": read_las,
    ".bin": read_kitti,
    ".npy": read_npy,
    ".cdr": read_cdr,
    ".e57": read_e57,
    ".ptx": read_ptx,
    ".stl": read_stl,
    ".obj": read_obj,
    ".off": read_off,
    **dict.fromkeys(TABLE_SUFFIXES, read_table),
}
_WRITERS: dict[str, Callable[[Path, Points, Attributes], None]] = {
    ".npy": write_npy,
    ".pcd": write_pcd,
    ".ply": write_ply,
    ".xyz": write_xyz,
    ".csv": write_csv,
    ".las": write_las,
    ".laz": write_las,
}
CLOUD_SUFFIXES = tuple(_READERS)
WRITABLE_SUFFIXES = tuple(_WRITERS)


class CloudFileError(ValueError):
    """A file is missing, damaged or holds no cloud, or a cloud cannot be written."""


def read_cloud(path: str | PathLike[str]) -> Points:
    """The points (N, 3) as stored, non-finite ones included: float32 if stored so in binary, else float64."""
    return read_cloud_file(path).points


def read_surface(path: str | PathLike[str], columns: Sequence[str | int] | None = None) -> Points:
    """The points to register: as `read_cloud`, but a PLY mesh with too few vertices is sampled too."""
    return read_cloud_file(path, columns=columns, surface=True).surface_points


def read_cloud_file(
    path: str | PathLike[str],
    *,
    columns: Sequence[str | int] | None = None,
    attributes: bool = False,
    surface: bool = False,
) -> CloudFile:
    """A file's format, fields and points, or a CloudFileError with the path and the cause.

    `columns` are x, y and z in a text table, as names or as numbers from 1. `attributes` and `surface` fill
    those parts of the result.
    """
    file = Path(os.path.expanduser(path))
    reader = _READERS.get(file.suffix.lower())
    if reader is None:
        raise CloudFileError(f"cannot read {file}: its name must end in one of {', '.join(_READERS)}")
    try:
        if file.exists() and not file.is_file():
            raise ValueError("it is not a regular file")
        if not file.stat().st_size:
            raise ValueError("it is truncated: the file is empty")
        if columns is not None and (reader is not read_table or len(columns) != 3):
            raise ValueError("columns can be chosen only in a text table, and must be three")
        cloud = reader(file, Wanted(list(map(str, columns)) if columns else None, attributes, surface))
        refuse_if_degrees(cloud.points, CERTAIN)
        return cloud
    except OSError as error:
        raise CloudFileError(f"cannot read {file}: {error.strerror or error}") from error
    except MemoryError as error:
        raise CloudFileError(f"cannot read {file}: it does not fit in memory") from error
    except ValueError as error:
        raise CloudFileError(f"cannot read {file}: {error}") from error


def check_writable(path: str | PathLike[str]) -> None:
    """Raise CloudFileError if no cloud can be written under this name. Call it ahead of the work."""
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise CloudFileError(f"cannot write {path}: its name must end in one of {', '.join(_WRITERS)}")
    if _WRITERS[suffix] is write_las and (lack := missing_library(compressed=suffix == ".laz")):
        raise CloudFileError(f"cannot write {path}: {lack}")


def write_cloud(
    path: str | PathLike[str],
    points: ArrayLike,
    overwrite: bool = False,
    *,
    attributes: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Save (N, 3) points, and N numbers under each name of `attributes`, whole or not at all.

    Coordinates stay exact, except in LAS and LAZ. float32 stays float32; the rest becomes float64.
    """
    check_writable(path)
    cloud = np.asarray(points)
    if cloud.ndim != 2 or cloud.shape[1] != 3 or cloud.dtype.kind not in "fiu":
        raise CloudFileError(
            f"cannot write {path}: points must be real numbers of shape (N, 3), "
            f"not {cloud.dtype} {cloud.shape}"
        )
    others = as_attributes((name, np.atleast_1d(values)) for name, values in (attributes or {}).items())
    for name, values in others.items():
        if len(values) != len(cloud) or values.dtype == object:
            raise CloudFileError(
                f"cannot write {path}: {name} must hold numbers for each of {len(cloud)} points"
            )
    try:
        with atomic_output(path, overwrite) as draft:
            _WRITERS[Path(path).suffix.lower()](draft, stack_points(list(cloud.T)), others)
    except OutputError as error:
        raise CloudFileError(str(error)) from error
    except ValueError as error:
        raise CloudFileError(f"cannot write {path}: {error}") from error
