"""Read the coordinates out of a sensor_msgs/PointCloud2, as real drivers send it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ...compute.arrays import Array, Mask, Points
from ...surface.range_limit import find_shell

# PointField's datatype constants, as NumPy type codes.
TYPE_CODES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
# Points that are searched for marks at the greatest range.
_SAMPLE = 2048


class CloudError(ValueError):
    """A message that holds no readable cloud. The text names the cause."""


def decode_xyz(message: Any) -> Points:
    """The measured points of an rclpy or rosbags PointCloud2, as a new (N, 3) array.

    It is float32 unless the message's coordinates need float64.
    """
    columns = coordinate_columns(message)
    points = np.empty((*columns[0].shape, 3), dtype=np.result_type(np.float32, *(c.dtype for c in columns)))
    with np.errstate(invalid="ignore"):  # Widening a signalling NaN is no fault.
        for axis, column in enumerate(columns):
            points[..., axis] = column
    return measured_points(points.reshape(-1, 3))


def is_measured(x: Array, y: Array, z: Array) -> Mask:
    """False for a point that is not finite or a driver's "no return": at (0, 0, 0) or the greatest range."""
    with np.errstate(invalid="ignore"):
        measured: Mask = np.isfinite(x) & np.isfinite(y) & np.isfinite(z) & ((x != 0) | (y != 0) | (z != 0))
    # At random, since a fixed stride could lock onto one ring. The same cloud always gives the same sample.
    drawn = np.random.default_rng(0).integers(x.size, size=_SAMPLE) if x.size > _SAMPLE else np.arange(x.size)
    chosen = np.unravel_index(drawn[measured.flat[drawn]], x.shape)
    if shell := find_shell(np.column_stack([x[chosen], y[chosen], z[chosen]]), np.zeros(3)):
        measured &= ~shell.holds(np.stack([x, y, z], axis=-1).reshape(-1, 3)).reshape(x.shape)
    return measured


def measured_points(points: Points) -> Points:
    """Keep the measured points. Raises CloudError if there are none."""
    measured = is_measured(*points.T)
    if not measured.any():
        raise CloudError(
            f"the cloud has no valid points: all {len(points)} are NaN, infinite or at (0, 0, 0)"
        )
    return points if measured.all() else points.compress(measured, axis=0)


def coordinate_columns(message: Any) -> list[Array]:
    """Views of x, y and z in the message's buffer, each of shape (height, width)."""
    return field_columns(message, "xyz")


def field_columns(message: Any, names: Iterable[str]) -> list[Array]:
    """Views of the fields with these lower-case names. Raises CloudError."""
    height, width, point_step = int(message.height), int(message.width), int(message.point_step)
    if height * width == 0:
        raise CloudError(f"the cloud has no points (width {width}, height {height})")
    fields = [_field(message, name) for name in names]
    data = np.frombuffer(message.data, dtype=np.uint8)
    strides = (_row_step(message, data.size), point_step)
    return [np.ndarray((height, width), dtype, data, offset, strides) for offset, dtype in fields]


def other_columns(message: Any) -> Iterator[tuple[str, Array]]:
    """The name and the values of each readable field but x, y and z. Of several values, the first."""
    names = {field.name.lower(): field.name for field in reversed(message.fields)}
    for name in dict.fromkeys(field.name.lower() for field in message.fields):
        if name not in ("x", "y", "z", "_", ""):
            with suppress(CloudError):
                yield names[name], field_columns(message, [name])[0].reshape(-1)


def _field(message: Any, name: str) -> tuple[int, np.dtype[Any]]:
    """The offset and type of one field."""
    named = [field for field in message.fields if field.name.lower() == name]
    if not named:
        names = ", ".join(repr(field.name) for field in message.fields[:16]) or "none"
        raise CloudError(f"the cloud has no {name} field (its fields: {names})")
    # Of duplicates, the first real one counts. A lone field of count 0 is a driver that left count unset.
    field = min(named, key=lambda f: (f.datatype not in TYPE_CODES, f.count == 0, f.name != name))
    if field.datatype not in TYPE_CODES:
        raise CloudError(f"the {name} field has the unknown datatype {field.datatype}")
    dtype = np.dtype((">" if message.is_bigendian else "<") + TYPE_CODES[field.datatype])
    end = int(field.offset) + dtype.itemsize
    if end > message.point_step:
        raise CloudError(f"the {name} field ends at byte {end}, beyond point_step {message.point_step}")
    return int(field.offset), dtype


def _row_step(message: Any, size: int) -> int:
    """The bytes from one row to the next. The header's row_step counts only if the data agrees."""
    height, packed = int(message.height), int(message.width) * int(message.point_step)
    claimed = int(message.row_step)
    if size < height * packed:
        raise CloudError(
            f"the data is shorter than the header says: {size} bytes, but {message.width} x {height} points "
            f"of {message.point_step} bytes need {height * packed}"
        )
    if claimed <= packed or height == 1 or size == height * packed or claimed == size:
        return packed
    needed = (height - 1) * claimed + packed
    if size < needed:
        raise CloudError(
            f"the data is shorter than the header says: {size} bytes, but {height} rows with row_step "
            f"{claimed} need {needed}"
        )
    return claimed
