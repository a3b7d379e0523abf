"""Work out from the top of a text table where its points start, and which columns are x, y and z."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..clouds.columns import unnamed_fields
from .ambiguity import refuse_point_names, refuse_unknown_header
from .degrees import PROJECTION_ADVICE
from .header import (
    chosen_axes,
    find_axes,
    first_numbered,
    names_an_axis,
    names_axes,
    refuse_degrees,
    split_names,
    ways_to_split,
    without_unit,
)
from .numbers import Layout
from .rows import Line, as_number, is_comment, is_number, split_cells, trimmed

TOP_LINES = 1200
COUNT = re.compile(r'\s*"?([0-9]{1,19})"?[\s,;]*')
"""The line that, in PTS, says how many points follow."""

_TITLE_LINES = 200  # How far down the first point may be.
_FEWEST_ROWS = 8  # From which to tell how a program formats its numbers.
# A comma comes last, since it may be a decimal mark. None is any white space.
_SEPARATORS = (";", "|", "\t", None, ",")
_UNIT_NAME = re.compile(r"[(\[]?(-?|[mck]?m|ft|met(er|re)s?|feet)[)\]]?", re.IGNORECASE)
_ANGLES = re.compile(r"[0-9] ?°.*[0-9] ?°|[0-9'\"] ?[NS]\b.*[0-9'\"] ?[EW]\b")


@dataclass(frozen=True)
class Table:
    after: int
    """The number of the last line above the points and their count."""
    layout: Layout
    fields: tuple[str, ...]
    named: bool
    """Whether a header gave the fields."""
    rows: list[list[str]]
    """The cells of the first points."""


def find_layout(top: list[Line], columns: Sequence[str] | None) -> Table:
    """`top` is the first TOP_LINES, with their comments."""
    first = next((index for index, (_, text) in enumerate(top[:_TITLE_LINES]) if _is_row(text)), None)
    above = top[: _TITLE_LINES if first is None else first]
    for index in reversed(range(len(above))):
        for names in ways_to_split(top[index][1]):
            if axes := _axes_in(names, columns):
                # Everything under a header must be points, so that a damaged first row is no title.
                return _under_header(top[index][0], top[index + 1 :], names, axes, columns)
    if first is None:
        for names in (names for _, text in above[:3] for names in ways_to_split(text)):
            refuse_degrees(names)
        if above and _ANGLES.search(above[-1][1]):
            raise ValueError(f"line {above[-1][0]} looks like latitude and longitude; {PROJECTION_ADVICE}")
        example = f" (line {above[-1][0]} is {above[-1][1][:60]!r})" if above else ""
        raise ValueError(
            f"it has no line with three numbers, free of thousands separators, near its top{example}"
        )
    return _without_names(above, top[first:], columns)


def _axes_in(names: list[str], columns: Sequence[str] | None) -> list[int] | None:
    """Where x, y and z are, if these are the names of a header."""
    if columns and not chosen_axes([], columns):
        return chosen_axes(names, columns)
    if names_axes(names):
        return chosen_axes(names, columns) if columns else find_axes(names)
    return None


def _under_header(
    after: int, below: list[Line], names: list[str], axes: list[int], columns: Sequence[str] | None
) -> Table:
    refuse_degrees([names[index] for index in axes if index < len(names)])
    lines = _points_among(below)
    if lines and _is_row_of_units(lines[0][1], axes):
        after, lines = lines[0][0], lines[1:]
    separator = _separator(lines[0][1], axes) if lines else None
    rows = [split_cells(text, separator) for _, text in lines]
    widths, by_number = {len(trimmed(row)) for row in rows}, bool(columns and chosen_axes([], columns))
    width = min(widths) if len(widths) == 1 else 0
    if (labelled := _with_row_labels(names, rows)) != names:
        names, axes = labelled, axes if by_number else [index + 1 for index in axes]
    elif width not in (0, len(names)) and not separator and (by_number or max(axes) < 3 < width < len(names)):
        # A name has a space in it, as CloudCompare's may, or the user counts a column that has none.
        names = list(unnamed_fields(width, axes))
    return _table(after, rows, axes, separator, len(names), names)


def _without_names(above: list[Line], below: list[Line], columns: Sequence[str] | None) -> Table:
    """With no header that names x, y and z. It may have one that numbers its columns, or names others."""
    axes = chosen_axes([], columns) if columns else [0, 1, 2]
    if axes is None:
        example = f"; its last line above the numbers is {above[-1][1][:200]!r}" if above else ""
        raise ValueError(f"it has no header with all of --columns {' '.join(columns or ())}{example}")
    lines, titles = _points_among(below), [line for line in above if not COUNT.fullmatch(line[1])]
    after = max((number for number, text in above if COUNT.fullmatch(text)), default=lines[0][0]) - 1
    if _starts_with_numbered_header(lines):
        after, titles, lines = lines[0][0], lines[:1], lines[1:]
    separator = _separator(lines[0][1], axes)
    rows = [split_cells(text, separator) for _, text in lines]
    width = _width(rows, axes)
    headers = [(line, _with_row_labels(split_names(line[1], separator), rows)) for line in titles[-2:]]
    for _, names in headers:  # A row of units may follow the names.
        if len(names) == width:
            refuse_degrees([names[index] for index in axes if index < width] if columns else names)
    if headers and len(names := headers[-1][1]) == width:
        if (start := first_numbered(names)) is not None:
            axes = axes if columns else [start, start + 1, start + 2]
        elif columns:
            return _table(after, rows, axes, separator, width, names)
        else:
            refuse_unknown_header(titles[-1], names, separator, rows)
    if not columns:
        refuse_point_names([row[axes[0] :] or [""] for row in rows])
    return _table(after, rows, axes, separator, width, None)


def _table(
    after: int,
    rows: list[list[str]],
    axes: list[int],
    separator: str | None,
    width: int,
    names: list[str] | None,
) -> Table:
    if max(axes) >= width:
        raise ValueError(f"it has {width} columns, so x, y and z cannot be in number {max(axes) + 1}")
    layout = Layout(
        width, axes, separator, ends_in_words=width - 1 > max(axes) and _has_words(rows, width - 1)
    )
    fields = tuple(map(without_unit, names)) if names else unnamed_fields(width, axes)
    return Table(after, layout, fields, bool(names), rows)


def _points_among(lines: list[Line]) -> list[Line]:
    return [line for line in lines if not (is_comment(line[1]) or COUNT.fullmatch(line[1]))]


def _is_row(text: str) -> bool:
    """Whether a line is meant as a point, even a damaged one."""
    if is_comment(text):
        return False
    for separator in _SEPARATORS:
        numbers = [is_number(cell) for cell in split_cells(text, separator)]
        if (
            sum(numbers[:3]) >= 2
            or (separator and sum(numbers) >= 3)
            or (len(numbers) > 3 and all(numbers[2:5]))
        ):
            return True
    return False


def _is_row_of_units(text: str, axes: list[int]) -> bool:
    cells = split_cells(text, _separator(text, axes))
    if len(cells) <= max(axes) or any(map(is_number, cells)):
        return False
    return all(_UNIT_NAME.fullmatch(cells[index]) for index in axes)


def _starts_with_numbered_header(lines: list[Line]) -> bool:
    """Whether a first row such as `0,1,2` is the header of pandas, or else a point."""
    line, separator = lines[0], _separator(lines[min(1, len(lines) - 1)][1], [0, 1, 2])
    names, *rows = (split_cells(text, separator) for _, text in lines)
    if (start := first_numbered(names)) is None or not rows:
        return False
    if start:
        return True
    if is_number(names[0]) and not names[0].isdigit():
        # Labels such as `0.0,1.0,2.0` are written as a point would be. A further value that breaks the
        # count shows a point, and so does a grid of whole numbers between spaces.
        labels = [as_number(name) for name in names if is_number(name)]
        in_a_grid = all(as_number(cell).is_integer() for row in rows for cell in row if is_number(cell))
        if labels != list(range(len(labels))) or (separator is None and in_a_grid):
            return False
    else:
        # A program that gives a column its decimals would have given them to this row too.
        has_decimals, from_zero = (
            any(map(_is_written_with_decimals, zip(*rows, strict=False))),
            names[0] == "0",
        )
        if has_decimals and (from_zero or len(rows) >= _FEWEST_ROWS):
            return True
        if (
            separator is None or not from_zero
        ):  # pandas counts from 0, and separates by spaces only if told to.
            return False
    raise ValueError(
        f"line {line[0]}, {line[1][:40]!r}, could be a point or a header; "
        "put `x,y,z` above it or in its place"
    )


def _is_written_with_decimals(cells: Sequence[str]) -> bool:
    return sum(is_number(cell) and not cell.lstrip("-").isdigit() for cell in cells) > len(cells) / 2


def _separator(text: str, axes: list[int]) -> str | None:
    """The separator that leaves the most coordinates as numbers."""

    def score(separator: str | None) -> tuple[int, bool, int, int]:
        cells = split_cells(text, separator)
        present = [cells[index] for index in axes if index < len(cells)]
        return len(present), separator == ";", sum(map(is_number, present)), 0 if present else len(cells)

    return max(_SEPARATORS, key=score)


def _width(rows: list[list[str]], axes: list[int]) -> int:
    """The first row's, unless rows differ by a description."""
    longest = max(len(trimmed(row)) for row in rows)
    if len(set(map(len, rows))) > 1:
        for index in range(max(axes) + 1, min(len(rows[0]) + 1, longest)):
            if _has_words(rows, index):
                return index + 1
    return max(3, min(len(rows[0]), longest))


def _has_words(rows: list[list[str]], index: int) -> bool:
    return any(cell and not is_number(cell) for row in rows for cell in row[index : index + 1])


def _with_row_labels(names: list[str], rows: list[list[str]]) -> list[str]:
    """R gives its row numbers no name, and between spaces the empty name of pandas is lost."""
    if not (names_an_axis(names[:1]) or first_numbered(names) == 0):  # That name may be the numbers' own.
        return names
    labels = [row[0] for row in rows if len(trimmed(row)) == len(names) + 1]
    counted = any(labels == [str(n + start) for n in range(len(rows))] for start in (0, 1))
    # Rows that were sorted or filtered keep their old numbers.
    kept = len(set(filter(str.isdigit, labels))) == len(rows) >= _FEWEST_ROWS and len(names) >= 3
    kept = kept and all(_is_written_with_decimals([row[at] for row in rows]) for at in (1, 2, 3))
    return ["", *names] if kept or (counted and len(rows) > 2) else names
