"""The Point Cloud Library's PCD files: ascii, binary and binary_compressed."""

import struct
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

from ..compute.arrays import Points
from .columns import CloudFile, coordinate_indices, require_bytes, stack_points, strided_column, whole_number
from .text_rows import filled_lines, parse_points, split_header

_PADDING = "_"
_TYPES = {"f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"}
_LZF_BEST_RATIO = 88  # Its longest back reference turns 3 bytes into 264.


@dataclass(frozen=True)
class _Field:
    name: str
    kind: str
    size: int
    count: int


def read_pcd(file: Path) -> CloudFile:
    """VIEWPOINT is not applied, as PCL does not apply it either."""
    lines, body, line_number = split_header(file.read_bytes(), "DATA")
    header = {words[0].upper(): words[1:] for words in lines}
    storage = " ".join(header["DATA"]).lower()
    if storage not in ("ascii", "binary", "binary_compressed"):
        raise ValueError(f"DATA must be ascii, binary or binary_compressed, not {storage[:40]!r}")
    fields, count = _fields(header, storage), _point_count(header)
    if storage == "ascii":
        points = _from_ascii(body, line_number, fields, count)
    else:
        points = (_from_binary if storage == "binary" else _from_compressed)(body, fields, count)
    return CloudFile(f"PCD {storage}", tuple(field.name for field in _unpadded(fields)), points)


def write_pcd(file: Path, points: Points) -> None:
    size, count = points.itemsize, len(points)
    header = (
        f"VERSION 0.7\nFIELDS x y z\nSIZE {size} {size} {size}\nTYPE F F F\nCOUNT 1 1 1\n"
        f"WIDTH {count}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {count}\nDATA binary\n"
    )
    file.write_bytes(header.encode() + points.astype(f"<f{size}").tobytes())


def _fields(header: dict[str, list[str]], storage: str) -> list[_Field]:
    names = header.get("FIELDS") or header.get("COLUMNS")  # The keyword of the earliest versions.
    if not names:
        raise ValueError("its header has no FIELDS line")
    defaults = {"COUNT": "1"} | ({"TYPE": "F", "SIZE": "4"} if storage == "ascii" else {})
    header = {key: [value] * len(names) for key, value in defaults.items()} | header
    for key in ("TYPE", "SIZE", "COUNT"):
        if (given := len(header.get(key, ()))) != len(names):
            raise ValueError(f"its header has {len(names)} FIELDS, but {given} values of {key}")
    fields = [
        _Field(name, kind.lower(), whole_number(size, "SIZE"), whole_number(count, "COUNT"))
        for name, kind, size, count in zip(
            names, header["TYPE"], header["SIZE"], header["COUNT"], strict=True
        )
    ]
    for field in (fields[index] for index in coordinate_indices(names)):
        if f"{field.kind}{field.size}" not in _TYPES or field.count != 1:
            raise ValueError(
                f"its {field.name} field must be one number, not TYPE {field.kind.upper()[:20]} "
                f"SIZE {field.size} COUNT {field.count}"
            )
    return fields


def _point_count(header: dict[str, list[str]]) -> int:
    given = {
        key: whole_number(" ".join(header[key]), key) for key in {"WIDTH", "HEIGHT", "POINTS"} & {*header}
    }
    grid = given.get("WIDTH", 0) * given.get("HEIGHT", 1)
    if not given.keys() & {"WIDTH", "POINTS"}:
        raise ValueError("its header has neither POINTS nor WIDTH")
    if grid and given.get("POINTS", grid) != grid:
        raise ValueError(f"its header is wrong: POINTS is {given['POINTS']}, but WIDTH x HEIGHT is {grid}")
    return given.get("POINTS", grid)


def _unpadded(fields: list[_Field]) -> list[_Field]:
    return [field for field in fields if field.name != _PADDING]


def _record_size(fields: list[_Field]) -> int:
    return sum(field.size * field.count for field in fields)


def _coordinates(fields: list[_Field]) -> list[tuple[str, int, int]]:
    """The type, the size and the offset in a record of x, y and z."""
    offsets = [0, *accumulate(field.size * field.count for field in fields)]
    indices = coordinate_indices([field.name for field in fields])
    return [(f"<{fields[i].kind}{fields[i].size}", fields[i].size, offsets[i]) for i in indices]


def _from_ascii(body: bytes, line_number: int, fields: list[_Field], count: int) -> Points:
    lines = [line for line in filled_lines(body, line_number) if not line[1].startswith("#")]
    if len(lines) != count:
        raise ValueError(
            f"it is truncated, or its header is wrong: it announces {count} points, but has {len(lines)}"
        )
    if lines and len(lines[0][1].split()) == sum(field.count for field in _unpadded(fields)):
        fields = _unpadded(fields)  # Some writers list the padding, and then leave it out.
    starts = [0, *accumulate(field.count for field in fields)]
    indices = coordinate_indices([field.name for field in fields])
    return parse_points(lines, starts[-1], [starts[index] for index in indices])


def _from_binary(body: bytes, fields: list[_Field], count: int) -> Points:
    step = _record_size(fields)
    require_bytes(len(body), count * step, f"{count} points")
    # PCL may leave zeros after the last point.
    if (surplus := len(body[count * step :].rstrip(b"\0"))) >= step:
        raise ValueError(f"its header is wrong: {surplus} bytes follow the {count} points that it announces")
    return stack_points(
        [strided_column(body, dtype, count, at, step) for dtype, _, at in _coordinates(fields)]
    )


def _from_compressed(body: bytes, fields: list[_Field], count: int) -> Points:
    """Two sizes, and then one LZF block that holds each field's values together."""
    if not count:
        return _from_binary(b"", fields, 0)
    require_bytes(len(body), 8, "the sizes of the compressed points")
    packed, unpacked = struct.unpack_from("<II", body)
    require_bytes(len(body) - 8, packed, "the compressed points")
    if unpacked == count * _record_size(_unpadded(fields)):
        fields = _unpadded(fields)
    if unpacked != count * _record_size(fields) or unpacked > packed * _LZF_BEST_RATIO:
        raise ValueError(
            f"its header is wrong: {count} points need {count * _record_size(fields)} bytes, "
            f"but it has {packed} that claim to expand to {unpacked}"
        )
    data = _decompress(body[8 : 8 + packed], unpacked)
    return stack_points(
        [strided_column(data, dtype, count, at * count, size) for dtype, size, at in _coordinates(fields)]
    )


def _decompress(block: bytes, size: int) -> bytes:
    try:
        import lzf
    except ImportError as error:  # A colcon build installs no Python dependencies.
        raise ValueError("compressed PCD needs the LZF library: pip install python-neo-lzf") from error
    try:
        data = lzf.decompress(block, size)
    except ValueError:
        data = None
    if data is None or len(data) != size:
        raise ValueError("its compressed points are damaged")
    return data
