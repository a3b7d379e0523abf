"""A prepared map or a folder of tiles, for the commands that otherwise read one cloud file."""

from collections.abc import Sequence
from pathlib import Path

from ..compute.arrays import Transform
from ..formats.bags.storage import METADATA, storage_files
from ..formats.clouds.columns import CloudFile
from ..formats.map_folders import clouds_in
from ..formats.stored.prepared_map import is_prepared, read_measured, read_prepared


def read_if_map(path: str, columns: Sequence[str] | None) -> tuple[CloudFile | None, Transform | None]:
    """Its points if it is either, and the map_from_source of a prepared one."""
    if is_prepared(place := Path(path).expanduser()):
        stored, map_from_source = read_prepared(place)
        return CloudFile("prepared map", tuple("xyz"), stored.points), map_from_source
    if place.is_dir() and not ((place / METADATA).exists() or storage_files(place)) and clouds_in(place):
        return CloudFile("folder of tiles", tuple("xyz"), read_measured(path, columns)), None
    return None, None
