"""A folder with one cloud file for each scan, read as if it were a bag with one topic."""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path

from ..cloud_files import read_cloud
from ..map_folders import clouds_in
from .messages import POINT_CLOUD, BagError, RawMessage, cloud_message
from .reader import Bag
from .storage import METADATA, Topic, storage_files

FRAME, USUAL_RATE = "sensor", 10.0
# Seconds since 1970 have ten digits. Fewer are a scan's number, and more are fractions of a second.
_DIGITS = 10
_LAST_STAMP_NS = 2**31 * 10**9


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
        stamps = [stamp for file in self.files if (stamp := _stamp_ns(file.stem)) is not None]
        if rate or len(set(stamps)) < len(self.files):
            stamps = [round(1e9 * index / (rate or USUAL_RATE)) for index in range(len(self.files))]
        self._scans = sorted(zip(stamps, self.files, strict=True))
        self.topics = {str(self.path): Topic(str(self.path), POINT_CLOUD, len(self.files), False)}

    def messages(self, topics: Collection[str] | None = None) -> Iterator[RawMessage]:
        if topics is None or str(self.path) in topics:
            for stamp_ns, file in self._scans:
                yield cloud_message(str(self.path), stamp_ns, FRAME, read_cloud(file))


def _stamp_ns(name: str) -> int | None:
    """Of a name such as 12.5, 1700000000.25 or 1700000000250000000."""
    if re.fullmatch(r"[0-9]+\.[0-9]+", name):
        stamp_ns = int(Decimal(name).scaleb(9))
    elif re.fullmatch(f"[1-9][0-9]{{{_DIGITS - 1},}}", name):
        stamp_ns = int(Decimal(name).scaleb(9 + _DIGITS - len(name)))
    else:
        return None
    return stamp_ns if stamp_ns < _LAST_STAMP_NS else None
