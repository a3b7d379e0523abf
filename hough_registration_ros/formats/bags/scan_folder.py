"""A folder with one cloud file for each scan, read as if it were a bag with one topic."""

import os
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path

from ..cloud_files import read_cloud
from ..map_folders import clouds_in, stamp_ns_in_name
from .messages import POINT_CLOUD, BagError, RawMessage, cloud_message
from .reader import Bag
from .storage import METADATA, Topic, storage_files

FRAME, USUAL_RATE = "sensor", 10.0


def is_scan_folder(path: str) -> bool:
    folder = Path(os.path.expanduser(path))
    return folder.is_dir() and not ((folder / METADATA).exists() or storage_files(folder))


class ScanFolder(Bag):
    """The files' names give the stamps if they are times and no `rate` is given. `skipped` is no scan."""

    def __init__(self, path: str, rate: float | None = None, skipped: str = "") -> None:
        self.path, self._stack = Path(os.path.expanduser(path)), ExitStack()
        other = Path(os.path.expanduser(skipped)).resolve()
        self.files = [
            file for file in clouds_in(self.path) if not {file.resolve(), file.parent.resolve()} & {other}
        ]
        if not self.files:
            raise BagError(f"{self.path} is no bag, and holds no cloud file")
        if len(kinds := sorted({file.suffix.lower() for file in self.files})) > 1:
            raise BagError(f"{self.path} mixes {' and '.join(kinds)} files; keep the scans in a folder alone")
        stamps = [stamp for file in self.files if (stamp := stamp_ns_in_name(file)) is not None]
        if rate or len(set(stamps)) < len(self.files):
            stamps = [round(1e9 * index / (rate or USUAL_RATE)) for index in range(len(self.files))]
        self._scans = sorted(zip(stamps, self.files, strict=True))
        self.topics = {str(self.path): Topic(str(self.path), POINT_CLOUD, len(self.files), False)}

    def messages(self, topics: Collection[str] | None = None) -> Iterator[RawMessage]:
        if topics is None or str(self.path) in topics:
            for stamp_ns, file in self._scans:
                yield cloud_message(str(self.path), stamp_ns, FRAME, read_cloud(file))
