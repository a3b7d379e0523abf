"""The vertices and faces of a PLY file, ascii or binary in either byte order."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array, Indices, Points
from ..tables.numbers import Layout, as_declared, parse_rows
from ..tables.rows import Line, Lines, open_lines, read_body, read_header
from .attributes import as_attributes, as_records, in_columns, with_byte_colours
from .columns import (
    Attributes,
    CloudFile,
    Wanted,
    coordinate_indices,
    require_bytes,
    stack_points,
    strided_column,
    whole_number,
)
from .mesh_files import as_faces, counted_face
from .meshes import Faces, surface_points

_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    **{"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"},
    **{"float": "f4", "double": "f8", "float32": "f4", "float64": "f8"},
    **{f"{kind}{8 * size}": f"{kind[0]}{size}" for kind in ("int", "uint") for size in (1, 2, 4, 8)},
}


@dataclass(frozen=True)
class _Property:
    name: str
    dtype: str
    size: int
    length_size: int = 0
    """For a list, the bytes of the length that precedes its items."""


@dataclass(frozen=True)
class _PlyElement:
    name: str
    count: int
    properties: list[_Property] = field(default_factory=list)

    @property
    def corner_list(self) -> int | None:
        """Which of the properties lists a face's vertices."""
        names = [entry.name.lower() if entry.length_size else "" for entry in self.properties]
        return next((at for at, name in enumerate(names) if name in ("vertex_indices", "vertex_index")), None)


class _Content(NamedTuple):
    points: Points
    others: list[Array]
    faces: Faces | None


def read_ply(file: Path, wanted: Wanted) -> CloudFile:
    """Other elements, and faces unless the surface is wanted, are only checked to be all there."""
    header, size, last_line = read_header(file, "end_header")
    storage, elements = _parse_header(header)
    vertex = next((element for element in elements if element.name == "vertex"), None)
    if vertex is None:
        raise ValueError("its header has no vertex element")
    if lists := [entry.name for entry in vertex.properties if entry.length_size]:
        raise ValueError(f"its vertices have the list property {lists[0]!r}; save it without")
    names = tuple(entry.name for entry in vertex.properties)
    axes = coordinate_indices(names)
    others = [index for index in range(len(names)) if wanted.attributes and index not in axes]
    layout = Layout(len(names), axes, others=others)
    face = next(
        (e for e in elements if wanted.surface and e.name == "face" and e.corner_list is not None), None
    )
    if storage == "ascii":
        with open_lines(file, last_line) as lines:
            _check_line_count(lines.skip(), elements)
        with open_lines(file, last_line) as lines:
            points, columns, faces = _from_ascii(lines, elements, vertex, layout, face)
    else:
        points, columns, faces = _from_binary(
            read_body(file, size), _BYTE_ORDERS[storage], elements, vertex, layout, face
        )
    attributes = as_attributes(zip([names[index] for index in others], columns, strict=True))
    return CloudFile(f"PLY {storage}", names, points, attributes, faces and surface_points(points, faces))


def write_ply(file: Path, points: Points, attributes: Attributes) -> None:
    columns = with_byte_colours(in_columns(attributes))
    # PLY has no integers of 64 bits.
    records = as_records(
        points, {name: v.astype(float) if v.itemsize == 8 else v for name, v in columns.items()}
    )
    words = {code: word for word, code in reversed(_TYPES.items())}
    properties = "".join(f"property {words[kind[1:]]} {name}\n" for name, kind, *_ in records.dtype.descr)
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{properties}end_header\n"
    file.write_bytes(header.encode() + records.tobytes())


def _parse_header(header: list[list[str]]) -> tuple[str, list[_PlyElement]]:
    if header[0][0].lower() != "ply":
        raise ValueError("it is no PLY file: its first line is not 'ply'")
    storage = None
    elements: list[_PlyElement] = []
    for words in header[1:-1]:
        match [word.lower() for word in words]:
            case ["comment" | "obj_info", *_]:
                pass
            case ["format", name, _] if name in _BYTE_ORDERS:
                storage = name
            case ["element", name, count]:
                elements.append(_PlyElement(name, whole_number(count, f"the count of {name[:40]}")))
            case ["property", kind, _] if elements and kind in _TYPES:
                elements[-1].properties.append(_Property(words[-1], _TYPES[kind], _size(kind)))
            case ["property", "list", length, kind, _] if elements and {length, kind} <= _TYPES.keys():
                elements[-1].properties.append(_Property(words[-1], _TYPES[kind], _size(kind), _size(length)))
            case _:
                raise ValueError(f"its header has a line that is not PLY: {' '.join(words)[:60]!r}")
    if storage is None:
        raise ValueError("its header has no format line")
    return storage, [element for element in elements if element.properties]


