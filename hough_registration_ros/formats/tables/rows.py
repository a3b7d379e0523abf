"""The lines of a text file and their cells. Lines come a block at a time, so that no file is held whole."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import TextIOWrapper
from itertools import compress, repeat
from pathlib import Path
from typing import NamedTuple, TextIO

from ..text import decode_text, encoding_of, plain_lines

Line = tuple[int, str]
"""A line's number in its file, from 1, and its text."""

_NUMBER = re.compile(
    r"[-+]?(([0-9]+(\.[0-9]*|,[0-9]+)?|[.,][0-9]+)(e[-+]?[0-9]+)?|nan|inf|infinity)", re.IGNORECASE
)
# How Microsoft's C libraries print a NaN.
_WINDOWS_NAN = re.compile(r"[-+]?(1\.#(QNAN|IND)0*|nan\(ind\))")
# A spreadsheet's #N/A or #DIV/0! is a damaged value, not a comment.
_COMMENT = re.compile(r'\s*"?(//|%|#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t]))')
_FILLERS = ' \t\xa0,;|"'
_HEADER_LINE = re.compile(rb"([^\r\n]*)(\r{0,2}\n|\r|\Z)")
_LONGEST_HEADER = 1 << 20  # Bytes. Stops the search in a large file of some other kind.
_BLOCK = 1 << 17  # Characters. Few enough to stay in the processor's cache.


class Block(NamedTuple):
    numbers: Sequence[int]
    texts: list[str]


class Lines:
    """The lines that hold more than separators, each consumed once."""

    def __init__(self, stream: TextIO, after: int, comments: bool) -> None:
        self._stream, self._after, self._comments = stream, after, comments
        self._next_number = 1
        self._waiting = Block([], [])

    def peek(self, count: int) -> list[Line]:
        """The next lines, which stay to be taken. There are fewer at the end of the file."""
        while len(self._waiting.texts) < count and (block := self._read()):
            self._waiting = Block([*self._waiting.numbers, *block.numbers], self._waiting.texts + block.texts)
        return list(zip(self._waiting.numbers[:count], self._waiting.texts[:count], strict=True))

    def take(self, count: int = 2**63) -> Iterator[Block]:
        """The next lines, by default all. There are fewer at the end of the file."""
        while count and (block := self._waiting if self._waiting.texts else self._read()):
            numbers, texts = block
            size = min(count, len(texts))
            self._waiting, count = Block(numbers[size:], texts[size:]), count - size
            if size:
                yield block if size == len(texts) else Block(numbers[:size], texts[:size])

    def each(self, count: int = 2**63) -> Iterator[Line]:
        for block in self.take(count):
            yield from zip(*block, strict=True)

    def skip(self, count: int = 2**63) -> int:
        """Pass over lines, and return how many there were."""
        return sum(len(block.texts) for block in self.take(count))

    def _read(self) -> Block | None:
        if not (text := self._stream.read(_BLOCK)):
            return None
        text = plain_lines(text + self._stream.readline()).replace("\u2212", "-")
        if "\0" in text:
            raise ValueError("it holds binary data where text should be")
        texts = text.split("\n")
        if not texts[-1]:
            texts.pop()
        numbers = range(self._next_number, self._next_number + len(texts))
        self._next_number = numbers.stop
        has_comments = not self._comments and any(mark in text for mark in "#/%")
        if numbers.start > self._after and not has_comments and all(map(str.lstrip, texts, repeat(_FILLERS))):
            return Block(numbers, texts)
        kept = [
            number > self._after and line.lstrip(_FILLERS) and not (has_comments and is_comment(line))
            for number, line in zip(numbers, texts, strict=True)
        ]
        return Block(list(compress(numbers, kept)), list(compress(texts, kept)))


@contextmanager
def open_lines(file: Path, after: int = 0, comments: bool = False) -> Iterator[Lines]:
    """The lines below number `after`. Numbers are ASCII, so the code page does not matter."""
    with file.open("rb") as stream:
        encoding = encoding_of(stream.read(4))
        stream.seek(0)
        with TextIOWrapper(stream, encoding, "replace", newline="") as text:
            yield Lines(text, after, comments)


def read_header(file: Path, last_keyword: str) -> tuple[list[list[str]], int, int]:
    """The words of each line of a header, its size in bytes, and the number of its last line."""
    with file.open("rb") as stream:
        data = stream.read(_LONGEST_HEADER)
    if encoding_of(data) != "utf-8":
        data = decode_text(data, "replace").encode()
    header = []
    for number, line in enumerate(_HEADER_LINE.finditer(data), 1):
        if words := line[1].decode("utf-8", "replace").lstrip("\ufeff").split():
            header.append(words)
            if words[0].lower() == last_keyword.lower():
                return header, line.end(), number
    raise ValueError(f"it is truncated, or of another format: its header has no {last_keyword} line")


def read_body(file: Path, start: int) -> bytes:
    with file.open("rb") as stream:
        stream.seek(start)
        return stream.read()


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


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _WINDOWS_NAN.fullmatch(cell))


def as_number(cell: str) -> float:
    """The value of a cell that `is_number`."""
    return float("nan" if "#" in cell or "(" in cell else cell.replace(",", "."))
