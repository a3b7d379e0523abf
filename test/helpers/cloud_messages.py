"""Build PointCloud2 messages of any layout, with no ROS, and a scene to put in them."""

import numpy as np
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

POINT_CLOUD = "sensor_msgs/msg/PointCloud2"
STORE = get_typestore(Stores.ROS2_HUMBLE)
DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}


def field(name, offset, datatype=7, count=1):
    return STORE.types["sensor_msgs/msg/PointField"](name, offset, datatype, count)


def cloud(
    points,
    frame="lidar",
    stamp_ns=0,
    *,
    code="f4",
    offsets=None,
    point_step=None,
    height=1,
    padding=0,
    big_endian=False,
    names="xyz",
    before=(),
    after=(),
    **overrides,
):
    """A rosbags message. Bytes that hold no coordinate are noise; `before` and `after` are more fields."""
    dtype = np.dtype((">" if big_endian else "<") + code)
    offsets = offsets or [axis * dtype.itemsize for axis in range(3)]
    point_step = point_step or max(offsets) + dtype.itemsize
    width = len(points) // height
    records = np.random.default_rng(0).integers(0, 256, (len(points), point_step), dtype=np.uint8)
    for axis, offset in enumerate(offsets):
        column = np.array(np.asarray(points)[:, axis], dtype=dtype)
        records[:, offset : offset + dtype.itemsize] = column.view(np.uint8).reshape(-1, dtype.itemsize)
    rows = np.pad(records.reshape(height, width * point_step), ((0, 0), (0, padding)), constant_values=66)
    stamp = STORE.types["builtin_interfaces/msg/Time"](*divmod(stamp_ns, 10**9))
    coordinates = [field(name, offset, DATATYPES[code]) for name, offset in zip(names, offsets, strict=True)]
    contents = {
        "header": STORE.types["std_msgs/msg/Header"](stamp, frame),
        "height": height,
        "width": width,
        "fields": [*before, *coordinates, *after],
        "is_bigendian": big_endian,
        "point_step": point_step,
        "row_step": rows.shape[1],
        "data": rows.reshape(-1),
        "is_dense": True,
    }
    return STORE.types[POINT_CLOUD](**contents | overrides)


def serialized(message):
    return bytes(STORE.serialize_cdr(message, POINT_CLOUD))


def boxes(seed, count=12, points_each=600):
    """Points on boxes that are strewn and turned at random: a scene with one pose only."""
    random = np.random.default_rng(seed)
    parts = []
    for _ in range(count):
        points = random.uniform(-1, 1, (points_each, 3))
        points[np.arange(points_each), random.integers(0, 3, points_each)] = random.choice(
            [-1, 1], points_each
        )
        turn = Rotation.from_quat(random.normal(size=4))
        parts.append(turn.apply(points * random.uniform(0.4, 1.2, 3)) + random.uniform(-4, 4, 3))
    return np.concatenate(parts)
