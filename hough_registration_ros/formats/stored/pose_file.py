"""One pose in a small JSON file."""

import json
import os
from typing import NamedTuple

from ...compute.arrays import Transform
from ...search.prior import Prior
from ..output import atomic_output

_FORMAT, _VERSION = "hough_registration_pose", 1
# Far more than a pose takes, so that a wrong file is not read whole.
_MOST_BYTES = 1 << 16


class PoseFileError(ValueError):
    """The text names the file and the cause."""


class SavedPose(NamedTuple):
    parent_frame: str
    child_frame: str
    transform: Transform
    """parent_from_child."""


def save_pose(path: str, pose: SavedPose) -> None:
    """Replace the file whole or not at all. Raises OutputError."""
    content = {"format": _FORMAT, "version": _VERSION, **pose._asdict(), "transform": pose.transform.tolist()}
    with atomic_output(path, overwrite=True) as draft:
        draft.write_text(json.dumps(content) + "\n", encoding="ascii")


def load_pose(path: str) -> SavedPose:
    if not os.path.isfile(file := os.path.expanduser(path)):
        raise PoseFileError(f"{path} is not a regular file")
    try:
        with open(file, "rb") as stream:
            content = json.loads(stream.read(_MOST_BYTES))
    except OSError as error:
        raise PoseFileError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise PoseFileError(f"{path} is no pose file: {error}") from error
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise PoseFileError(f"{path} is no pose file: its format is not {_FORMAT}")
    if content.get("version") != _VERSION:
        raise PoseFileError(f"{path} has version {content.get('version')!r}, and only {_VERSION} is known")
    try:
        parent, child, matrix = (content[key] for key in SavedPose._fields)
        return SavedPose(str(parent), str(child), Prior(matrix).transform)
    except KeyError as error:
        raise PoseFileError(f"{path} is damaged: it lacks {error}") from error
    except (TypeError, ValueError, OverflowError) as error:
        raise PoseFileError(f"{path} is damaged: its transform is no rigid 4x4 matrix") from error
