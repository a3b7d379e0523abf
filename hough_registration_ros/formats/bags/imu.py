"""sensor_msgs/Imu: its rates of turn and its specific forces."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .messages import RawMessage, clock_message, deserialize, standard_types

IMU = "sensor_msgs/msg/Imu"
# As the first entry of a covariance, it says that the message lacks that part.
_ABSENT = -1.0
# In any unit: a larger reading is garbage.
_LARGEST = 1e5


def imu_reading(message: Any) -> tuple[float, ...] | None:
    """The rates and then the forces, which are zeros if it has none. None if it has no rates."""
    rates, forces = ((v.x, v.y, v.z) for v in (message.angular_velocity, message.linear_acceleration))
    if message.angular_velocity_covariance[0] == _ABSENT or not _is_measured(rates):
        return None
    has_forces = message.linear_acceleration_covariance[0] != _ABSENT and _is_measured(forces)
    return rates + (forces if has_forces else (0.0, 0.0, 0.0))


def imu_message(topic: str, stamp_ns: int, frame_id: str, rates: ArrayLike, forces: ArrayLike) -> RawMessage:
    """One with no orientation."""
    types: Any = standard_types().types
    vectors = [
        types["geometry_msgs/msg/Vector3"](*np.asarray(each, float).tolist()) for each in (rates, forces)
    ]
    header = types["std_msgs/msg/Header"](deserialize(clock_message(stamp_ns)).clock, frame_id)
    orientation = types["geometry_msgs/msg/Quaternion"](0.0, 0.0, 0.0, 1.0), _ABSENT * np.eye(9)[0]
    content = types[IMU](header, *orientation, vectors[0], np.zeros(9), vectors[1], np.zeros(9))
    return RawMessage(topic, IMU, stamp_ns, bytes(standard_types().serialize_cdr(content, IMU)))


def _is_measured(values: tuple[float, ...]) -> bool:
    return all(abs(value) < _LARGEST for value in values)
