"""A map with its index, as an uncompressed .npz archive. Each member has the archive's own checksum."""

import hashlib
import json
import os
import struct
from collections.abc import Sequence
from pathlib import Path
from tokenize import TokenError
from typing import TYPE_CHECKING, Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from ...compute.arrays import Points, Transform
from ..bags.pointcloud2 import CloudError, measured_points
from ..cloud_files import CloudFileError, read_surface
from ..map_folders import clouds_in, files_of_map
from ..output import atomic_output

if TYPE_CHECKING:
    from ...voting.floor_plan import Walls

# The first member. Its name marks the file, even one that is cut short.
_HEADER, _VERSION = "hough_registration_map", 2
_NAME_AT = 30  # Bytes into a ZIP archive.


class StoredMap(NamedTuple):
    points: Points
    walls: "Walls | None" = None


def read_map(path: str, columns: Sequence[str] | None = None) -> StoredMap:
    """A prepared map, whatever its name, or the points of a cloud file or a folder. Raises CloudFileError."""
    if is_prepared(file := Path(os.path.expanduser(path))):
        return read_prepared(file)[0]
    return StoredMap(read_measured(path, columns))


def read_measured(path: str | Path, columns: Sequence[str] | None = None) -> Points:
    """The measured points of a cloud file, or of a folder's tiles, of which some may be empty."""
    tiles = [read_surface(file, columns) for file in files_of_map(path)]
    try:
        return measured_points(np.concatenate(tiles) if len(tiles) > 1 else tiles[0])
    except CloudError as error:
        raise CloudFileError(f"cannot use {path}: {error}") from error


def save_map(
    path: str,
    points: Points,
    walls: "Walls",
    sources: Sequence[str],
    map_from_source: Transform,
    overwrite: bool,
) -> None:
    """The sources are files or folders. They are named relative to this one, to move along with it."""
    folder = Path(path).expanduser().resolve().parent
    facts = [
        {
            "source": os.path.relpath(place, folder),
            "stamp": _sizes_and_mtimes(place),
            "sha256": _digest(place),
        }
        for place in (Path(source).expanduser().resolve() for source in sources)
    ]
    header = {"version": _VERSION, "sources": facts, "map_from_source": map_from_source.tolist()}
    members: dict[str, Any] = {_HEADER: json.dumps(header), "points": points}
    with atomic_output(path, overwrite) as draft, draft.open("wb") as stream:
        np.savez(stream, **members, **walls._asdict())


def is_prepared(file: Path) -> bool:
    if not (file.is_file() and os.access(file, os.R_OK)):
        return False
    with file.open("rb") as stream:
        start = stream.read(_NAME_AT + len(_HEADER))
    return start.startswith(b"PK") and start[_NAME_AT:] == _HEADER.encode()


def read_prepared(file: Path) -> tuple[StoredMap, Transform]:
    """With its map_from_source. Raises CloudFileError."""
    from ...voting.floor_plan import Walls  # It loads numba, which `info` does without for a cloud file.

    try:
        with file.open("rb") as stream, np.load(stream) as archive:
            header = json.loads(str(archive[_HEADER]))
            if not (cause := _why_unusable(header, file.resolve().parent)):
                axes, origin, rows, voxel = (archive[name] for name in Walls._fields)
                stored = _checked(archive["points"], Walls(axes, origin, rows, float(voxel)))
                return stored, np.array(header.get("map_from_source", np.eye(4)), np.float64).reshape(4, 4)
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
    if header["version"] not in (1, _VERSION):
        return f"it has version {header['version']!r}, and only 1 and {_VERSION} are known"
    for facts in [header] if header["version"] == 1 else header["sources"]:
        stamp = _sizes_and_mtimes(source := folder / facts["source"])
        if stamp and stamp != facts["stamp"] and _digest(source) != facts["sha256"]:
            return f"it is stale, since {os.path.normpath(source)} has changed"
    return ""


def _checked(points: Points, walls: "Walls") -> StoredMap:
    shapes = points.shape[1:], walls.axes.shape, walls.origin.shape, walls.rows.shape[1:]
    if shapes != ((3,), (3, 3), (3,), (3,)) or points.dtype.kind != "f":
        raise ValueError("its arrays have the wrong shapes")
    if not (all(np.isfinite(part).all() for part in walls) and walls.voxel > 0.0):
        raise ValueError("its index has impossible values")
    return StoredMap(points, walls)


def _files_of(source: Path) -> list[Path]:
    return [file for file in (clouds_in(source) if source.is_dir() else [source]) if file.is_file()]


def _sizes_and_mtimes(source: Path) -> list[int]:
    """While these are the same, the source is not read again. There are none once it is gone."""
    return [fact for file in _files_of(source) for fact in (file.stat().st_size, file.stat().st_mtime_ns)]


def _digest(source: Path) -> str:
    digest = hashlib.sha256()
    for file in _files_of(source):
        with file.open("rb") as stream:
            while block := stream.read(1 << 22):
                digest.update(block)
    return digest.hexdigest()
