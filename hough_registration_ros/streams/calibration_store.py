"""The parameter `calibration_file` of both nodes: what `~/save` writes, and what a start reads."""

import os
from collections.abc import Callable
from typing import TypeVar

from ..formats.output import OutputError
from ..formats.stored.documents import StoredPoseError
from .settings import RefusalError

T = TypeVar("T")


def save_to(calibration_file: str, write: Callable[[str], None]) -> str:
    """Have `write` save to the file, and return its absolute path. Raises RefusalError."""
    if not (path := os.path.expanduser(calibration_file)):
        raise RefusalError("set the parameter calibration_file first")
    try:
        write(path)
    except (StoredPoseError, OutputError) as error:
        raise RefusalError(str(error)) from error
    return os.path.abspath(path)


def load_from(calibration_file: str, read: Callable[[str], T]) -> T | None:
    """What `read` makes of the file, or None if there is no file. Raises RefusalError."""
    try:
        return read(calibration_file) if os.path.exists(os.path.expanduser(calibration_file)) else None
    except StoredPoseError as error:
        raise RefusalError(f"calibration_file: {error}") from error
