"""The files that hold a bag's messages: which they are, and one way to read every kind."""

import re
import struct
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from io import BytesIO
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import QosDurability

from ..text import TextError, decode_text, in_natural_order
from ..yaml_files import YamlError, load_yaml
from .mcap_file import MCAP_MAGIC, McapFile
from .messages import TRANSFORMS, BagError, RawMessage, cdr_from_ros1

METADATA = "metadata.yaml"
ROS1_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC = b"#ROSBAG V", b"SQLite format 3\0", b"\x28\xb5\x2f\xfd"
STORAGE_SUFFIXES = (".db3", ".mcap", ".db3.zstd", ".mcap.zstd")

# In a channel's QoS, as Humble and as later distributions write it.
_TRANSIENT_LOCAL = re.compile(r"durability: (1|transient_local)\b")


@dataclass(frozen=True)
class Topic:
    name: str
    message_type: str
    """As ROS 2 spells it, also in a ROS 1 bag."""
    count: int
    latched: bool


@dataclass(frozen=True)
class Storage:
    """One open file. A name may be among its topics twice, if it had two publishers."""

    format: str
    topics: list[Topic]
    messages: Callable[[Collection[str]], Iterator[RawMessage]]


def storage_files(folder: Path) -> list[Path]:
    """The rosbag2 files in a folder, with `_10` after `_9`."""
    files = [file for file in folder.iterdir() if file.name.lower().endswith(STORAGE_SUFFIXES)]
    return sorted(files, key=in_natural_order)


def files_of(bag: Path) -> list[Path]:
    """A bag's files in the order of recording. A folder may have lost its metadata.yaml."""
    if not bag.is_dir():
        return [bag]
    if not (bag / METADATA).exists():
        files = storage_files(bag)
        # A recorder that was killed while it compressed a file leaves the whole one beside the other.
        files = [file for file in files if file.with_suffix("") not in files]
        if not files:
            raise BagError(f"the folder has no {METADATA}, and no .db3 or .mcap file")
        if len({re.sub(r"_[0-9]+$", "", _stem(file)) for file in files}) > 1:
            raise BagError(f"the folder has no {METADATA}, and files of several recordings; name one of them")
        return files
    try:
        names = load_yaml(decode_text((bag / METADATA).read_bytes()))["rosbag2_bagfile_information"]
        files = [bag / PureWindowsPath(name).name for name in names["relative_file_paths"]]
    except (TextError, YamlError, KeyError, TypeError):
        files = []
    if not files:
        raise BagError(f"its {METADATA} is damaged; move that away, and the bag is read without it")
    if missing := [file.name for file in files if not file.is_file()]:
        raise BagError(f"its {METADATA} lists {', '.join(missing)}, which the folder lacks")
    return files


