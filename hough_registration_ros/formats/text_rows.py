"""Lines of text as coordinates: what PCD, PLY and plain tables share."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from ..compute.arrays import Points
from .text import decode_text, encoding_of

Line = tuple[int, str]
"""A line's number in its file, from 1, and its text."""

_NUMBER = re.compile(
    r"[-+]?(([0-9]+(\.[0-9]*|,[0-9]+)?|[.,][0-9]+)(e[-+]?[0-9]+)?|nan|inf|infinity)", re.IGNORECASE
)
# How Microsoft's C libraries print a NaN.
_WINDOWS_NAN = re.compile(r"[-+]?(1\.#(QNAN|IND)0*|nan\(ind\))")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_HEADER_LINE = re.compile(rb"([^\r\n]*)(\r{0,2}\n|\r|\Z)")
_LONGEST_HEADER = 1 << 20  # Bytes. Stops the search in a large file of some other kind.


def split_header(data: bytes, last_keyword: str) -> tuple[list[list[str]], bytes, int]:
    """The words of each header line, the bytes that follow, and the number of the first line in those."""
    if encoding_of(data) != "utf-8":
        data = decode_text(data, "replace").encode()
    header = []
    for number, line in enumerate(_HEADER_LINE.finditer(data, 0, _LONGEST_HEADER), 1):
        if words := line[1].decode("utf-8", "replace").lstrip("\ufeff").split():
            header.append(words)
            if words[0].lower() == last_keyword.lower():
                return header, data[line.end() :], number + 1
    raise ValueError(f"it is truncated, or of another format: its header has no {last_keyword} line")


def filled_lines(data: bytes, first_number: int = 1) -> list[Line]:
    """The lines that hold more than separators. Numbers are ASCII, so the code page does not matter."""
    text = decode_text(data, "replace").replace("\u2212", "-")
    if "\0" in text:
        raise ValueError("it holds binary data where text should be")
    numbered = enumerate(text.split("\n"), first_number)
    return [(number, line) for number, line in numbered if line.strip(' \t\xa0,;|"')]


def split_cells(line: str, separator: str | None) -> list[str]:
    """A line's values, unquoted and trimmed. None stands for any white space."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    if separator is None:
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error:  # A cell of over 128 KiB.
        return [line]
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _WINDOWS_NAN.fullmatch(cell))


def parse_points(
    lines: Sequence[Line], width: int, indices: Sequence[int], separator: str | None = None
) -> Points:
    """The float64 values at three `indices` of lines that must each hold `width` values."""
    if not lines:
        return np.empty((0, 3))
    try:
        table = np.loadtxt([text for _, text in lines], delimiter=separator, comments=None, ndmin=2)
        if table.shape == (len(lines), width):
            return np.ascontiguousarray(table[:, indices])
    except ValueError:
        pass  # Quotes, labels, decimal commas or damage: the slow way copes, or names the line.
    rows = [_coordinate_cells(line, width, indices, separator) for line in lines]
    _check_decimal_mark(lines, rows, separator)
    return np.array(
        [["nan" if "#" in cell or "(" in cell else cell.replace(",", ".") for cell in row] for row in rows],
        dtype=np.float64,
    )


def _coordinate_cells(line: Line, width: int, indices: Sequence[int], separator: str | None) -> list[str]:
    number, text = line
    cells = split_cells(text, separator)
    if len(cells) < width or any(cells[width:]):
        hint = "is it truncated?" if len(cells) < width else "does a value hold a separator?"
        raise ValueError(f"line {number} has {len(cells)} values, not {width}: {text[:60]!r}; {hint}")
    for axis, index in zip("xyz", indices, strict=True):
        if not is_number(cells[index]):
            raise ValueError(
                f"line {number}: {axis} must be a plain number, with no unit or thousands separator, "
                f"not {cells[index][:40]!r}"
            )
    return [cells[index] for index in indices]


def _check_decimal_mark(lines: Sequence[Line], rows: list[list[str]], separator: str | None) -> None:
    """Refuse commas that could mark thousands. Semicolons are what decimal-comma locales separate with."""
    commas, point = [], None
    for (number, _), row in zip(lines, rows, strict=True):
        commas += [(number, cell) for cell in row if "," in cell]
        point = point or next(((number, cell) for cell in row if "." in cell and "#" not in cell), None)
    if not commas:
        return
    number, cell = commas[0]
    if point:
        raise ValueError(
            f"line {number} has a comma in {cell!r}, but line {point[0]} has a point in {point[1]!r}; "
            "use one decimal mark and no thousands separator"
        )
    if separator != ";" and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in commas):
        raise ValueError(
            f"line {number}: the comma in {cell!r} could mark decimals or thousands; use decimal points"
        )
