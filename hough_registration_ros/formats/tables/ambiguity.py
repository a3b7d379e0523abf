"""Refuse a table that could be read in two ways, such as one whose first column may not be x."""

import re

import numpy as np

from ...compute.arrays import Array, Points
from .degrees import refuse_if_degrees
from .header import names_an_axis, without_unit
from .numbers import Layout
from .rows import Line, as_number, is_comment, is_number

_FEWEST_ROWS, _MOST_ROWS = 3, 50_000  # From which a column's kind is judged.
_FEWEST_RISING = 8  # So many rows in order are no coincidence.
_LEAST_STAMP = 1e8  # Beyond any map projection in metres.
_HIGHEST = 3e4  # Beyond any height in metres or feet.
_MOST_FIELDS = 32  # A few rows of more values than this are probably a row for each axis.
_GROUPED = re.compile(r"[-+]?(0|[1-9][0-9]{0,2}(\.[0-9]{3})?)")
_COLUMN_NAME = re.compile(r"t|time\w*|stamp|id|index|no|nr|ring|range|distance|azimuth|theta|phi")


def refuse_unknown_header(line: Line, names: list[str], separator: str | None, rows: list[list[str]]) -> None:
    """A line above the rows has as many names as they have values, but not x, y and z."""
    number, text = line
    names_a_column = names_an_axis(names) or any(
        _COLUMN_NAME.fullmatch(without_unit(name).lower()) for name in names
    )
    # Words in a comment, or three over three columns, may well be a title.
    if names_a_column or not (is_comment(text) or (separator is None and len(names) == 3)):
        _refuse_degrees_among(_as_table(rows))
        raise ValueError(
            f"line {number} looks like a header, but does not name x, y and z: {text[:60]!r}; "
            "rename the columns, give --columns, or make a title of it"
        )


def refuse_point_names(rows: list[list[str]]) -> None:
    for name, *cells in rows:
        if len(cells) >= 3 and name[:1].isalnum() and not is_number(name) and all(map(is_number, cells[:3])):
            raise _first_column_error(f"names of points, such as {name[:20]!r}", _as_table(rows))


def refuse_leading_column(points: Points, rows: list[list[str]]) -> None:
    """`points` are the first three columns of the whole table, and `rows` its first rows from there on."""
    table, points = _as_table(rows), points[:: len(points) // _MOST_ROWS + 1]
    first = points[np.isfinite(points[:, 0]), 0]
    if len(table) < _FEWEST_RISING and table.shape[1] > _MOST_FIELDS:
        raise ValueError(f"it has {len(table)} rows of {table.shape[1]} values; is it transposed?")
    if not len(first) or table.shape[1] < 4 or np.isnan(table[:, 3]).all():
        return
    # An easting and a northing are far from zero, and a height is not.
    far = [bool((np.abs(column[np.isfinite(column)]) > _HIGHEST).all()) for column in points.T]
    if far == [False, True, True] and np.nanmax(np.abs(table[:, 3])) < _HIGHEST:
        raise _first_column_error("point numbers, as map coordinates follow it", table)
    if len(first) < _FEWEST_ROWS:
        return
    rising = len(first) >= _FEWEST_RISING and first[0] < first[-1] and bool((first[:-1] <= first[1:]).all())
    # Normals and colours stay within 1, so they cannot be mistaken for coordinates.
    lengths = [_has_decimals(column) and np.nanmax(np.abs(column)) > 1.001 for column in table.T]
    decimals = [_has_decimals(column) for column in (*points.T, *table.T[3:])]
    later = any(all(decimals[at : at + 3]) and any(lengths[at : at + 3]) for at in range(1, len(lengths) - 2))
    distinct = len(np.unique(first)) == len(first)
    # Among whole numbers, `id x y z` looks like `x y z intensity`. The latter is taken only where the first
    # column is negative somewhere, or repeats a value and the fourth fits a byte.
    is_byte = not decimals[3] and 0 <= np.nanmin(table[:, 3]) <= np.nanmax(table[:, 3]) <= 255
    may_be_z = lengths[3] or not decimals[3]
    may_be_ids = first.min() >= 0 and may_be_z and (distinct or not (is_byte or decimals[3]))
    if not decimals[0] and (all(decimals[1:3]) or later or (rising and distinct) or may_be_ids):
        raise _first_column_error("row numbers, point numbers or times", table)
    # A cloud may be sorted by x too. Then no fourth column looks like a coordinate: no intensity is negative.
    signed = decimals[3] and np.nanmin(table[:, 3]) < 0.0 and table.shape[1] < 6
    if (rising and (lengths[3] or signed)) or (first.min() > _LEAST_STAMP and (rising or not far[1])):
        raise _first_column_error("times", table)


def refuse_thousands_points(rows: list[list[str]], layout: Layout) -> None:
    """Grouped by thousands, a column mixes `986` with `2.465`. Three decimals would give `986.000`."""
    columns = [[row[axis] for row in rows if axis < len(row) and row[axis]] for axis in layout.axes]
    all_grouped = all(_GROUPED.fullmatch(cell) for cells in columns for cell in cells)
    if not (all_grouped and layout.separator in (";", "\t")):
        return
    for cells in columns:
        grouped = [cell for cell in cells if "." in cell]
        if grouped and any("." not in cell and int(cell) for cell in cells):
            raise ValueError(
                f"the point in {grouped[0]!r} could mark decimals or thousands; remove thousands separators, "
                "or give --columns if these are decimals"
            )


def _first_column_error(kind: str, table: Array) -> ValueError:
    _refuse_degrees_among(table[:, 1:])
    return ValueError(
        f"its first column looks like {kind}; add a header that names x, y and z, or give their numbers, "
        "such as --columns 2 3 4, or 3 2 4 if northings come first, or 1 2 3 if it is x"
    )


def _refuse_degrees_among(table: Array) -> None:
    for start in range(min(table.shape[1] - 2, 8)):
        refuse_if_degrees(table[:, start : start + 3])


def _as_table(rows: list[list[str]]) -> Array:
    width = min(map(len, rows))
    return np.array(
        [[as_number(cell) if is_number(cell) else np.nan for cell in row[:width]] for row in rows]
    )


def _has_decimals(column: Array) -> bool:
    return bool((np.isfinite(column) & (column != np.floor(column))).any())
