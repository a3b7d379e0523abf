"""A map with its index, as an uncompressed .npz archive. Each member has the archive's own checksum."""

import hashlib
import json
import os
import struct
from collections.abc import Sequence
from pathlib import Path
from tokenize import TokenError
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from ...compute.arrays import Points
from ...voting.floor_plan import Walls
from ..bags.pointcloud2 import CloudError, measured_points
from ..cloud_files import CloudFileError, read_surface
from ..output import atomic_output

# The first member. Its name marks the file, even one that is cut short.
_HEADER, _VERSION = "hough_registration_map", 1
_NAME_AT = 30  # Bytes into a ZIP archive.


class StoredMap(NamedTuple):
    points: Points
    walls: Walls | None = None


def read_map(path: str, columns: Sequence[str] | None = None) -> StoredMap:
    """A prepared map, whatever its name, or the measured points of a cloud file. Raises CloudFileError."""
    file = Path(os.path.expanduser(path))
    try:
        if _is_prepared(file):
            return _read_prepared(file)
        return StoredMap(measured_points(read_surface(path, columns)))
    except CloudError as error:
        raise CloudFileError(f"cannot use {path}: {error}") from error


def save_map(path: str, points: Points, walls: Walls, source: str, overwrite: bool) -> None:
    """`source` is the cloud file. It is named relative to this one, so that the two can move together."""
    cloud, folder = Path(source).expanduser().resolve(), Path(path).expanduser().resolve().parent
    facts = {
        "source": os.path.relpath(cloud, folder),
        "stamp": _size_and_mtime(cloud),
        "sha256": _digest(cloud),
    }
    members: dict[str, Any] = {_HEADER: json.dumps({"version": _VERSION, **facts}), "points": points}
    with atomic_output(path, overwrite) as draft, draft.open("wb") as stream:
        np.savez(stream, **members, **walls._asdict())


def _is_prepared(file: Path) -> bool:
    if not (file.is_file() and os.access(file, os.R_OK)):
        return False
    with file.open("rb") as stream:
        start = stream.read(_NAME_AT + len(_HEADER))
    return start.startswith(b"PK") and start[_NAME_AT:] == _HEADER.encode()


def _read_prepared(file: Path) -> StoredMap:
    try:
        with file.open("rb") as stream, np.load(stream) as archive:
            header = json.loads(str(archive[_HEADER]))
            if not (cause := _why_unusable(header, file.resolve().parent)):
                axes, origin, rows, voxel = (archive[name] for name in Walls._fields)
                return _checked(archive["points"], Walls(axes, origin, rows, float(voxel)))
    except MemoryError:
        cause = "it is damaged, or does not fit in memory"
    except (
        BadZipFile,
        EOFError,
        KeyError,
        OSError,
        RuntimeError,
        SyntaxError,  # A member's header is Python source.
        TokenError,
        TypeError,
        ValueError,
        struct.error,
    ) as error:
        cause = f"it is damaged or cut short ({error})"
    raise CloudFileError(f"cannot use the prepared map {file}: {cause}; run hough-register prepare again")


def _why_unusable(header: Any, folder: Path) -> str:
    if header["version"] != _VERSION:
        return f"it has version {header['version']!r}, and only {_VERSION} is known"
    source = folder / header["source"]
    if (
        source.is_file()
        and _size_and_mtime(source) != header["stamp"]
        and _digest(source) != header["sha256"]
    ):
        return f"it is stale, since {os.path.normpath(source)} has changed"
    return ""


def _checked(points: Points, walls: Walls) -> StoredMap:
    shapes = points.shape[1:], walls.axes.shape, walls.origin.shape, walls.rows.shape[1:]
    if shapes != ((3,), (3, 3), (3,), (3,)) or points.dtype.kind != "f":
        raise ValueError("its arrays have the wrong shapes")
    if not (all(np.isfinite(part).all() for part in walls) and walls.voxel > 0.0):
        raise ValueError("its index has impossible values")
    return StoredMap(points, walls)


def _size_and_mtime(file: Path) -> list[int]:
    """While this is the same, the file is not read again."""
    return [file.stat().st_size, file.stat().st_mtime_ns]


def _digest(file: Path) -> str:
    digest = hashlib.sha256()
    with file.open("rb") as stream:
        while block := stream.read(1 << 22):
            digest.update(block)
    return digest.hexdigest()
