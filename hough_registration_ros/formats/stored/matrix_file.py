"""A transform as four lines of four numbers, as CloudCompare and numpy.loadtxt read it."""

import os
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ...compute.arrays import Transform
from ...search.prior import Prior
from ..output import atomic_output
from ..tables.rows import Line, as_number, is_number, open_lines

_MOST_LINES = 40  # JSON may give each number and each bracket its own.


def write_matrix(path: str | PathLike[str], transform: Transform, overwrite: bool = False) -> None:
    """Every digit, and no comment, which CloudCompare would refuse. Raises OutputError."""
    with atomic_output(path, overwrite) as draft:
        draft.write_bytes("".join(" ".join(map(repr, row)) + "\n" for row in transform.tolist()).encode())


def read_matrix(path: str | PathLike[str]) -> Transform:
    """A rigid 4x4, or its first three rows. Raises ValueError or OSError with the path and the cause."""
    try:
        with open_lines(Path(os.path.expanduser(path))) as lines:
            return matrix_from_lines(lines.peek(_MOST_LINES))
    except ValueError as error:
        raise ValueError(f"cannot read {path} as four lines of four numbers: {error}") from error


def numbers_in(line: Line) -> list[float]:
    """Of a line that should hold a multiple of four."""
    text = re.sub(r'[\[\]"]', " ", line[1])  # As NumPy and JSON print a matrix.
    cells = text.replace(";", " ").split()
    if len(cells) % 4 or not all(map(is_number, cells)):  # Then its commas are no decimal marks.
        cells = text.replace(",", " ").split()
    if wrong := [cell for cell in cells if not is_number(cell)]:
        raise ValueError(f"line {line[0]} has {wrong[0][:40]!r}, which is no number")
    return list(map(as_number, cells))


def matrix_from_lines(lines: Sequence[Line], transposed: bool = False) -> Transform:
    values = [value for line in lines for value in numbers_in(line)]
    if len(values) != 16 and (transposed or len(values) != 12):
        raise ValueError(f"it has {len(values)} numbers, but must be four rows of four")
    matrix = np.reshape([*values, 0.0, 0.0, 0.0, 1.0][:16], (4, 4))
    try:
        with np.errstate(all="ignore"):
            return Prior(matrix.T if transposed else matrix).transform
    except ValueError as error:
        raise ValueError(str(error).replace("the prior", "the matrix")) from error
