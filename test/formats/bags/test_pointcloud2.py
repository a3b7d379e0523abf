"""Every layout that drivers send decodes to the same points, and a bad message names its fault."""

import json

import numpy as np
import pytest
from helpers.cloud_messages import DATATYPES, POINT_CLOUD, STORE, cloud, field, serialized
from hypothesis import given
from hypothesis import strategies as st

from hough_registration_ros.formats.bags.pointcloud2 import CloudError, decode_xyz

POINTS = np.random.default_rng(1).normal(size=(24, 3)).astype(np.float32)

LAYOUTS = {
    "clean": {},
    "48 bytes, 36 used": {"point_step": 48, "after": [field("range", 32, 6)]},
    "packed 18": {"point_step": 18, "after": [field("intensity", 12), field("ring", 16, 4)]},
    "packed 22": {"point_step": 22, "after": [field("ring", 16, 4), field("time", 18)]},
    "packed 26, unaligned time": {"point_step": 26, "after": [field("timestamp", 18, 8)]},
    "unaligned xyz": {"offsets": [9, 5, 1], "point_step": 15},
    "unknown datatype": {"point_step": 20, "after": [field("t", 12, 10)]},
    "duplicate fields": {"point_step": 20, "after": [field("_", 12), field("_", 12), field("x", 16)]},
    "zero-count fields": {"point_step": 20, "before": [field("pad", 12, count=0), field("x", 16, count=0)]},
    "count left unset": {"fields": [field(name, 4 * axis, count=0) for axis, name in enumerate("xyz")]},
    "row_step 0": {"height": 4, "row_step": 0},
    "row_step of the whole buffer": {"height": 4, "row_step": 24 * 12},
    "padded rows": {"height": 4, "padding": 7},
    "big-endian": {"big_endian": True},
    "float64": {"code": "f8"},
    "upper case": {"names": "XYZ"},
    "not dense": {"is_dense": False},
}

FAULTS = {
    "shorter than the header says: 288 bytes": {"width": 25},
    "need 51539607540": {"width": 2**32 - 1},
    "4 rows with row_step 90": {"height": 4, "padding": 8, "row_step": 90},
    "no x field .*'u', 'y', 'z'": {"names": "uyz"},
    "no x field .*none": {"fields": []},
    "no points": {"width": 0},
    "z field has the unknown datatype 10": {"fields": [field("x", 0), field("y", 4), field("z", 8, 10)]},
    "z field ends at byte 14": {"fields": [field("x", 0), field("y", 4), field("z", 10)]},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_points_and_leave_the_message_alone(layout):
    message = cloud(POINTS, **LAYOUTS[layout])
    before = serialized(message)
    points = decode_xyz(message)
    np.testing.assert_array_equal(points, POINTS)
    points[:] = 0
    assert serialized(message) == before


@pytest.mark.ros
@pytest.mark.parametrize("layout", LAYOUTS)
def test_rclpy_messages_decode_alike(layout):
    from rclpy.serialization import deserialize_message
    from sensor_msgs.msg import PointCloud2

    message = deserialize_message(serialized(cloud(POINTS, **LAYOUTS[layout])), PointCloud2)
    np.testing.assert_array_equal(decode_xyz(message), POINTS)


@pytest.mark.parametrize("is_dense", [True, False])
def test_points_without_a_return_are_dropped(is_dense):
    kept = np.vstack([POINTS, np.eye(3)])
    void = [[np.nan, 1, 1], [1, np.inf, 1], [1, 1, -np.inf], [-0.0, 0, 0], *np.zeros((40, 3))]
    np.testing.assert_array_equal(decode_xyz(cloud(np.vstack([void, kept, void]), is_dense=is_dense)), kept)
    with pytest.raises(CloudError, match="no valid points: all 44"):
        decode_xyz(cloud(np.array(void), is_dense=is_dense))


def test_survey_coordinates_keep_double_precision():
    points = POINTS.astype(float) + np.array([388096.0, 3948996.0, 40.0])
    np.testing.assert_array_equal(decode_xyz(cloud(points, code="f8")), points)


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_named(cause):
    with pytest.raises(CloudError, match=cause):
        decode_xyz(cloud(POINTS, **FAULTS[cause]))


@given(
    code=st.sampled_from(list(DATATYPES)),
    order=st.permutations(range(3)),
    gap=st.integers(0, 5),
    height=st.sampled_from([1, 2, 3, 24]),
    padding=st.integers(0, 40),
    big_endian=st.booleans(),
)
def test_any_valid_layout_round_trips(code, order, gap, height, padding, big_endian):
    points = np.arange(1, 73).reshape(24, 3)
    offsets = [gap + place * (int(code[1]) + gap) for place in order]
    message = cloud(points, code=code, offsets=offsets, height=height, padding=padding, big_endian=big_endian)
    np.testing.assert_array_equal(decode_xyz(message), points)


sizes = st.integers(0, 30) | st.sampled_from([288, 2**31, 2**32 - 1])


@given(
    st.dictionaries(st.sampled_from(["height", "width", "point_step", "row_step"]), sizes),
    sizes,
    st.integers(0, 9),
)
def test_any_header_gives_finite_points_or_a_cloud_error(overrides, offset, datatype):
    message = cloud(POINTS, fields=[field("x", 0), field("y", 4), field("z", offset % 13, datatype)])
    for name, value in overrides.items():
        setattr(message, name, value)
    try:
        points = decode_xyz(message)
    except CloudError:
        return
    assert 0 < len(points) <= message.width * message.height
    assert np.isfinite(points).all()


def test_a_real_lidar_message(test_data):
    name = "ros2_pointcloud2_message.cdr"
    expected = json.loads((test_data / "files" / "expected.json").read_text())[name]
    points = decode_xyz(STORE.deserialize_cdr((test_data / "files" / name).read_bytes(), POINT_CLOUD))
    assert len(points) == expected["finite_points"] - expected["at_origin"]
    np.testing.assert_array_equal(
        [points.min(axis=0), points.max(axis=0)], [expected["min"], expected["max"]]
    )
