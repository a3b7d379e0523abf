"""The vertices of a PLY file, ascii or binary in either byte order."""

from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path

import numpy as np

from ..compute.arrays import Points
from .columns import CloudFile, coordinate_indices, require_bytes, stack_points, strided_column, whole_number
from .text_rows import Line, filled_lines, parse_points, split_header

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
class _Element:
    name: str
    count: int
    properties: list[_Property] = field(default_factory=list)


def read_ply(file: Path) -> CloudFile:
    """Faces and other elements are only checked to be all there."""
    header, body, line_number = split_header(file.read_bytes(), "end_header")
    storage, elements = _parse_header(header)
    vertex = next((element for element in elements if element.name == "vertex"), None)
    if vertex is None:
        raise ValueError("its header has no vertex element")
    if lists := [entry.name for entry in vertex.properties if entry.length_size]:
        raise ValueError(f"its vertices have the list property {lists[0]!r}; save it without")
    names = tuple(entry.name for entry in vertex.properties)
    indices = coordinate_indices(names)
    if storage == "ascii":
        points = parse_points(_vertex_lines(filled_lines(body, line_number), elements), len(names), indices)
    else:
        order = _BYTE_ORDERS[storage]
        start = _vertex_start(body, order, elements)
        offsets = [0, *accumulate(entry.size for entry in vertex.properties)]
        places = [(order + vertex.properties[i].dtype, start + offsets[i]) for i in indices]
        columns = [strided_column(body, dtype, vertex.count, at, offsets[-1]) for dtype, at in places]
        points = stack_points(columns)
    return CloudFile(f"PLY {storage}", names, points)


def write_ply(file: Path, points: Points) -> None:
    kind = "float" if points.itemsize == 4 else "double"
    properties = "".join(f"property {kind} {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{properties}end_header\n"
    file.write_bytes(header.encode() + points.astype(f"<f{points.itemsize}").tobytes())


def _parse_header(header: list[list[str]]) -> tuple[str, list[_Element]]:
    if header[0][0].lower() != "ply":
        raise ValueError("it is no PLY file: its first line is not 'ply'")
    storage = None
    elements: list[_Element] = []
    for words in header[1:-1]:
        match [word.lower() for word in words]:
            case ["comment" | "obj_info", *_]:
                pass
            case ["format", name, _] if name in _BYTE_ORDERS:
                storage = name
            case ["element", name, count]:
                elements.append(_Element(name, whole_number(count, f"the count of {name[:40]}")))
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


def _vertex_lines(lines: list[Line], elements: list[_Element]) -> list[Line]:
    starts = [0, *accumulate(element.count for element in elements)]
    if len(lines) != starts[-1]:
        claims = " and ".join(f"{element.count} of {element.name}" for element in elements)
        raise ValueError(
            f"it is truncated, or its header is wrong: it announces {claims}, but has {len(lines)} lines"
        )
    index = [element.name for element in elements].index("vertex")
    return lines[starts[index] : starts[index + 1]]


def _vertex_start(body: bytes, order: str, elements: list[_Element]) -> int:
    starts = [0]
    for element in elements:
        starts.append(_element_end(body, order, element, starts[-1]))
    if surplus := len(body[starts[-1] :].rstrip(b"\0\r\n")):
        raise ValueError(f"its header is wrong: {surplus} bytes follow what it announces")
    return starts[[element.name for element in elements].index("vertex")]


def _element_end(body: bytes, order: str, element: _Element, start: int) -> int:
    claim = f"{element.count} of {element.name}"
    least = element.count * sum(entry.length_size or entry.size for entry in element.properties)
    require_bytes(len(body) - start, least, claim)
    if not element.count or not any(entry.length_size for entry in element.properties):
        return start + least
    # Meshes are mostly all triangles, which spares walking from one face to the next.
    end, lengths = _record_end(body, order, element, start)
    step = end - start
    if start + element.count * step <= len(body):
        columns = [strided_column(body, f"u{size}", element.count, at, step) for at, size in lengths]
        if all((column == column[0]).all() for column in columns):
            return start + element.count * step
    for _ in range(element.count - 1):
        if end > len(body):
            break
        end, _lengths = _record_end(body, order, element, end)
    require_bytes(len(body) - start, end - start, claim)
    return end


def _record_end(body: bytes, order: str, element: _Element, at: int) -> tuple[int, list[tuple[int, int]]]:
    """Where one record ends, and the position and size of each list's length in it."""
    lengths = []
    for entry in element.properties:
        items = 1
        if entry.length_size:
            lengths.append((at, entry.length_size))
            items = int.from_bytes(body[at : at + entry.length_size], "big" if order == ">" else "little")
        at += entry.length_size + items * entry.size
    return at, lengths
