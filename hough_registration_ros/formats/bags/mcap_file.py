"""Read an MCAP file of any profile, with or without its summary, through the `mcap` library.

The library's own `iter_messages` needs the channels in the summary, and without a chunk index it loads the
whole file and skips the checksums. So the chunks are put in order here, and the library parses them.
"""

import heapq
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from io import SEEK_END
from typing import IO

from mcap.opcode import Opcode
from mcap.reader import FOOTER_SIZE, SeekingReader
from mcap.records import Channel, Chunk, McapRecord, Message, Schema
from mcap.stream_reader import CRCValidationError, StreamReader, breakup_chunk
from mcap.summary import Summary

from .messages import BagError

MCAP_MAGIC = b"\x89MCAP0\r\n"

# A record's opcode and length, and then its time: a chunk's earliest, or a message's log time.
_PREFIX = struct.Struct("<BQ")
_TIME = {Opcode.CHUNK: struct.Struct("<Q"), Opcode.MESSAGE: struct.Struct("<6xQ")}


class McapFile:
    """A file's channels, schemas and message counts by their ids. The stream must stay open."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._size = stream, stream.seek(0, SEEK_END)
        stream.seek(max(0, self._size - len(MCAP_MAGIC)))
        if self._size < 2 * len(MCAP_MAGIC) + FOOTER_SIZE or stream.read() != MCAP_MAGIC:
            raise BagError("it is truncated: the MCAP footer is missing; `mcap recover` can save the rest")
        stream.seek(0)
        reader = SeekingReader(stream, record_size_limit=self._size)
        self.profile = reader.get_header().profile
        summary = reader.get_summary() or Summary()
        self.channels, self.schemas, self._chunks = summary.channels, summary.schemas, summary.chunk_indexes
        self.counts = Counter(summary.statistics.channel_message_counts if summary.statistics else {})
        has_schemas = {channel.schema_id for channel in self.channels.values()} <= {0, *self.schemas}
        if not (self.counts and self.counts.keys() <= self.channels.keys() and has_schemas):
            self._read_through()

    def messages(self, channels: Collection[int]) -> Iterator[Message]:
        """By log time. Chunks may overlap, so each is unpacked when its earliest message is due."""
        indexed = [
            (chunk.message_start_time, chunk.chunk_start_offset)
            for chunk in self._chunks
            if not chunk.message_index_offsets or chunk.message_index_offsets.keys() & channels
        ]
        unindexed = ((time_ns, offset) for time_ns, offset in self._walk() if time_ns is not None)
        queue: list[tuple[int, int, int, Message]] = []
        for start_ns, offset in sorted(indexed if self._chunks else unindexed):
            while queue and queue[0][:2] < (start_ns, offset):
                yield heapq.heappop(queue)[-1]
            for position, record in enumerate(self._records_at(offset)):
                if isinstance(record, Message) and record.channel_id in channels:
                    heapq.heappush(queue, (record.log_time, offset, position, record))
        yield from (entry[-1] for entry in sorted(queue))

    def _read_through(self) -> None:
        """Every part of the summary is optional."""
        self.counts.clear()
        for record in (record for _, offset in self._walk() for record in self._records_at(offset)):
            if isinstance(record, Schema):
                self.schemas[record.id] = record
            elif isinstance(record, Channel):
                self.channels[record.id] = record
            elif isinstance(record, Message):
                self.counts[record.channel_id] += 1

    def _walk(self) -> Iterator[tuple[int | None, int]]:
        """The time and offset of each chunk, message, channel and schema. Seeking spares reading the data."""
        offset = len(MCAP_MAGIC)
        while offset < self._size - len(MCAP_MAGIC) - FOOTER_SIZE:
            self._stream.seek(offset)
            opcode, length = _PREFIX.unpack(self._stream.read(_PREFIX.size))
            if length > self._size - offset:
                raise BagError(f"an MCAP record claims {length} bytes where {self._size - offset} are left")
            if time := _TIME.get(opcode):
                yield time.unpack(self._stream.read(time.size))[0], offset
            elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                yield None, offset
            offset += _PREFIX.size + length

    def _records_at(self, offset: int) -> list[McapRecord]:
        """The records in a chunk, or any other record itself."""
        self._stream.seek(offset)
        reader = StreamReader(self._stream, skip_magic=True, emit_chunks=True, record_size_limit=self._size)
        if not isinstance(record := next(reader.records), Chunk):
            return [record]
        if record.compression not in ("", "lz4", "zstd"):  # The library would take it for uncompressed.
            raise BagError(f"an MCAP chunk has the unknown compression {record.compression!r}")
        try:
            return breakup_chunk(record, validate_crc=True)
        except CRCValidationError as error:
            raise BagError("an MCAP chunk is corrupt: its checksum is wrong") from error
