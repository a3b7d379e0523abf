"""A map that a SLAM system has saved as a folder of cloud files."""

import os
import re
from decimal import Decimal
from pathlib import Path

from .cloud_files import CLOUD_SUFFIXES, TABLE_SUFFIXES, CloudFileError
from .text import TextError, in_natural_order, read_text
from .yaml_files import YamlError, load_yaml

# Seconds since 1970 have ten digits. Fewer are a scan's number, and more are fractions of a second.
_DIGITS = 10
_LAST_STAMP_NS = 2**31 * 10**9


def stamp_ns_in_name(file: Path) -> int | None:
    """Of a name such as 12.5, 1700000000_250000000, or 1700000000250000 in any unit from seconds down."""
    if re.fullmatch(r"[0-9]+\.[0-9]+|[0-9]{10}_[0-9]{9}", name := file.stem):
        stamp_ns = int(Decimal(name.replace("_", ".")).scaleb(9))
    elif re.fullmatch("[1-9][0-9]*", name) and len(name) >= _DIGITS:
        stamp_ns = int(Decimal(name).scaleb(9 + _DIGITS - len(name)))
    else:
        return None
    return stamp_ns if stamp_ns < _LAST_STAMP_NS else None


def clouds_in(folder: Path) -> list[Path]:
    """Its cloud files, and those of folders in it that are named like one, as Autoware's is.

    Text tables count only if there is no other kind, since poses and notes have such names too.
    """
    files = []
    for entry in sorted(folder.iterdir(), key=in_natural_order):
        if entry.suffix.lower() in CLOUD_SUFFIXES and not entry.name.startswith("."):
            files += clouds_in(entry) if entry.is_dir() else [entry]
    return [file for file in files if file.suffix.lower() not in TABLE_SUFFIXES] or files


def files_of_map(path: str | Path) -> list[Path]:
    """A file itself, or the tiles in a folder. Raises CloudFileError if those are not one whole map."""
    place = Path(os.path.expanduser(path))
    if not place.is_dir():
        return [place]
    try:
        if not (files := clouds_in(place)):
            raise CloudFileError("the folder holds no cloud file")
        if len(kinds := sorted({file.suffix.lower() for file in files})) > 1:
            raise CloudFileError(
                f"it mixes {' and '.join(kinds)} files; name the map's to hough-register prepare"
            )
        for folder in {file.parent for file in files}:
            _require_listed_tiles(folder)
    except (CloudFileError, OSError, TextError) as error:
        raise CloudFileError(f"cannot use {place}: {error}") from error
    return files


def metadata_of(folder: Path) -> Path:
    """Where Autoware lists a folder's tiles."""
    whole = Path(os.path.abspath(folder))
    return whole.parent / f"{whole.stem}_metadata.yaml"


def _require_listed_tiles(folder: Path) -> None:
    """A copy that broke off would leave holes in the map."""
    if not (metadata := metadata_of(folder)).is_file():
        return
    try:
        listed = load_yaml(read_text(metadata))
    except YamlError as error:
        raise CloudFileError(f"{metadata}: {error}") from error
    names = (
        [name for name in listed if name.lower().endswith(CLOUD_SUFFIXES)] if isinstance(listed, dict) else []
    )
    if missing := [name for name in names if not (folder / Path(name).name).is_file()]:
        raise CloudFileError(
            f"{metadata.name} lists {len(missing)} tile(s) that are missing, such as {missing[0]}"
        )
