"""Decode text as editors, spreadsheets and Windows save it."""

import codecs
import os
import re
from os import PathLike
from pathlib import Path

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class TextError(ValueError):
    """A file is missing or is not text. The message names the cause."""


def in_natural_order(file: Path) -> str:
    """A sort key that puts `_10` after `_9`."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), file.name)


def read_text(path: str | PathLike[str]) -> str:
    """The content of a text file (see `decode_text`), or a TextError with the path and the cause."""
    file = Path(os.path.expanduser(path))
    try:
        return decode_text(file.read_bytes())
    except OSError as error:
        raise TextError(f"cannot read {file}: {error.strerror or error}") from error
    except TextError as error:
        raise TextError(f"cannot read {file}: {error}") from error


def decode_text(data: bytes, errors: str = "strict") -> str:
    """UTF-8, UTF-16 or UTF-32 as text with no byte-order mark, and LF for every kind of line end.

    A legacy code page cannot be told from another, so it is refused. Callers that need only the ASCII in a
    file pass `errors="replace"`.
    """
    try:
        text = data.decode(encoding_of(data), errors)
    except UnicodeDecodeError as error:
        raise TextError(f"byte {error.start} is not valid text; save the file as UTF-8") from error
    return plain_lines(text)


def plain_lines(text: str) -> str:
    """With no byte-order mark, and LF for every kind of line end."""
    # A final Ctrl-Z is what `copy` leaves on Windows.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if "\r" in text and "\r" in (text := text.replace("\r\n", "\n")):
        text = text.replace("\r\n", "\n").replace("\r", "\n")  # Converted twice, a line ends in CR CR LF.
    return text


def encoding_of(data: bytes) -> str:
    """The codec that the first bytes call for."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if 0 in data[:2]:  # UTF-16 with no mark: the first letter is ASCII.
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
