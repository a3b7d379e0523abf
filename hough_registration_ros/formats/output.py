"""Write a file whole or not at all, and never over another by accident."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory


class OutputError(ValueError):
    """An output exists already, or cannot be written. The message names the path and the cause."""


@contextmanager
def atomic_output(path: str | PathLike[str], overwrite: bool = False) -> Iterator[Path]:
    """Yield an unused path of the same name, on the same disk, and move it to `path` if the block succeeds.

    The block may create a file or a folder there. Missing parent folders are made. Only a regular file is
    ever replaced, and only with `overwrite`; it keeps its permissions, and a link to it stays a link.
    """
    named = Path(os.path.expanduser(path))
    target = Path(os.path.realpath(named))
    folder = None
    try:
        _check_vacancy(target, named, overwrite)
        if not target.parent.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=target.parent, prefix=".saving-") as folder:
            draft = Path(folder, named.name)
            yield draft
            _flush(draft)
            _check_vacancy(target, named, overwrite)
            _move(draft, target, overwrite)
    except OSError as error:
        if folder and error.filename and not str(error.filename).startswith(folder):
            raise  # The block failed on some other file.
        raise OutputError(f"cannot write {named}: {error.strerror or error}") from error


def _check_vacancy(target: Path, named: Path, overwrite: bool) -> None:
    if not target.exists():
        return
    if not target.is_file():
        raise OutputError(f"cannot write {named}: it already exists, and is not a regular file")
    if not overwrite:
        raise OutputError(f"cannot write {named}: it already exists")


def _flush(draft: Path) -> None:
    """Without this, a power cut soon after the move can leave an empty file."""
    for file in filter(Path.is_file, draft.rglob("*")) if draft.is_dir() else [draft]:
        with file.open("r+b") as stream:
            os.fsync(stream.fileno())


def _move(draft: Path, target: Path, overwrite: bool) -> None:
    if overwrite and target.exists():
        shutil.copymode(target, draft)
    elif not overwrite:
        try:
            os.link(draft, target)  # Unlike a rename, this fails if another writer got there first.
            return
        except FileExistsError:
            raise
        except OSError:
            pass  # Folders and FAT disks have no hard links.
    draft.replace(target)
