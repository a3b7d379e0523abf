"""Outgoing messages, parameters, and our routines against the ecosystem's."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy")

from helpers.cloud_messages import cloud, field, serialized
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from hough_registration_ros.formats.bags.pointcloud2 import decode_xyz
from hough_registration_ros.ros.interface import ecosystem
from hough_registration_ros.ros.interface.messages import header_message, tf_message
from hough_registration_ros.ros.interface.parameters import ParameterError, declare
from hough_registration_ros.rotations import euler_from_matrix, quaternion_from_matrix, rigid
from hough_registration_ros.search.settings import check, setting
from hough_registration_ros.streams.tf.edges import Edge

pytestmark = pytest.mark.ros

POINTS = np.random.default_rng(2).normal(size=(20, 3)).astype(np.float32)
angles = st.floats(-180, 180) | st.sampled_from([-180, -90, 0, 90, 180])
rotations = st.tuples(angles, angles, angles).map(lambda rpy: Rotation.from_euler("xyz", rpy, degrees=True))


@given(rotations, st.integers(-(2**31) * 10**9, 2**31 * 10**9 - 1))
def test_an_edge_survives_the_wire(rotation, stamp_ns):
    sent = tf_message(Edge("parent", "child", stamp_ns, rigid(rotation.as_matrix(), [1, -2, 3])))
    (edge,) = deserialize_message(serialize_message(sent), TFMessage).transforms
    shift, turn, stamp = edge.transform.translation, edge.transform.rotation, edge.header.stamp
    assert (edge.header.frame_id, edge.child_frame_id) == ("parent", "child")
    assert (stamp.sec * 10**9 + stamp.nanosec, shift.x, shift.y, shift.z) == (stamp_ns, 1, -2, 3)
    assert (Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]) * rotation.inv()).magnitude() < 1e-9


@given(rotations)
def test_rpy_reproduces_the_rotation_even_at_gimbal_lock(rotation):
    rpy = ecosystem.rpy_of(rigid(rotation.as_matrix()))
    assert (Rotation.from_euler("xyz", rpy) * rotation.inv()).magnitude() < 1e-7


def test_an_outgoing_cloud_decodes_to_its_points():
    np.testing.assert_array_equal(decode_xyz(ecosystem.cloud_message(header_message("a", 1), POINTS)), POINTS)


@pytest.mark.ecosystem
@pytest.mark.skipif(ecosystem.tf_transformations is None, reason="tf_transformations does not import")
def test_tf_transformations_agrees_with_our_routines():
    for matrix in Rotation.from_quat(np.random.default_rng(3).normal(size=(100, 4))).as_matrix():
        np.testing.assert_allclose(
            ecosystem.quaternion_of(rigid(matrix)), quaternion_from_matrix(matrix), atol=1e-9
        )
        np.testing.assert_allclose(ecosystem.rpy_of(rigid(matrix)), euler_from_matrix(matrix), atol=1e-9)


@pytest.mark.ecosystem
@pytest.mark.skipif(ecosystem.point_cloud2 is None, reason="sensor_msgs_py does not import")
def test_sensor_msgs_py_agrees_with_our_routines(monkeypatch):
    packed = cloud(POINTS, point_step=18, after=[field("intensity", 12), field("ring", 16, 4)])
    message = deserialize_message(serialized(packed), PointCloud2)
    read = ecosystem.point_cloud2.read_points(message, field_names=["x", "y", "z"])
    np.testing.assert_array_equal(decode_xyz(message), np.column_stack([read[axis] for axis in "xyz"]))

    theirs = ecosystem.cloud_message(header_message("a", 1), POINTS)
    monkeypatch.setattr(ecosystem, "point_cloud2", None)
    assert ecosystem.cloud_message(header_message("a", 1), POINTS) == theirs


@dataclass(frozen=True)
class EveryKind:
    switch: bool = setting(True, "A bool.")
    count: int = setting(2, "An int.", low=1)
    length: float = setting(0.5, "A float.", high=2.0)
    mode: str = setting("a", "A choice.", choices=("a", "b"))
    pose: tuple = setting((), "Floats.")

    def __post_init__(self):
        check(self)


def declared(context, **values):
    overrides = [Parameter(name, value=value) for name, value in values.items()]
    node = Node("settings", context=context, parameter_overrides=overrides, start_parameter_services=False)
    try:
        return declare(node, EveryKind)
    finally:
        node.destroy_node()


def test_every_kind_of_setting_becomes_a_parameter(ros_context):
    assert declared(ros_context) == EveryKind()
    given = declared(ros_context, switch=False, count=10**12, length=-1, mode="b", pose=[1, 2])
    assert given == EveryKind(False, 10**12, -1.0, "b", (1.0, 2.0))


@pytest.mark.parametrize(("name", "value"), [("count", 0), ("count", 1.5), ("length", 3), ("mode", "c")])
def test_a_bad_parameter_is_named(ros_context, name, value):
    with pytest.raises(ParameterError, match=name):
        declared(ros_context, **{name: value})
