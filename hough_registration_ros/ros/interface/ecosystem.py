"""tf_transformations and sensor_msgs_py where they import, and our own routines where they do not."""

from array import array
from importlib import import_module
from types import ModuleType

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from ... import rotations
from ...compute.arrays import Points, Quaternion, Transform, Vector

# Radians. Nearer to gimbal lock, tf_transformations takes roll and yaw from rounding noise.
_LEAST_TRUSTED_MARGIN = 1e-6


def _optional(name: str) -> ModuleType | None:
    try:
        return import_module(name)
    except (ImportError, AttributeError):  # An old transforms3d raises the latter on NumPy 2.
        return None


tf_transformations = _optional("tf_transformations")
point_cloud2 = _optional("sensor_msgs_py.point_cloud2")


def quaternion_of(transform: Transform) -> Quaternion:
    """The rotation of a 4x4 transform as x, y, z, w with w >= 0."""
    if tf_transformations is None:
        return rotations.quaternion_from_matrix(transform[:3, :3])
    quaternion = np.array(tf_transformations.quaternion_from_matrix(transform), dtype=np.float64)
    return -quaternion if quaternion[3] < 0.0 else quaternion


def rpy_of(transform: Transform) -> Vector:
    """The rotation of a 4x4 transform as roll, pitch and yaw in radians."""
    rotation = transform[:3, :3]
    if tf_transformations is None or rotations.gimbal_lock_margin(rotation, "xyz") < _LEAST_TRUSTED_MARGIN:
        return rotations.euler_from_matrix(rotation, "xyz")
    return np.array(tf_transformations.euler_from_matrix(transform, "sxyz"))


def cloud_message(header: Header, points: Points) -> PointCloud2:
    """(N, 3) points as an unorganised cloud of FLOAT32 x, y and z."""
    packed = np.ascontiguousarray(points, dtype="<f4")
    if point_cloud2 is not None:
        return point_cloud2.create_cloud_xyz32(header, packed)
    fields = [
        PointField(name=n, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, n in enumerate("xyz")
    ]
    return PointCloud2(
        header=header,
        height=1,
        width=len(packed),
        fields=fields,
        point_step=12,
        row_step=packed.nbytes,
        data=array("B", packed.tobytes()),  # rclpy checks any other sequence byte by byte.
    )
