"""Read ROS 1 and ROS 2 bags with no ROS installed, one message at a time."""

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...compute.arrays import Points
from ..clouds.columns import stack_points
from .livox import is_livox
from .mcap_file import MCAP_MAGIC
from .messages import POINT_CLOUD, BagError, RawMessage, deserialize
from .pointcloud2 import CloudError, coordinate_columns
from .storage import (
    METADATA,
    ROS1_MAGIC,
    SQLITE_MAGIC,
    STORAGE_SUFFIXES,
    ZSTD_MAGIC,
    Storage,
    Topic,
    files_of,
    leading_bytes,
    open_storage,
    open_zstd,
)


class Bag:
    """A rosbag2 folder or one of its files, a ROS 1 bag, or an MCAP file. Use it in a `with` block.

    Raises BagError, naming the cause. Only one file of a split bag is open, or decompressed, at a time, so
    finish with one call of `messages` before the next.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        given = Path(os.path.expanduser(path))
        self.path = given.parent if given.name == METADATA else given
        self.topics: dict[str, Topic] = {}
        self._stack = ExitStack()
        self._current: tuple[Path, Storage] | None = None
        self._contents: dict[Path, list[Topic]] = {}
        if not given.exists():
            raise BagError(f"{given} does not exist")
        with self._as_bag_error(self.path):
            self.files = files_of(self.path)
        for file in self.files:
            with self._as_bag_error(file):
                storage = self._open(file)
                self.format, self._contents[file] = storage.format, storage.topics
                for topic in storage.topics:
                    self._add(topic)

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._current = None
        self._stack.close()

    def topics_of(self, *message_types: str) -> list[str]:
        """The topics of these types that have a message, sorted. Livox's count as PointCloud2."""
        kinds = {t.name: t.message_type for t in self.topics.values() if t.count}
        clouds = POINT_CLOUD in message_types
        return sorted(
            name for name, kind in kinds.items() if kind in message_types or (clouds and is_livox(kind))
        )

    def require(self, topics: Collection[str]) -> None:
        """Raise BagError unless the bag has all of these topics."""
        if missing := [topic for topic in topics if topic not in self.topics]:
            present = ", ".join(self.topics) or "none"
            raise BagError(f"{self.path} has no topic {', '.join(missing)}; it has {present}")

    def named(self, topic: str) -> str:
        """A topic as the bag spells it, which may differ by a leading slash. Raises BagError."""
        other = topic[1:] if topic.startswith("/") else f"/{topic}"
        name = other if topic not in self.topics and other in self.topics else topic
        self.require([name])
        return name

    def count(self, topics: Collection[str]) -> int:
        return sum(topic.count for topic in self.topics.values() if topic.name in topics)

    def messages(self, topics: Collection[str] | None = None) -> Iterator[RawMessage]:
        """Yield the messages of the given topics (by default all) in recorded order, always as CDR."""
        names = set(self.topics if topics is None else topics)
        for file, contents in self._contents.items():
            if not (expected := sum(topic.count for topic in contents if topic.name in names)):
                continue
            with self._as_bag_error(file):
                found = 0
                for message in self._open(file).messages(names):
                    found += 1
                    yield message
                if found < expected:
                    raise BagError(f"its index promises {expected} messages, but leads to {found}")

    def first(self, topics: Collection[str]) -> RawMessage | None:
        return next(self.messages(topics), None)

    def _add(self, topic: Topic) -> None:
        known = self.topics.get(topic.name)
        if known and known.count and topic.count and known.message_type != topic.message_type:
            topic = replace(topic, message_type=f"{known.message_type} and {topic.message_type}")
        if known:
            typed = topic if topic.count else known
            topic = replace(typed, count=known.count + topic.count, latched=known.latched or topic.latched)
        self.topics[topic.name] = topic

    def _open(self, file: Path) -> Storage:
        if self._current is None or self._current[0] != file:
            self.close()
            plain = file
            if leading_bytes(file).startswith(ZSTD_MAGIC):
                plain = Path(self._stack.enter_context(TemporaryDirectory()), file.stem)
                with file.open("rb") as packed, plain.open("wb") as unpacked:
                    shutil.copyfileobj(open_zstd(packed), unpacked)
            self._current = file, self._stack.enter_context(open_storage(plain))
        return self._current[1]

    @contextmanager
    def _as_bag_error(self, file: Path) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Damage surfaces as errors of SQLite and the decompressors too.
            self.close()
            cause = " ".join(str(error).split())
            if isinstance(error, EOFError):
                cause = f"it is truncated: {cause}"
            elif not isinstance(error, (BagError, OSError)) and "not supported" not in cause:
                cause = f"it is corrupt: {cause or type(error).__name__}"
            raise BagError(f"cannot read {file} as a bag: {cause}") from error


@dataclass(frozen=True, eq=False)
class BagSummary:
    format: str
    topics: tuple[tuple[str, str, int], ...]
    """Name, message type and count."""
    cloud_topic: str | None
    """Where the first cloud is, if there is one."""
    fields: tuple[str, ...]
    points: Points | None
    """Every row of the first cloud as stored. None without a cloud, or if it has no readable coordinates."""


def is_bag(path: str | PathLike[str]) -> bool:
    """Whether a path is meant as a bag, going by its name or first bytes. It may still be damaged."""
    path = Path(path)
    if path.is_dir() or path.name == METADATA or path.name.lower().endswith((".bag", *STORAGE_SUFFIXES)):
        return True
    return path.is_file() and leading_bytes(path).startswith((ROS1_MAGIC, SQLITE_MAGIC, MCAP_MAGIC))


def summarize(path: str | PathLike[str]) -> BagSummary:
    """A bag's topics and its first cloud."""
    with Bag(path) as bag:
        topics = tuple(sorted((t.name, t.message_type, t.count) for t in bag.topics.values()))
        first = bag.first(bag.topics_of(POINT_CLOUD))
    if first is None:
        return BagSummary(bag.format, topics, None, (), None)
    cloud = deserialize(first)
    rows: Points | None
    try:
        rows = stack_points(coordinate_columns(cloud))
        with np.errstate(invalid="ignore"):  # Widening a signalling NaN is no fault.
            rows = rows.astype(np.float64)
    except CloudError:
        rows = None if cloud.width * cloud.height else np.empty((0, 3))
    return BagSummary(bag.format, topics, first.topic, tuple(field.name for field in cloud.fields), rows)
