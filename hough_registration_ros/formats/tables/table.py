"""Points as a table of text, such as .xyz, .csv and .pts."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ...compute.arrays import Points
from ..clouds.attributes import COLOURS, NORMALS, as_attributes, in_columns
from ..clouds.columns import Attributes, CloudFile, Wanted
from .ambiguity import refuse_leading_column, refuse_thousands_points
from .degrees import LIKELY, refuse_if_degrees
from .layout import COUNT, TOP_LINES, find_layout
from .numbers import parse_rows
from .rows import Block, Lines, open_lines

# What follows x, y and z, by the extension and the number of columns.
_IMPLIED = {
    (".xyzn", 6): NORMALS,
    (".xyzrgb", 6): COLOURS,
    (".pts", 4): ("intensity",),
    (".pts", 7): ("intensity", *COLOURS),
}
_BARE_COUNT = re.compile(r"\s*([0-9]{1,19})\s*")  # Under an index, `7,,,` is a point of NaN.
_BATCH = 1 << 14  # Rows to write at a time.


def read_table(file: Path, wanted: Wanted) -> CloudFile:
    """The columns that the user or a header names, or else the first three if nothing speaks against it."""
    with open_lines(file, comments=True) as lines:
        table = find_layout(lines.peek(TOP_LINES), wanted.columns)
    fields, layout, start = table.fields, table.layout, table.layout.axes[0]
    if not table.named and fields[:3] == ("x", "y", "z"):
        fields = (*fields[:3], *_IMPLIED.get((file.suffix.lower(), len(fields)), fields[3:]))
    if wanted.attributes:
        layout = replace(layout, others=[index for index in range(layout.width) if index not in layout.axes])
    with open_lines(file, table.after) as lines:
        points, others = parse_rows(_counted(lines, COUNT if 0 in layout.axes else _BARE_COUNT), layout)
    if not wanted.columns:
        refuse_thousands_points(table.rows, layout)
        refuse_if_degrees(points, LIKELY)
        if not table.named and fields[3:] not in (NORMALS, COLOURS):
            refuse_leading_column(points, [row[start:] for row in table.rows])
    names = [fields[index] for index in layout.others]
    return CloudFile("text", fields, points, as_attributes(zip(names, others, strict=True)))


def write_xyz(file: Path, points: Points, attributes: Attributes) -> None:
    """Names go into a comment, which readers of bare numbers pass over."""
    needs_names = attributes or points[:1].tolist() == [[0, 1, 2]]  # That point looks like pandas' header.
    _write(file, points, attributes, " ", "# " if needs_names else None if len(points) else "")


def write_csv(file: Path, points: Points, attributes: Attributes) -> None:
    _write(file, points, attributes, ",", "")


def _write(file: Path, points: Points, attributes: Attributes, separator: str, lead: str | None) -> None:
    columns = dict(zip("xyz", points.T, strict=True)) | in_columns(attributes)
    with file.open("w", encoding="ascii", newline="\n") as stream:
        if lead is not None:
            stream.write(lead + separator.join(columns) + "\n")
        for start in range(0, len(points), _BATCH):
            # A float's repr is the shortest text that reads back to the same value.
            cells = [map(repr, column[start : start + _BATCH].tolist()) for column in columns.values()]
            stream.writelines(separator.join(row) + "\n" for row in zip(*cells, strict=True))


def _counted(lines: Lines, count_line: re.Pattern[str]) -> Iterator[Block]:
    """The rows, without the lines that say how many points each scan has."""
    while (first := lines.peek(1)) and (announced := count_line.fullmatch(first[0][1])):
        number, count, found = first[0][0], int(announced[1]), 0
        lines.skip(1)
        for block in lines.take(count):
            found += len(block.texts)
            yield block
        if (more := any(not count_line.fullmatch(text) for _, text in lines.peek(1))) or found < count:
            raise ValueError(
                f"it is truncated, or its count is wrong: line {number} announces {count} points, "
                f"but {found + (lines.skip() if more else 0)} follow"
            )
    yield from lines.take()
