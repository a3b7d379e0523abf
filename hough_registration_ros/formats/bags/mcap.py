"""Read the MCAP files that the rosbags library cannot: those without the ros2 profile or a full summary."""

import heapq
import re
import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from importlib import import_module
from io import SEEK_END, BytesIO
from typing import IO, Any

from .messages import BagError

MAGIC = b"\x89MCAP0\r\n"

_HEADER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 1, 3, 4, 5, 6, 8, 11
_DURABLE = re.compile(r"durability: (1|transient_local)\b")
_FOOTER_SIZE = 29
_BLOCK = 1 << 24  # Bytes to decompress at a time, so that a false size allocates nothing.


@dataclass(frozen=True)
class Channel:
    topic: str
    schema: str
    encoding: str
    latched: bool


def open_zstd(stream: IO[bytes]) -> Any:
    """A decompressing reader, from whichever Zstandard module came with Python or with rosbags."""
    for name in ("compression.zstd", "backports.zstd", "zstandard"):
        try:
            return import_module(name).open(stream, "rb")
        except ImportError:
            continue
    raise BagError("Zstandard is not installed; pip install --upgrade rosbags brings it")


def profile_of(stream: IO[bytes]) -> str:
    """The profile in a file's header. Raises BagError for a file that was never finished."""
    end = stream.seek(0, SEEK_END) - len(MAGIC)
    stream.seek(max(0, end))
    if end < len(MAGIC) + _FOOTER_SIZE or stream.read() != MAGIC:
        raise BagError("it is truncated: the MCAP footer is missing; `mcap recover` can save the rest")
    opcode, record = next(_records(stream, len(MAGIC), end))
    if opcode != _HEADER:
        raise BagError("the MCAP header is missing")
    return record.text()


class McapFile:
    """The channels of a file and their message counts. It keeps the stream, which must stay open."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.channels: dict[int, Channel] = {}
        self.counts: Counter[int] = Counter()
        self.indexed = False
        """Whether the summary lists the channels, their counts, and the chunks that hold their messages."""
        self._stream, self._schemas = stream, {0: ""}
        footer = stream.seek(0, SEEK_END) - len(MAGIC) - _FOOTER_SIZE
        summary = _Record(stream, footer, footer + _FOOTER_SIZE).numbers("9xQ")[0]
        if summary > footer:
            raise BagError("the MCAP summary starts beyond the end of the file")
        self._data_end = summary or footer
        for opcode, record in _records(stream, self._data_end, footer):
            self._note(opcode, record)
        if not self.counts or set(self.counts) - set(self.channels):  # The summary is optional.
            self.counts.clear()
            for opcode, record in _records(stream, len(MAGIC), self._data_end):
                for inner in _unpacked(opcode, record):
                    self._note(*inner)
            self.indexed = False

    def messages(self, channels: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        """Yield `(channel, log time, data)` by time. A chunk is unpacked only when its turn comes."""
        starts = [
            (record.numbers("Q" if opcode == _CHUNK else "6xQ")[0], record.start, record.end, opcode)
            for opcode, record in _records(self._stream, len(MAGIC), self._data_end)
            if opcode in (_CHUNK, _MESSAGE)
        ]
        waiting: list[tuple[int, int, int, int, bytes]] = []
        for first_ns, start, end, opcode in sorted(starts):
            while waiting and waiting[0][0] <= first_ns:
                time_ns, _, _, channel, data = heapq.heappop(waiting)
                yield channel, time_ns, data
            for kind, record in _unpacked(opcode, _Record(self._stream, start, end)):
                if kind == _MESSAGE:
                    channel, time_ns = record.numbers("H4xQ8x")
                    if channel in channels:
                        heapq.heappush(waiting, (time_ns, start, record.start, channel, record.rest()))
        yield from ((channel, time_ns, data) for time_ns, _, _, channel, data in sorted(waiting))

    def _note(self, opcode: int, record: "_Record") -> None:
        if opcode == _SCHEMA:
            (key,) = record.numbers("H")
            self._schemas[key] = record.text()
        elif opcode == _CHANNEL:
            key, schema = record.numbers("HH")
            topic, encoding, entries, metadata = record.text(), record.text(), record.part("I"), {}
            while entries.left:
                name = entries.text()
                metadata[name] = entries.text()
            if schema in self._schemas:
                durable = _DURABLE.search(metadata.get("offered_qos_profiles", ""))
                latched = metadata.get("latching") in ("1", "true") or durable is not None
                self.channels[key] = Channel(topic, self._schemas[schema], encoding, latched)
        elif opcode == _MESSAGE:
            self.counts[record.numbers("H")[0]] += 1
        elif opcode == _CHUNK_INDEX:
            self.indexed |= record.part("32xI").left > 0
        elif opcode == _STATISTICS:
            entries = record.part("42xI")
            while entries.left:
                key, count = entries.numbers("HQ")
                self.counts[key] = count


class _Record:
    """A stretch of a stream, which refuses to be read past its end."""

    def __init__(self, stream: IO[bytes], start: int, end: int) -> None:
        self.start, self.end = start, end
        self._stream, self._position = stream, start

    @property
    def left(self) -> int:
        return self.end - self._position

    def numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(f"<{layout}", self.take(struct.calcsize(f"<{layout}")).rest())

    def part(self, size_layout: str) -> "_Record":
        return self.take(self.numbers(size_layout)[0])

    def text(self) -> str:
        return self.part("I").rest().decode(errors="replace")

    def take(self, size: int) -> "_Record":
        if size > self.left:
            raise BagError(f"an MCAP record claims {size} bytes where {self.left} are left")
        self._position += size
        return _Record(self._stream, self._position - size, self._position)

    def rest(self) -> bytes:
        self._stream.seek(self._position)
        return self._stream.read(self.left)


def _records(stream: IO[bytes], start: int, end: int) -> Iterator[tuple[int, _Record]]:
    whole = _Record(stream, start, end)
    while whole.left:
        yield whole.numbers("B")[0], whole.part("Q")


def _unpacked(opcode: int, record: _Record) -> Iterator[tuple[int, _Record]]:
    """The records in a chunk, or any other record itself."""
    if opcode != _CHUNK:
        return iter([(opcode, record)])
    size, checksum = record.numbers("16xQI")
    compression, packed = record.text(), BytesIO(record.part("Q").rest())
    if compression not in ("", "lz4", "zstd"):
        raise BagError(f"an MCAP chunk has the unknown compression {compression!r}")
    reader = open_zstd(packed) if compression == "zstd" else packed
    if compression == "lz4":
        reader = import_module("lz4.frame").open(packed)
    plain = BytesIO()
    while plain.tell() <= size and (block := reader.read(min(_BLOCK, size + 1))):
        plain.write(block)
    if plain.tell() != size or checksum not in (0, zlib.crc32(plain.getbuffer())):
        raise BagError("an MCAP chunk is corrupt: its size or checksum is wrong")
    return _records(plain, 0, size)
