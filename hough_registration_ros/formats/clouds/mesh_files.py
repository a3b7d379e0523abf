"""STL, OBJ and OFF meshes, read as points on their surfaces.

trimesh 5.2 is no substitute: it fills in concave faces, and reads some truncated files with no error.
"""

import re
import struct
from pathlib import Path

import numpy as np

from ...compute.arrays import Points
from ..tables.numbers import Layout, parse_rows
from ..tables.rows import Block, Line, open_lines
from ..text import decode_text
from .columns import CloudFile, Wanted, require_bytes, whole_number
from .meshes import Faces, surface_points

_STL_HEADER = 84  # Bytes, of which the last four count the triangles.
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
# Letters before OFF announce more values for a vertex. Some data sets go on with the counts in the same word.
_OFF = re.compile(r"\s*(?:ST)?C?N?C?OFF", re.IGNORECASE)


def read_stl(file: Path, _: Wanted) -> CloudFile:
    with file.open("rb") as stream:
        start = stream.read(1024)
    count = struct.unpack_from("<I", start.ljust(_STL_HEADER), _STL_HEADER - 4)[0]
    size, needed, text = file.stat().st_size, count * _STL_TRIANGLE.itemsize, decode_text(start, "replace")
    # A binary file may start with "solid" too.
    if size != _STL_HEADER + needed and text.lstrip().lower().startswith("solid") and "\0" not in text:
        kind, corners = "ascii", _stl_text_corners(file)
    else:
        require_bytes(size - _STL_HEADER, needed, f"{count} triangles")
        if (surplus := size - _STL_HEADER - needed) >= _STL_TRIANGLE.itemsize:
            raise ValueError(
                f"its header is wrong: {surplus} bytes follow the {count} triangles that it announces"
            )
        kind, corners = "binary", np.fromfile(file, _STL_TRIANGLE, count, offset=_STL_HEADER)["corners"]
    corners = np.ascontiguousarray(corners).reshape(-1, 3)
    _keys, firsts, indices = np.unique(corners.view(f"V{3 * corners.itemsize}")[:, 0], True, True)
    return _sampled(f"STL {kind}", corners[firsts], Faces(np.full(len(corners) // 3, 3), indices))


def read_obj(file: Path, _: Wanted) -> CloudFile:
    """Only `v` and `f` lines count, and no other file is opened."""
    vertices: list[Line] = []
    faces, begun = [], ""
    with open_lines(file) as lines:
        for number, text in lines.each():
            text, begun = begun + text.partition("#")[0].rstrip(), ""
            if text.endswith("\\"):
                begun = text[:-1] + " "
                continue
            keyword, *words = text.split() or [""]
            if keyword == "v":
                vertices.append((number, " ".join(words[:3])))
            elif keyword == "f":
                face = _face(number, [word.partition("/")[0] for word in words], max(3, len(words)))
                faces.append([index - 1 if index >= 0 else len(vertices) + index for index in face])
            elif keyword == "surf":
                raise ValueError(f"line {number} starts a free-form surface; export the part as polygons")
    return _sampled("OBJ", _vertices(vertices), as_faces(faces))


def read_off(file: Path, _: Wanted) -> CloudFile:
    with open_lines(file) as lines:
        first = "".join(text for _, text in lines.each(1)).partition("#")[0]
        if not (keyword := _OFF.match(first)):
            raise ValueError("it is truncated, or no OFF file: it does not start with OFF")
        counts = first[keyword.end() :].split() or "".join(text for _, text in lines.each(1)).split()
        points, count = (
            whole_number(word, "the count of vertices or faces") for word in [*counts, "", ""][:2]
        )
        vertices = _vertices([(number, " ".join(text.split()[:3])) for number, text in lines.each(points)])
        faces = [counted_face(number, text.split()) for number, text in lines.each(count)]
        if (found := len(vertices) + len(faces) + lines.skip()) != points + count:
            raise ValueError(
                f"it is truncated, or its header is wrong: it announces {points} vertices and {count} faces, "
                f"but has {found} lines"
            )
    return _sampled("OFF", vertices, as_faces(faces))


def counted_face(number: int, words: list[str]) -> list[int]:
    """A face whose first word says how many corners follow."""
    size = whole_number("".join(words[:1]), f"line {number}: the number of corners")
    return _face(number, words[1 : size + 1], size)


def as_faces(faces: list[list[int]]) -> Faces:
    corners = [corner for face in faces for corner in face]
    return Faces(np.array(list(map(len, faces)), np.int64), np.array(corners, np.int64))


def _face(number: int, words: list[str], size: int) -> list[int]:
    if len(words) < size:
        raise ValueError(f"line {number} has {len(words)} corners, not {size}; is it truncated?")
    try:
        return [int(word[:18]) for word in words]
    except ValueError:
        raise ValueError(
            f"line {number}: corners must be whole numbers, not {' '.join(words)[:60]!r}"
        ) from None


def _stl_text_corners(file: Path) -> Points:
    corners: list[Line] = []
    text = ""
    with open_lines(file) as lines:
        for number, text in lines.each():
            keyword, *words = text.lower().split() or [""]
            if keyword == "vertex":
                corners.append((number, " ".join(words)))
            elif keyword == "endloop" and len(corners) % 3:
                raise ValueError(f"line {number} ends a facet that has not three vertices")
    if not re.match(r"\s*end\s*solid", text.lower()) or len(corners) % 3:
        raise ValueError("it is truncated: its last line is not endsolid")
    return _vertices(corners)


def _vertices(lines: list[Line]) -> Points:
    block = Block([number for number, _ in lines], [text for _, text in lines])
    return parse_rows([block] if lines else [], Layout(3))[0]


def _sampled(kind: str, vertices: Points, faces: Faces) -> CloudFile:
    if not len(vertices):
        raise ValueError(f"it is truncated, or no {kind} mesh: it has no vertex")
    name = f"{kind}, {len(vertices):,} vertices and {len(faces.sizes):,} faces"
    return CloudFile(name, ("x", "y", "z"), surface_points(vertices, faces))
