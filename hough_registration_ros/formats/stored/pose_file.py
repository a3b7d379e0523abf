"""The last-pose file: one pose as JSON."""

from typing import NamedTuple

from ...compute.arrays import Transform
from ...search.prior import Prior
from .documents import DocumentFormat, StoredPoseError

_FORMAT = DocumentFormat("hough_registration_pose", 1, "pose file")


class SavedPose(NamedTuple):
    parent_frame: str
    child_frame: str
    transform: Transform
    """parent_from_child."""


def save_pose(path: str, pose: SavedPose) -> None:
    """Replace the file whole or not at all. Raises OutputError."""
    _FORMAT.write(path, pose._asdict() | {"transform": pose.transform.tolist()}, overwrite=True)


def load_pose(path: str) -> SavedPose:
    """Raises StoredPoseError."""
    with _FORMAT.read(path) as entries:
        try:
            parent, child, matrix = (entries[key] for key in SavedPose._fields)
            return SavedPose(str(parent), str(child), Prior(matrix).transform)
        except KeyError as error:
            raise StoredPoseError(f"it lacks {error}") from error
        except (TypeError, ValueError, OverflowError) as error:
            raise StoredPoseError("its transform is no rigid 4x4 matrix") from error
