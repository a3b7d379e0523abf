"""Read and write the files that hold poses: small documents that start with their format and version."""

import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from ..output import atomic_output
from ..text import decode_text
from ..yaml_files import load_yaml

_LARGEST_FILE = 1 << 20  # Bytes. A pose takes about 2,000.
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


class StoredPoseError(ValueError):
    """A stored pose is invalid, or its file cannot be read or written. The text names the cause."""


@dataclass(frozen=True)
class DocumentFormat:
    name: str
    """The document's `format` entry."""
    version: int
    kind: str
    """What messages call such a file."""
    heading: str | None = None
    """The comment above a YAML document. A format with none is JSON."""

    def write(self, path: str | PathLike[str], entries: dict[str, Any], overwrite: bool) -> None:
        """Whole or not at all. Raises OutputError."""
        entries = {"format": self.name, "version": self.version, **entries}
        if self.heading is None:
            text = json.dumps(entries) + "\n"
        else:
            text = self.heading + yaml.safe_dump(
                entries, sort_keys=False, default_flow_style=None, allow_unicode=True, width=_LARGEST_FILE
            )
        with atomic_output(path, overwrite) as draft:
            draft.write_bytes(text.encode())

    @contextmanager
    def read(self, path: str | PathLike[str], *others: "DocumentFormat") -> Iterator[dict[str, Any]]:
        """Yield the entries of a file of this format, or of one of the `others`. YAML's scalars stay text.

        A ValueError, also from the block, becomes a StoredPoseError that names the file.
        """
        file = Path(os.path.expanduser(path))
        try:
            entries = self._parse(file)
            name = entries.get("format") if isinstance(entries, dict) else None
            if not (versions := [each.version for each in (self, *others) if each.name == name]):
                raise ValueError(f"it is no {self.kind}: it lacks the entry 'format: {self.name}'")
            version = entries.get("version") if self.heading is None else count_of(entries, "version")
            if version not in versions:
                is_newer = isinstance(version, int) and version > max(versions)
                raise ValueError(
                    f"it has version {version!r}, and this release reads version {max(versions)}"
                    + "; upgrade hough_registration_ros" * is_newer
                )
            yield entries
        except (OSError, ValueError) as error:
            raise StoredPoseError(f"{file}: {getattr(error, 'strerror', None) or error}") from error

    def _parse(self, file: Path) -> Any:
        if file.exists() and not file.is_file():
            raise ValueError("it is not a regular file")
        with file.open("rb") as stream:
            data = stream.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise ValueError(f"it is far too large for a {self.kind}")
        if self.heading is not None:
            return load_yaml(decode_text(data))
        try:
            return json.loads(data)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"it is no {self.kind}: {error}") from error


def entry_of(entries: dict[str, Any], key: str, kind: type, expected: str) -> Any:
    if key not in entries:
        raise StoredPoseError(f"{key} is missing")
    if not isinstance(entries[key], kind):
        raise StoredPoseError(f"{key} must be {expected}")
    return entries[key]


def count_of(entries: dict[str, Any], key: str) -> int:
    text = entry_of(entries, key, str, "a whole number")
    if not re.fullmatch("[0-9]{1,18}", text):
        raise StoredPoseError(f"{key} must be a whole number, not {text!r}")
    return int(text)


def number_of(text: Any, key: str) -> float:
    if not isinstance(text, str):
        raise StoredPoseError(f"{key} must hold a number, not a list or mapping")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise StoredPoseError(f"{key} must hold a finite number, not {text!r}")
    return float(text)
