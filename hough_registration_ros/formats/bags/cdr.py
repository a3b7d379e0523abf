"""One sensor_msgs/PointCloud2 in a file, serialized as ROS 2 sends it."""

from pathlib import Path

from ..clouds.attributes import as_attributes
from ..clouds.columns import CloudFile, Wanted, stack_points
from .pointcloud2 import coordinate_columns, other_columns


def read_cdr(file: Path, wanted: Wanted) -> CloudFile:
    from .messages import POINT_CLOUD, BagError, RawMessage, deserialize  # Slow to import.

    try:
        message = deserialize(RawMessage(file.name, POINT_CLOUD, 0, file.read_bytes()))
    except BagError as error:
        raise ValueError(f"it is truncated, or no serialized PointCloud2 ({error.__cause__})") from error
    fields = tuple(field.name for field in message.fields)
    points = stack_points(coordinate_columns(message))
    return CloudFile(
        "PointCloud2", fields, points, as_attributes(other_columns(message) if wanted.attributes else ())
    )
