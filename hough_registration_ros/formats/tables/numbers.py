"""Rows of text as numbers. NumPy parses a block if it can, or else Python does and names the faulty line."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...compute.arrays import Array, Points
from ..clouds.columns import stack_points
from .rows import Block, Line, as_number, is_number, split_cells

_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_NO_VALUE = {"", "NA", "N/A", "#N/A", "null"}


@dataclass(frozen=True)
class Layout:
    """What every row holds."""

    width: int
    axes: Sequence[int] = (0, 1, 2)
    separator: str | None = None
    others: Sequence[int] = ()
    """The columns to read besides x, y and z."""
    ends_in_words: bool = False
    """Whether the last column is a description, which a row may lack and which may hold the separator."""


def parse_rows(blocks: Iterable[Block], layout: Layout) -> tuple[Points, list[Array]]:
    """The float64 points, and each of `layout.others` as integers, floats, or objects if it has words."""
    marks = _DecimalMarks(layout.separator)
    points = bytearray()  # It grows in place, where joining arrays would take twice the memory.
    others: list[list[Array]] = [[np.empty(0, np.int64)] for _ in layout.others]
    for block in blocks:
        coordinates, columns = _at_once(block, layout, marks) or _row_by_row(block, layout, marks)
        points += coordinates.data
        for parts, cells in zip(others, columns, strict=True):
            parts.append(_as_values(cells, marks))
    marks.check_not_thousands()
    return np.frombuffer(points).reshape(-1, 3), [np.concatenate(parts) for parts in others]


def as_declared(values: Array, dtype: str) -> Array:
    """A column in the type that a header gives it, unless its values do not fit that."""
    if values.dtype == object:
        return values
    with np.errstate(all="ignore"):
        declared = values.astype(dtype)
        # A stamp may be declared as a float, which would cost it its fractions of a second.
        rounded = declared.dtype.kind == "f" and not (np.abs(declared - values) > 1e-3).any()
    return declared if rounded or (declared == values).all() else values


class _DecimalMarks:
    """Where the coordinates first had a decimal comma and a decimal point. They may have only one kind."""

    def __init__(self, separator: str | None) -> None:
        self.comma: Line | None = None
        self.point: Line | None = None
        # Semicolons are what decimal-comma locales separate with.
        self.commas_are_decimal = separator == ";"

    def note(self, number: int, cell: str) -> None:
        if "," in cell:
            self.comma = self.comma or (number, cell)
            self.commas_are_decimal |= not _MAYBE_THOUSANDS.fullmatch(cell)
        elif "." in cell and "#" not in cell:
            self.point = self.point or (number, cell)
        if self.comma and self.point:
            raise ValueError(
                "line {} has a comma in {!r}, but line {} has a point in {!r}; ".format(
                    *self.comma, *self.point
                )
                + "use one decimal mark and no thousands separator"
            )

    def check_not_thousands(self) -> None:
        if self.comma and not self.commas_are_decimal:
            raise ValueError(
                "line {}: the comma in {!r} could mark decimals or thousands; use decimal points".format(
                    *self.comma
                )
            )


def _at_once(block: Block, layout: Layout, marks: _DecimalMarks) -> tuple[Points, list[Array]] | None:
    texts = block.texts
    if marks.comma:
        if not marks.commas_are_decimal or layout.separator == ",":
            return None
        texts = "\n".join(texts).replace(".", "?").replace(",", ".").split("\n")  # A point then fails.
    if (columns := _even_columns(texts, layout) or _columns_before_words(texts, layout)) is None:
        return None
    points = stack_points([columns[index] for index in layout.axes])
    if not (marks.comma or marks.point):
        for row, axis in np.argwhere(np.isfinite(points) & (points != np.floor(points)))[:1]:
            marks.point = block.numbers[row], repr(float(points[row, axis]))
    return points, [columns[index] for index in layout.others]


def _even_columns(texts: list[str], layout: Layout) -> list[Array] | None:
    width = len(split_cells(texts[0], layout.separator))
    columns = _load(texts, layout, width, None) if width >= layout.width else None
    return None if not columns or any((extra != "").any() for extra in columns[layout.width :]) else columns


def _columns_before_words(texts: list[str], layout: Layout) -> list[Array] | None:
    columns = _load(texts, layout, layout.width, range(layout.width)) if layout.ends_in_words else None
    if not columns:
        return None
    # A number in the description's place may have been pushed there by a separator within a value.
    initials = columns[-1].astype("U1").view(np.uint32)
    return None if ((ord("+") <= initials) & (initials <= ord("9"))).any() else columns


def _load(texts: list[str], layout: Layout, width: int, usecols: range | None) -> list[Array] | None:
    """A column that is not wanted is cut to one letter: NumPy still counts it, but converts nothing."""
    kinds = dict.fromkeys(layout.others, "O") | dict.fromkeys(layout.axes, "f8")
    record = np.dtype([(str(index), kinds.get(index, "U1")) for index in range(width)])
    try:
        table = np.loadtxt(
            texts, record, comments=None, delimiter=layout.separator, usecols=usecols, ndmin=1, quotechar='"'
        )
    except ValueError:
        return None
    return [table[str(index)] for index in range(width)] if len(table) == len(texts) else None


def _row_by_row(block: Block, layout: Layout, marks: _DecimalMarks) -> tuple[Points, list[Array]]:
    points, others = [], []
    for number, text in zip(*block, strict=True):
        cells = _cells((number, text), layout)
        coordinates = [cells[index] for index in layout.axes]
        if not any(coordinates):  # How pandas writes a point of NaN.
            coordinates = ["nan"] * 3
        for axis, cell in zip("xyz", coordinates, strict=True):
            if not is_number(cell):
                raise ValueError(
                    f"line {number}: {axis} must be a plain number, with no unit or thousands separator, "
                    f"not {cell[:40]!r}"
                )
            marks.note(number, cell)
        points.append([as_number(cell) for cell in coordinates])
        others.append([cells[index] for index in layout.others])
    return np.array(points), list(np.array(others, object).T)


def _cells(line: Line, layout: Layout) -> list[str]:
    number, text = line
    cells, width = split_cells(text, layout.separator), layout.width
    if layout.ends_in_words and len(cells) >= width - 1 and not is_number([*cells, ""][width - 1]):
        return [*cells, ""]
    if len(cells) < width or any(cells[width:]):
        hint = "is it truncated?" if len(cells) < width else "does a value hold a separator?"
        raise ValueError(f"line {number} has {len(cells)} values, not {width}: {text[:60]!r}; {hint}")
    return cells


def _as_values(cells: Array, marks: _DecimalMarks) -> Array:
    for kind in (np.int64, np.float64):  # Only an integer keeps a stamp's nanoseconds.
        with suppress(ValueError, OverflowError):
            return cells.astype(kind)
    texts = ["nan" if cell.strip() in _NO_VALUE else cell.strip() for cell in cells]
    if all(is_number(text) and (marks.commas_are_decimal or "," not in text) for text in texts):
        return np.array([as_number(text) for text in texts])
    return np.full(len(cells), None)