def _size(kind: str) -> int:
    return np.dtype(_TYPES[kind]).itemsize


def _check_line_count(found: int, elements: list[_PlyElement]) -> None:
    """With a wrong count, the lines of one element would be taken for another's."""
    if found != sum(element.count for element in elements):
        claims = " and ".join(f"{element.count} of {element.name}" for element in elements)
        raise ValueError(
            f"it is truncated, or its header is wrong: it announces {claims}, but has {found} lines"
        )


def _from_ascii(
    lines: Lines, elements: list[_PlyElement], vertex: _PlyElement, layout: Layout, face: _PlyElement | None
) -> _Content:
    faces = None
    for element in elements:
        if element is vertex:
            points, columns = parse_rows(lines.take(element.count), layout)
        elif element is face:
            faces = as_faces([_corners_in(line, element) for line in lines.each(element.count)])
        else:
            lines.skip(element.count)
    kinds = [vertex.properties[index].dtype for index in layout.others]
    return _Content(points, list(map(as_declared, columns, kinds)), faces)


def _corners_in(line: Line, face: _PlyElement) -> list[int]:
    number, words = line[0], line[1].split()
    for entry in face.properties[: face.corner_list]:
        items = (
            whole_number("".join(words[:1]), f"line {number}: a list's length") if entry.length_size else 0
        )
        words = words[1 + items :]
    return counted_face(number, words)


def _from_binary(
    body: bytes,
    order: str,
    elements: list[_PlyElement],
    vertex: _PlyElement,
    layout: Layout,
    face: _PlyElement | None,
) -> _Content:
    start, faces = 0, None
    for element in elements:
        end, lists = _locate_element(body, order, element, start)
        if element is vertex:
            *offsets, step = accumulate((entry.size for entry in vertex.properties), initial=0)
            columns = [
                strided_column(
                    body, order + vertex.properties[index].dtype, vertex.count, start + offsets[index], step
                )
                for index in (*layout.axes, *layout.others)
            ]
        elif element is face and element.count:
            faces = _faces(body, order, element, lists)
        start = end
    if surplus := len(body[start:].rstrip(b"\0\r\n")):
        raise ValueError(f"its header is wrong: {surplus} bytes follow what it announces")
    return _Content(stack_points(columns[:3]), columns[3:], faces)


def _faces(body: bytes, order: str, face: _PlyElement, lists: list[Sequence[int]]) -> Faces:
    def gather(positions: Indices, dtype: str) -> Indices:
        at_every_byte = strided_column(body, order + dtype, len(body) - int(dtype[1:]) + 1, 0, 1)
        return at_every_byte[positions].astype(np.int64)

    *before, entry = face.properties[: (face.corner_list or 0) + 1]
    starts = np.array(lists[sum(bool(other.length_size) for other in before)])
    sizes = gather(starts, f"u{entry.length_size}")
    within = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return Faces(
        sizes, gather(np.repeat(starts + entry.length_size, sizes) + entry.size * within, entry.dtype)
    )


def _locate_element(
    body: bytes, order: str, element: _PlyElement, start: int
) -> tuple[int, list[Sequence[int]]]:
    """Where an element ends, and for each of its lists, where that is in every record."""
    claim = f"{element.count} of {element.name}"
    least = element.count * sum(entry.length_size or entry.size for entry in element.properties)
    require_bytes(len(body) - start, least, claim)
    if not element.count or not any(entry.length_size for entry in element.properties):
        return start + least, []
    # Meshes are mostly all triangles, which spares walking from one face to the next.
    end, lengths = _record_end(body, order, element, start)
    step = end - start
    if start + element.count * step <= len(body):
        columns = [strided_column(body, f"u{size}", element.count, at, step) for at, size in lengths]
        if all((column == column[0]).all() for column in columns):
            return start + element.count * step, [
                range(at, at + element.count * step, step) for at, _ in lengths
            ]
    places = [array("q", [at]) for at, _ in lengths]
    for _ in range(element.count - 1):
        if end > len(body):
            break
        end, lengths = _record_end(body, order, element, end)
        for positions, (at, _size) in zip(places, lengths, strict=True):
            positions.append(at)
    require_bytes(len(body) - start, end - start, claim)
    return end, list(places)


def _record_end(body: bytes, order: str, element: _PlyElement, at: int) -> tuple[int, list[tuple[int, int]]]:
    """Where one record ends, and the position and size of each list's length in it."""
    lengths = []
    for entry in element.properties:
        items = 1
        if entry.length_size:
            lengths.append((at, entry.length_size))
            items = int.from_bytes(body[at : at + entry.length_size], "big" if order == ">" else "little")
        at += entry.length_size + items * entry.size
    return at, lengths
