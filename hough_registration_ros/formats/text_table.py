"""Points as a table of text: .xyz, .csv, .txt and .pts."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..compute.arrays import Points
from .columns import CloudFile, coordinate_indices, unnamed_fields
from .text_rows import Line, filled_lines, is_number, parse_points, split_cells

# A comma comes last, since it may be a decimal mark. None is any white space.
_SEPARATORS = (";", "|", "\t", None, ",")
# A spreadsheet's #N/A or #DIV/0! is a damaged value, not a comment.
_COMMENT = re.compile(r"\s*(//|%|#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t]))")
_UNIT_NAME = re.compile(r"[(\[]?(-?|[mck]?m|ft|met(er|re)s?|feet)[)\]]?", re.IGNORECASE)
_AXIS = re.compile(r"(?:(?:points?|pos|position)[ _.]?)?([xyz])(?:[ _](?:m|cm|mm|coord|coordinate))?")
_ALIASES = {
    "easting": "x",
    "northing": "y",
    "elevation": "z",
    "height": "z",
    **{f"points:{index}": axis for index, axis in enumerate("xyz")},
}
_UNIT = re.compile(r" ?[(\[][\w ]*[)\]]")
_COUNT = re.compile(r'\s*"?([0-9]{1,19})"?[\s,;]*')
_TITLE_LINES = 200  # How far down the first point may be.
_NUMBERED_ROWS = 8  # So many rows that count up by one are no coincidence.


def read_table(file: Path) -> CloudFile:
    """The columns that a header names x, y and z, or with no header the first three."""
    lines = filled_lines(file.read_bytes())
    start = next((index for index, (_, text) in enumerate(lines[:_TITLE_LINES]) if _is_row(text)), None)
    above = lines[:_TITLE_LINES] if start is None else lines[:start]
    header = next(((line, names) for line in reversed(above) if (names := _column_names(line[1]))), None)
    if header:
        # Everything under a header must be points, so that a damaged first row is not taken for a title.
        start = above.index(header[0]) + 1
    elif start is None:
        example = f" (line {above[-1][0]} is {above[-1][1][:60]!r})" if above else ""
        raise ValueError(
            f"it has no line with three numbers, free of thousands separators, near its top{example}"
        )
    rows = [line for line in lines[start:] if not _is_comment(line[1])]
    rows = _without_counts([line for line in lines[:start] if _COUNT.fullmatch(line[1])][-1:] + rows)
    if header:
        fields = tuple(header[1])
        indices = coordinate_indices(_axes(header[1]))
        if rows and _is_row_of_units(rows[0][1], indices):
            rows = rows[1:]
        separator = _separator(rows[0][1], indices) if rows else None
        return CloudFile("text", fields, parse_points(rows, len(fields), indices, separator))
    separator = _separator(rows[0][1], [0, 1, 2])
    width = max(3, len(_trimmed(split_cells(rows[0][1], separator))))
    points = parse_points(rows, width, [0, 1, 2], separator)
    _check_unnamed_columns(above, points, width, separator)
    return CloudFile("text", unnamed_fields(width), points)


def write_xyz(file: Path, points: Points) -> None:
    _write(file, points, " ", "")


def write_csv(file: Path, points: Points) -> None:
    _write(file, points, ",", "x,y,z\n")


def _write(file: Path, points: Points, separator: str, header: str) -> None:
    with file.open("w", encoding="ascii", newline="\n") as stream:
        stream.write(header if len(points) else separator.join("xyz") + "\n")
        # A float's repr is the shortest text that reads back to the same value.
        stream.writelines(separator.join(map(repr, point.tolist())) + "\n" for point in points)


def _is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text))


def _is_row(text: str) -> bool:
    """Whether a line is meant as a point, even a damaged one."""
    if _is_comment(text):
        return False
    for separator in _SEPARATORS:
        numbers = [is_number(cell) for cell in split_cells(text, separator)]
        if sum(numbers[:3]) >= 2 or (separator and sum(numbers) >= 3):
            return True
    return False


def _is_row_of_units(text: str, indices: list[int]) -> bool:
    cells = split_cells(text, _separator(text, indices))
    return len(cells) > max(indices) and all(_UNIT_NAME.fullmatch(cells[index]) for index in indices)


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells = cells[:-1]
    return cells


def _axes(names: list[str]) -> list[str]:
    """The names, with x, y and z in place of their other spellings where the plain ones are absent."""
    plain = [name.lower() for name in names]
    axes = [match[1] if (match := _AXIS.fullmatch(name)) else _ALIASES.get(name) for name in plain]
    return [axis if axis and axis not in plain else name for axis, name in zip(axes, plain, strict=True)]


def _column_names(text: str) -> list[str] | None:
    """The names in a line, if it is a header with x, y and z. It may be written as a comment."""
    text = _UNIT.sub("", text.lstrip("#/% "))
    for separator in (";", "|", "\t", ",", None):
        names = _trimmed(split_cells(text, separator))
        if {"x", "y", "z"} <= set(_axes(names)):
            return names[1:] if names[0].endswith(":") else names  # As in "# columns: x y z".
    return None


def _separator(text: str, indices: list[int]) -> str | None:
    """The separator that leaves the most coordinates as numbers."""

    def score(separator: str | None) -> tuple[int, bool, int]:
        cells = split_cells(text, separator)
        present = [cells[index] for index in indices if index < len(cells)]
        return len(present), separator == ";", sum(map(is_number, present))

    return max(_SEPARATORS, key=score)


def _without_counts(lines: list[Line]) -> list[Line]:
    """Check and drop the line that, in PTS, says how many points each scan has."""
    if not lines or not _COUNT.fullmatch(lines[0][1]):
        return lines
    counts = {
        index: int(match[1]) for index, line in enumerate(lines) if (match := _COUNT.fullmatch(line[1]))
    }
    for start, end in pairwise([*counts, len(lines)]):
        if counts[start] != end - start - 1:
            raise ValueError(
                f"it is truncated, or its count is wrong: line {lines[start][0]} announces "
                f"{counts[start]} points, but {end - start - 1} follow"
            )
    return [line for index, line in enumerate(lines) if index not in counts]


def _check_unnamed_columns(above: list[Line], points: Points, width: int, separator: str | None) -> None:
    """Refuse where there is a sign that the first three columns are not x, y and z."""
    if above and not _is_comment(above[-1][1]):
        number, text = above[-1]
        names = _trimmed(split_cells(text, separator))
        # Three words over three columns may well be a title.
        may_be_title = separator is None and width == 3 and not set("xyz") & set(_axes(names))
        if len(names) == width and not may_be_title:
            raise ValueError(
                f"line {number} looks like a header, but does not name x, y and z: {text[:60]!r}; "
                "rename the columns, or start a title with #"
            )
    first = points[:, 0]
    counts_up = np.array_equal(first, np.floor(first[0]) + np.arange(len(first))) and first[0] < first[-1]
    if width > 3 and len(first) >= _NUMBERED_ROWS and counts_up:
        raise ValueError("its first column looks like row numbers; add a header that names x, y and z")
