"""Leica's PTX: scans as grids of text, each under a header with its pose."""

from pathlib import Path

from ...compute.arrays import Transform
from ..stored.matrix_file import matrix_from_lines
from ..tables.numbers import Layout, parse_rows
from ..tables.rows import Line, open_lines
from .attributes import COLOURS, as_attributes
from .columns import CloudFile, Wanted, unnamed_fields, whole_number
from .scans import SurveyScan, join_scans

# The grid's columns and rows; the scanner's position and its three axes; the four rows of the pose.
_HEADER_LINES = 10
_FIELDS = {4: ("x", "y", "z", "intensity"), 7: ("x", "y", "z", "intensity", *COLOURS)}


def read_ptx(file: Path, wanted: Wanted) -> CloudFile:
    scans: list[SurveyScan] = []
    fields: list[str] = []
    with open_lines(file) as lines:
        while header := list(lines.each(_HEADER_LINES)):
            count, pose = _parse_header(header, len(scans) + 1)
            width = max([3, *(len(text.split()) for _, text in lines.peek(min(count, 1)))])
            names = _FIELDS.get(width) or unnamed_fields(width)
            layout = Layout(width, others=range(3, width) if wanted.attributes else ())
            points, others = parse_rows(lines.take(count), layout)
            if len(points) < count:
                raise ValueError(
                    f"it is truncated, or its header is wrong: scan {len(scans) + 1} announces "
                    f"{count} points, but {len(points)} follow"
                )
            scans.append(SurveyScan(points, as_attributes(zip(names[3:], others, strict=False)), pose))
            fields += names
    if not scans:
        raise ValueError("it is truncated: it holds no scan")
    return join_scans("PTX", fields, scans)


def _parse_header(header: list[Line], scan: int) -> tuple[int, Transform]:
    columns, rows = (
        whole_number(text.strip(), f"line {number}: the size of scan {scan}")
        for number, text in (header * 2)[:2]
    )
    if len(header) < _HEADER_LINES:
        raise ValueError(f"it is truncated within the header of scan {scan}")
    try:
        # The scanner's position and axes only say where it stood. The matrix multiplies rows from the right.
        return columns * rows, matrix_from_lines(header[6:], transposed=True)
    except ValueError as error:
        raise ValueError(f"the pose of scan {scan} is damaged: {error}") from error
