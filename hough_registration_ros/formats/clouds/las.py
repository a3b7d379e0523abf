"""LAS and LAZ surveys, through laspy. It trusts a header's counts, so they are checked here first."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .attributes import as_attributes
from .columns import CloudFile, Wanted, require_bytes

EXTRA = "needs the 'las' extra: pip install 'hough_registration_ros[las]'"
_BATCH = 1 << 18  # Points. Memory then follows what the file holds, not what it claims.
_SMALLEST_HEADER = 227  # Bytes, in versions 1.0 to 1.2.
_RECORD_HEADER = 54  # Bytes before the content of a variable-length record.
_LAYERS = {6: 9, 7: 10, 8: 11, 9: 10, 10: 12}  # Compressed streams in a chunk, by point format.


def read_las(file: Path, wanted: Wanted) -> CloudFile:
    """Coordinates are scaled and offset in float64, and stay in the file's own units and projection."""
    try:
        import laspy
    except ImportError as error:
        raise ValueError(f"reading LAS and LAZ {EXTRA}") from error
    _check_header(file)
    with file.open("rb") as stream:
        with _as_value_error():
            reader = laspy.open(stream, closefd=False, laz_backend=laspy.LazBackend.Lazrs, read_evlrs=False)
        header = reader.header
        count, compressed = header.point_count, header.are_points_compressed
        if not compressed:
            end = min(file.stat().st_size, header.start_of_first_evlr if header.number_of_evlrs else 2**63)
            require_bytes(
                end - header.offset_to_point_data, count * header.point_format.size, f"{count} points"
            )
        elif not laspy.LazBackend.Lazrs.is_available():
            raise ValueError(f"reading LAZ {EXTRA}")
        elif count:
            _check_chunks(file, header)
        if not (np.isfinite([header.scales, header.offsets]).all() and header.scales.all()):
            raise ValueError(f"its header is wrong: the scales are {header.scales}, offsets {header.offsets}")
        others = list(header.point_format.dimension_names)[3:] if wanted.attributes and count else []
        with _as_value_error(), np.errstate(over="ignore"):
            batches = [
                [np.column_stack([part.x, part.y, part.z]), *(np.array(part[name]) for name in others)]
                for part in reader.chunk_iterator(_BATCH)
            ]
    points, *columns = [np.concatenate(parts) for parts in zip(*batches, strict=True)] or [np.empty((0, 3))]
    fields = tuple(name.lower() if name in "XYZ" else name for name in header.point_format.dimension_names)
    name = f"{'LAZ' if compressed else 'LAS'} {header.version}"
    return CloudFile(name, fields, points, as_attributes(zip(others, columns, strict=True)))


@contextmanager
def _as_value_error() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust decompressor is no Exception.
        raise ValueError(f"it is truncated or damaged ({type(error).__name__}: {error})") from error


def _check_header(file: Path) -> None:
    with file.open("rb") as stream:
        start = stream.read(_SMALLEST_HEADER)
    if not b"LASF".startswith(start[:4]):
        raise ValueError("it is no LAS or LAZ file: it does not start with LASF")
    require_bytes(len(start), _SMALLEST_HEADER, "the entries of a LAS header")
    header_size, points_start, records = struct.unpack_from("<HII", start, 94)
    require_bytes(file.stat().st_size, points_start, "the header and its records")
    require_bytes(points_start - header_size, records * _RECORD_HEADER, f"{records} variable-length records")


def _check_chunks(file: Path, header: Any) -> None:
    """Compressed points start with the position of a table of their chunks, which follows them."""
    size, start = file.stat().st_size, header.offset_to_point_data
    require_bytes(size, start + 8, "the compressed points")
    with file.open("rb") as stream:
        stream.seek(start)
        (table,) = struct.unpack("<q", stream.read(8))
        if table == -1:  # A writer that could not seek puts the position last.
            stream.seek(size - 8)
            (table,) = struct.unpack("<q", stream.read(8))
        if table <= start:
            raise ValueError("it is truncated or damaged: it has no table of chunks")
        require_bytes(size, table + 8, "the compressed points")
        stream.seek(table + 4)
        (chunks,) = struct.unpack("<I", stream.read(4))
    # Each chunk starts with one point uncompressed, though the last may be empty.
    require_bytes(table - start, (chunks - 1) * header.point_format.size, f"{chunks} chunks")
    with _as_value_error():
        record = header.vlrs.get("LasZipVlr")[0].record_data
        chunk_size, items = struct.unpack_from("<I16xH", record, 12)
        point_size = sum(struct.unpack_from("<" + "2xH2x" * items, record, 34))
    if point_size != header.point_format.size:
        raise ValueError(
            f"its header is wrong: a point has {header.point_format.size} bytes, or {point_size}"
        )
    if header.point_count > chunks * chunk_size:
        raise ValueError(
            f"its header is wrong: it announces {header.point_count} points, "
            f"but its chunks hold at most {chunks * chunk_size}"
        )
    if header.point_format.id in _LAYERS:
        _check_layers(file, header, table)


def _check_layers(file: Path, header: Any, end: int) -> None:
    """A LAS 1.4 chunk lists the sizes of its layers, and the decompressor allocates whatever they say."""
    layers = _LAYERS[header.point_format.id] + header.point_format.num_extra_bytes
    opening = struct.Struct(f"<{header.point_format.size}xI{layers}I")
    at, points = header.offset_to_point_data + 8, 0
    with file.open("rb") as stream:
        while points < header.point_count:
            require_bytes(end, at + opening.size, f"{header.point_count} points")
            stream.seek(at)
            count, *sizes = opening.unpack(stream.read(opening.size))
            at, points = at + opening.size + sum(sizes), points + count
            require_bytes(end, at, "the layers of a chunk")
