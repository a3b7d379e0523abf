"""The Point Cloud Library's PCD files: ascii, binary and binary_compressed."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from ...compute.arrays import Array, Points
from ..tables.numbers import Layout, as_declared, parse_rows
from ..tables.rows import Lines, open_lines, read_body, read_header
from .attributes import COLOURS, NORMALS, as_attributes, as_records, fits, renamed, with_byte_colours
from .columns import (
    Attributes,
    CloudFile,
    Wanted,
    coordinate_indices,
    require_bytes,
    stack_points,
    whole_number,
)

_PADDING = "_"
_TYPES = {"f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"}
_LZF_BEST_RATIO = 88  # Its longest back reference turns 3 bytes into 264.
_PCL_NORMALS = ("normal_x", "normal_y", "normal_z")


@dataclass(frozen=True, eq=False)
class _Field:
    name: str
    kind: str
    size: int
    count: int

    @property
    def dtype(self) -> str:
        return f"{self.kind}{self.size}"


def read_pcd(file: Path, wanted: Wanted) -> CloudFile:
    """VIEWPOINT is not applied, as PCL does not apply it either."""
    words, size, last_line = read_header(file, "DATA")
    header = {line[0].upper(): line[1:] for line in words}
    storage = " ".join(header["DATA"]).lower()
    if storage not in ("ascii", "binary", "binary_compressed"):
        raise ValueError(f"DATA must be ascii, binary or binary_compressed, not {storage[:40]!r}")
    fields, count = _fields(header, storage), _point_count(header)
    axes = [fields[index] for index in coordinate_indices([field.name for field in fields])]
    readable = [field for field in _unpadded(fields) if field.dtype in _TYPES and field.count and count]
    others = [field for field in readable if wanted.attributes and field not in axes]
    if storage == "ascii":
        with open_lines(file, last_line) as lines:
            points, columns = _from_ascii(lines, fields, count, axes, others)
    else:
        unpack = _from_binary if storage == "binary" else _from_compressed
        columns = unpack(read_body(file, size), fields, count, axes + others)
        points, columns = stack_points(columns[:3]), columns[3:]
    attributes = as_attributes(
        (field.name, column[:, 0] if field.count == 1 else column)
        for field, column in zip(others, columns, strict=True)
    )
    return CloudFile(f"PCD {storage}", tuple(field.name for field in _unpadded(fields)), points, attributes)


def write_pcd(file: Path, points: Points, attributes: Attributes) -> None:
    records = as_records(points, _as_pcl_has_them(attributes))
    names = records.dtype.names or ()
    kinds = [records.dtype[name] for name in names]
    rows = {
        "FIELDS": names,
        "SIZE": [kind.base.itemsize for kind in kinds],
        "TYPE": [kind.base.kind.upper() for kind in kinds],
        "COUNT": [kind.itemsize // kind.base.itemsize for kind in kinds],
    }
    header = "VERSION 0.7\n" + "".join(f"{key} {' '.join(map(str, row))}\n" for key, row in rows.items())
    header += f"WIDTH {len(points)}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {len(points)}\nDATA binary\n"
    file.write_bytes(header.encode() + records.tobytes())


def _as_pcl_has_them(attributes: Attributes) -> Attributes:
    """PCL fills a point type's field only from one of the same name and type."""
    fields = renamed(with_byte_colours(attributes), NORMALS, _PCL_NORMALS)
    if "rgb" not in fields and all(name in fields and fields[name].dtype == np.uint8 for name in COLOURS):
        red, green, blue = (fields.pop(name).astype(np.uint32) for name in COLOURS)
        fields["rgb"] = (red << 16 | green << 8 | blue).view(np.float32)
    for name in fields.keys() & {"intensity", "curvature", *_PCL_NORMALS}:
        if fields[name].itemsize > 1:  # Autoware's point types have an intensity of one byte.
            fields[name] = fields[name].astype(np.float32)
    if "ring" in fields and fits(fields["ring"], 0, 65535):
        fields["ring"] = fields["ring"].astype(np.uint16)
    return fields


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
        if field.dtype not in _TYPES or field.count != 1:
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


def _columns(
    data: bytes, fields: list[_Field], count: int, chosen: Sequence[_Field], by_field: bool
) -> list[Array]:
    """Views of shape (points, values), in data that is ordered by point or else by field."""
    offsets = dict(zip(fields, accumulate((f.size * f.count for f in fields), initial=0), strict=False))
    places = [
        (offsets[f] * count, f.size * f.count) if by_field else (offsets[f], _record_size(fields))
        for f in chosen
    ]
    return [
        np.ndarray((count, f.count), f"<{f.dtype}", data, at, (step, f.size))
        if count
        else np.empty((0, 1), f.dtype)
        for f, (at, step) in zip(chosen, places, strict=True)
    ]


def _from_ascii(
    lines: Lines, fields: list[_Field], count: int, axes: list[_Field], others: list[_Field]
) -> tuple[Points, list[Array]]:
    width = sum(len(text.split()) for _, text in lines.peek(1))
    if width == sum(field.count for field in _unpadded(fields)):
        fields = _unpadded(fields)  # Some writers list the padding, and then leave it out.
    *offsets, claimed = accumulate((field.count for field in fields), initial=0)
    starts = dict(zip(fields, offsets, strict=True))
    # A width that the first row does not bear out is refused there, and must allocate nothing before.
    indices = [starts[field] + at for field in others for at in range(min(field.count, width))]
    points, values = parse_rows(lines.take(count), Layout(claimed, [starts[f] for f in axes], others=indices))
    if (found := len(points) + lines.skip()) != count:
        raise ValueError(
            f"it is truncated, or its header is wrong: it announces {count} points, but has {found}"
        )
    columns = iter(values)
    return points, [_as_declared(np.column_stack([next(columns) for _ in range(f.count)]), f) for f in others]


def _as_declared(values: Array, field: _Field) -> Array:
    # PCL may print the bits of this float as an integer.
    if field.name == "rgb" and values.dtype.kind == "i":
        return values.astype(np.uint32).view(np.float32)
    return as_declared(values, field.dtype)


def _from_binary(body: bytes, fields: list[_Field], count: int, chosen: list[_Field]) -> list[Array]:
    step = _record_size(fields)
    require_bytes(len(body), count * step, f"{count} points")
    # PCL may leave zeros after the last point.
    if (surplus := len(body[count * step :].rstrip(b"\0"))) >= step:
        raise ValueError(f"its header is wrong: {surplus} bytes follow the {count} points that it announces")
    return _columns(body, fields, count, chosen, by_field=False)


def _from_compressed(body: bytes, fields: list[_Field], count: int, chosen: list[_Field]) -> list[Array]:
    """Two sizes, and then one LZF block that holds each field's values together."""
    if not count:
        return _from_binary(b"", fields, 0, chosen)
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
    return _columns(_decompress(body[8 : 8 + packed], unpacked), fields, count, chosen, by_field=True)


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