def leading_bytes(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(100)


def open_zstd(stream: IO[bytes]) -> Any:
    """A decompressing reader. Python's own, or its backport, notices a truncated stream, so it goes first."""
    for name in ("compression.zstd", "backports.zstd"):
        with suppress(ImportError):
            return import_module(name).open(stream, "rb")
    return import_module("zstandard").open(stream, "rb")


@contextmanager
def open_storage(file: Path) -> Iterator[Storage]:
    """Open an uncompressed file by what it holds, whatever its name."""
    start = leading_bytes(file)
    with ExitStack() as stack:
        if start.startswith(ROS1_MAGIC):
            yield _ros1(file, stack)
        elif start.startswith(SQLITE_MAGIC):
            _check_database(file, start)
            yield _sqlite(file, stack)
        elif start.startswith(MCAP_MAGIC):
            yield _mcap(McapFile(stack.enter_context(file.open("rb"))))
        else:
            raise BagError("it starts like no ROS 1 bag, SQLite or MCAP file" if start else "it is empty")


def _stem(file: Path) -> str:
    return Path(file.name.removesuffix(".zstd")).stem


def _check_database(file: Path, header: bytes) -> None:
    size, expected = file.stat().st_size, 512  # The smallest page.
    if len(header) == 100 and header[24:28] == header[92:96]:  # Only then is the page count valid.
        page_size, pages = struct.unpack_from(">H10xI", header, 16)
        expected = pages * (65536 if page_size == 1 else page_size)
    if size < expected:
        raise BagError(f"it is truncated: the database has {size} of {expected} bytes")
    # rosbags opens the database as immutable, and so would silently leave out what is in the log.
    if (log := Path(f"{file}-wal")).exists() and log.stat().st_size:
        raise BagError(
            f"its recording is unfinished, and {log.name} holds messages; once the recorder has stopped, "
            "run `PRAGMA wal_checkpoint` on the database with sqlite3"
        )


def _sqlite(file: Path, stack: ExitStack) -> Storage:
    # rosbags goes by the suffix, and puts the path into a URI unquoted.
    if file.suffix != ".db3" or set(str(file)) & set("?#%"):
        link = Path(stack.enter_context(TemporaryDirectory()), "storage.db3")
        link.symlink_to(file.resolve())
        file = link
    reader: Any = stack.enter_context(rosbag2.Reader(file))

    def messages(names: Collection[str]) -> Iterator[RawMessage]:
        for each, time_ns, data in reader.messages([c for c in reader.connections if c.topic in names]):
            yield _message(each.topic, each.msgtype, time_ns, data, each.ext.serialization_format)

    def is_latched(connection: Any) -> bool:
        return any(
            qos.durability == QosDurability.TRANSIENT_LOCAL for qos in connection.ext.offered_qos_profiles
        )

    topics = [Topic(c.topic, c.msgtype, c.msgcount, is_latched(c)) for c in reader.connections]
    return Storage("rosbag2 (sqlite3)", topics, messages)


def _ros1(file: Path, stack: ExitStack) -> Storage:
    try:
        reader: Any = stack.enter_context(rosbag1.Reader(file))
    except (rosbag1.ReaderError, struct.error) as error:
        if "not supported" in str(error):
            raise
        raise BagError(
            "it is truncated, or its index is damaged; `rosbag reindex` can save the rest"
        ) from error

    def messages(names: Collection[str]) -> Iterator[RawMessage]:
        for each, time_ns, data in reader.messages([c for c in reader.connections if c.topic in names]):
            yield _message(each.topic, _ros2_type(each.msgtype), time_ns, data, "ros1")

    topics = [
        Topic(c.topic, _ros2_type(c.msgtype), c.msgcount, bool(c.ext.latching)) for c in reader.connections
    ]
    return Storage("ROS 1 bag", topics, messages)


def _mcap(reader: McapFile) -> Storage:
    topics = {}
    for key, channel in reader.channels.items():
        schema, metadata = reader.schemas.get(channel.schema_id), channel.metadata
        durable = _TRANSIENT_LOCAL.search(metadata.get("offered_qos_profiles", ""))
        latched = metadata.get("latching") in ("1", "true") or durable is not None
        topics[key] = Topic(
            channel.topic, _ros2_type(schema.name if schema else ""), reader.counts[key], latched
        )

    def messages(names: Collection[str]) -> Iterator[RawMessage]:
        for each in reader.messages({key for key in topics if topics[key].name in names}):
            topic, encoding = topics[each.channel_id], reader.channels[each.channel_id].message_encoding
            yield _message(topic.name, topic.message_type, each.log_time, each.data, encoding)

    kind = {"ros1": "MCAP (ROS 1)", "ros2": "rosbag2 (MCAP)"}.get(reader.profile, "MCAP")
    return Storage(kind, list(topics.values()), messages)


def _message(topic: str, message_type: str, time_ns: int, data: bytes, encoding: str) -> RawMessage:
    if encoding == "ros1":
        data = cdr_from_ros1(data, message_type)
    elif encoding != "cdr":
        raise BagError(f"{topic} is encoded as {encoding!r}, not as ROS messages")
    elif data[:4] == ZSTD_MAGIC:  # No CDR starts so, and a bare file has no other sign of compression.
        data = open_zstd(BytesIO(data)).read()
    return RawMessage(topic, message_type, time_ns, bytes(data))


def _ros2_type(name: str) -> str:
    name = name.replace("/", "/msg/") if name.count("/") == 1 else name
    return TRANSFORMS if name == "tf/msg/tfMessage" else name  # What tf, before tf2, called it.
