"""The real node among awkward neighbours: drivers, clocks, TF trees and managers. Most share one process."""

import itertools
import sys

import numpy as np
import pytest
from helpers import ROOT
from helpers.poses import matrix_of
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from helpers.cloud_messages import boxes, cloud, serialized
from helpers.node_harness import RunningNode
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.qos import qos_profile_sensor_data
from rclpy.utilities import get_rmw_implementation_identifier
from sensor_msgs.msg import PointCloud2

from hough_registration_ros.formats.bags.pointcloud2 import decode_xyz
from hough_registration_ros.ros.interface.messages import pose_message
from hough_registration_ros.ros.interface.outputs import latching
from hough_registration_ros.rotations import invert, rigid, transform_points
from hough_registration_ros.streams.inputs.monitor import PROFILE
from hough_registration_ros.streams.settings import SETTINGS_GROUPS
from hough_registration_ros.streams.tf.poses import StampedPose

pytestmark = [pytest.mark.ros, pytest.mark.slow]

CONFIG = ROOT / "config"
OK, WARN, ERROR = 0, 1, 2
TRUTH = rigid(Rotation.from_euler("xyz", [10, -20, 130], degrees=True).as_matrix(), [1.0, -2.0, 0.5])
MOUNT = rigid(Rotation.from_euler("z", 0.4).as_matrix(), [0.3, 0.1, 0.8])
TARGET = boxes(seed=0)
SOURCE = transform_points(invert(TRUTH), TARGET)
DEFAULTS = {name: value for group in SETTINGS_GROUPS for name, value in vars(group()).items()}
stamps = itertools.count(5000, 2)


@pytest.fixture(scope="module")
def process(ros_context):
    with RunningNode(ros_context) as running:
        running.wait_until_ready()
        yield running
        assert running.stop() == 0
        assert "Traceback" not in running.output()


@pytest.fixture
def node(process):
    process.edges.clear()
    yield process
    assert process.set(**{k: v for k, v in DEFAULTS.items() if not isinstance(v, tuple)}).successful
    assert process.call("reset").success


def send(node, source="source", target="target", stamp=None, **layout):
    stamp = stamp or next(stamps)
    node.send("source", SOURCE, stamp, source, **layout)
    node.send("target", TARGET, stamp, target, **layout)
    return stamp


def says(node, entry, *words):
    node.wait(lambda: all(word in node.entry(entry).get("message", "") for word in words))
    return node.entry(entry)


def assert_edge(edge, parent, child, expected):
    assert (edge.header.frame_id, edge.child_frame_id) == (parent, child)
    np.testing.assert_allclose(matrix_of(edge), expected, atol=0.02)


def assert_unpublished(node, stamp):
    node.edge(send(node, "other_source", "other_target"))  # /tf keeps its order.
    assert stamp not in [edge.header.stamp.sec for edge in node.edges]


def test_reliable_clouds_of_10_mb_are_heard(node):
    assert_edge(node.edge(send(node, point_step=1500)), "target", "source", TRUTH)


@pytest.mark.parametrize("frames", [("", "target"), ("lidar", "/lidar")])
def test_frames_that_name_no_edge_point_to_the_parameters_that_cure_them(node, frames):
    stamp = send(node, *frames)
    assert node.verdict(stamp)["published"] == "false"
    assert says(node, "frames", "source_frame", "target_frame")["level"] == ERROR
    assert_unpublished(node, stamp)
    assert node.set(source_frame="/left", target_frame="right").successful
    assert_edge(node.edge(send(node, *frames)), "right", "left", TRUTH)


def test_the_edge_can_be_inverted_just_after_our_own_went_the_other_way(node):
    assert_edge(node.edge(send(node, "/source", "/target")), "target", "source", TRUTH)
    node.set(invert_tf=True)
    assert_edge(node.edge(send(node)), "source", "target", invert(TRUTH))


def test_a_source_with_a_parent_is_attached_at_its_root(node):
    node.broadcast("cart", "cart_lidar", MOUNT)
    stamp = send(node, "cart_lidar")
    assert_edge(node.edge(stamp), "target", "cart", TRUTH @ invert(MOUNT))
    node.verdict(stamp)
    assert node.entry("frames")["attachment"] == "root"


def test_a_rough_calibration_in_the_tree_gives_a_spare_child_and_the_correction(node):
    node.broadcast("front", "rear", TRUTH @ rigid(np.eye(3), [-0.25, 0, 0]))
    stamp = send(node, "rear", "front")
    assert_edge(node.edge(stamp), "front", "rear_registered", TRUTH)
    node.verdict(stamp)
    correction = np.array(node.entry("frames")["correction_xyz"].split(), dtype=float)
    np.testing.assert_allclose(correction, [0.25, 0, 0], atol=0.01)


def test_a_late_link_is_awaited_and_then_used(node):
    node.set(parent_frame="mast")
    stamp = send(node, target="mast_lidar")
    assert says(node, "frames", "waiting", "mast and mast_lidar")["level"] == WARN
    node.wait_for_ticks(5)
    assert stamp not in [edge.header.stamp.sec for edge in node.edges]
    node.broadcast("mast", "mast_lidar", MOUNT)
    assert_edge(node.edge(stamp), "mast", "source", MOUNT @ TRUTH)


def test_late_odometry_gives_map_to_odom_and_a_hint_is_about_the_base(node):
    node.set(mode="localize", odom_frame="wheels", base_frame="chassis")
    poses = node.listen(PoseWithCovarianceStamped, "hough_registration/pose")
    node.broadcast("chassis", "scanner", MOUNT)
    hints = node.peer.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    node.wait(hints.get_subscription_count)
    hints.publish(pose_message(StampedPose("site", 0, TRUTH @ invert(MOUNT), 0.01 * np.eye(6))))
    says(node, "initial pose", "next scan")
    node.send("target", TARGET, 1, "site")
    node.wait(lambda: node.entry("target").get("frame") == "site")
    node.send("source", SOURCE, stamp := next(stamps), "scanner")
    says(node, "frames", "waiting", "wheels")
    assert node.entry("localization")["prior"] == "hint"
    assert float(node.entry("localization")["correction"]) < 0.02
    for offset in (-0.25, 0.25):
        node.broadcast("wheels", "chassis", rigid(np.eye(3), [3 + 4 * offset, 0, 0]), stamp + offset)
    (edge,) = node.wait(lambda: [edge for edge in node.edges if edge.header.frame_id == "site"])
    assert_edge(edge, "site", "wheels", TRUTH @ invert(rigid(np.eye(3), [3, 0, 0]) @ MOUNT))
    base = StampedPose.from_message(node.wait(lambda: poses)[-1])
    np.testing.assert_allclose(base.transform, TRUTH @ invert(MOUNT), atol=0.02)


def test_clocks_that_disagree_are_named_with_the_cure(node):
    uptimes = itertools.count(4280)

    def send_and_see(condition):
        uptime = next(uptimes)
        node.send("source", SOURCE, uptime)
        node.send("target", TARGET, 1_700_000_000 + uptime)
        node.wait_for_ticks(2)
        return condition()

    node.wait(lambda: send_and_see(lambda: "is -1700000000.0" in node.entry("pairing")["message"]))
    assert "pair_by to arrival" in node.entry("pairing")["message"]
    node.set(pair_by="arrival")
    edges = node.wait(lambda: send_and_see(lambda: [e for e in node.edges if e.header.stamp.sec < 4900]))
    assert_edge(edges[0], "target", "source", TRUTH)


def test_a_looping_bag_resets_the_state_and_output_goes_on(node):
    node.set(mode="follow")
    priors = []
    for stamp in (100, 130, 100):
        node.edges.clear()
        node.verdict(send(node, stamp=stamp))
        priors.append(node.entry("following")["prior"])
        assert_edge(node.edge(stamp), "target", "source", TRUTH)
    assert priors == ["none", "last pose", "none"]


def test_a_silent_topic_is_named_and_resumes_when_its_driver_returns_as_best_effort(node):
    node.set(input_timeout=0.5)
    node.verdict(before := send(node))
    node.unpublish("source/points")
    assert says(node, "source", f"no cloud on {node.namespace}/source/points")["level"] == WARN
    driver = node.publisher("source/points", qos_profile_sensor_data)

    def send_and_see():  # Best effort may lose any one cloud.
        send(node)
        node.wait_for_ticks(2)
        return [edge for edge in node.edges if edge.header.stamp.sec > before]

    assert_edge(node.wait(send_and_see)[0], "target", "source", TRUTH)
    assert node.entry("source")["middleware"] == get_rmw_implementation_identifier()
    node.set(source_reliability="reliable")
    assert says(node, "source", "it is best effort, but source_reliability")["level"] == ERROR
    node.wait(lambda: not driver.get_subscription_count())
    node.unpublish("source/points")
    assert_edge(node.edge(send(node)), "target", "source", TRUTH)


def test_parameters_change_at_run_time_and_a_bad_one_changes_nothing(node):
    assert node.set(voxel_size=0.25).successful
    for values, reason in [
        ({"mode": "fly", "voxel_size": 0.5}, "mode must be one of"),
        ({"voxel_size": "fine"}, "voxel_size must be a number"),
        ({"levels": 99}, "levels"),
        ({"source_min_range": 5.0, "source_max_range": 2.0}, "source_max_range must be greater"),
    ]:
        result = node.set(**values)
        assert not result.successful and reason in result.reason
    assert node.verdict(send(node))["voxel_size"] == "0.25"


def test_register_now_answers_with_the_verdict_and_fills_pose_and_aligned(node):
    node.set(continuous=False)
    assert "no pair" in node.call("register_now").message
    assert "calibration_file" in node.call("save").message
    poses = node.listen(PoseWithCovarianceStamped, "hough_registration/pose")
    aligned = node.listen(PointCloud2, "hough_registration/aligned")
    pairs, stamp = node.entry("pairing")["pairs"], send(node)
    node.wait(lambda: node.entry("pairing")["pairs"] != pairs)
    assert node.entry("registration").get("stamp") != f"{stamp}.000000000"
    assert node.call("register_now").success
    node.wait(lambda: poses and aligned)
    pose = StampedPose.from_message(poses[0])
    assert (pose.frame, aligned[0].header.frame_id, pose.stamp_ns) == ("target", "target", stamp * 10**9)
    np.testing.assert_allclose(pose.transform, TRUTH, atol=0.02)
    assert pose.covariance.diagonal().min() > 0
    np.testing.assert_allclose(decode_xyz(aligned[0]), TARGET, atol=0.05)


def test_a_managed_node_with_the_large_message_profile_hears_a_map_latched_before_it(ros_context):
    profile = {f"{name}_DEFAULT_PROFILES_FILE": str(CONFIG / PROFILE) for name in ("FASTDDS", "FASTRTPS")}
    with RunningNode(ros_context, "-p", "autostart:=false", environment=profile) as node:

        def change(transition):
            return node.call("change_state", ChangeState, transition=Transition(id=transition)).success

        maps = node.peer.create_publisher(PointCloud2, "target/points", latching(1))
        maps.publish(serialized(cloud(TARGET, "map")))
        node.wait_until_ready()
        assert node.call("get_state", GetState).current_state.label == "unconfigured"
        assert node.call("register_now").message == "the node is unconfigured"
        assert change(Transition.TRANSITION_CONFIGURE) and change(Transition.TRANSITION_ACTIVATE)
        for stamp in (50, 60):
            node.send("source", SOURCE, stamp)
            assert_edge(node.edge(stamp), "map", "source", TRUTH)
        assert change(Transition.TRANSITION_DEACTIVATE)
        node.wait(lambda: not maps.get_subscription_count())
        assert change(Transition.TRANSITION_CLEANUP)
        assert node.stop() == 0
        assert "XMLPARSER" not in node.output() and "Traceback" not in node.output()


FIRST_REGISTRATION_RAISES = """
import sys
from hough_registration_ros.streams import jobs
from hough_registration_ros.ros.main import main

def fail_once(*_, **__):
    jobs.register_in_turn = working
    raise MemoryError("none left")

working, jobs.register_in_turn = jobs.register_in_turn, fail_once
sys.exit(main())
"""


def test_an_exception_costs_one_pair_with_a_map_latched_before_the_start(ros_context):
    command = [sys.executable, "-c", FIRST_REGISTRATION_RAISES, "--ros-args", "-r"]
    with RunningNode(ros_context, command=lambda namespace: [*command, f"__ns:={namespace}"]) as node:
        maps = node.peer.create_publisher(PointCloud2, "target/points", latching(1))
        maps.publish(serialized(cloud(TARGET, "map")))
        node.wait_until_ready()
        node.send("source", SOURCE, 70)
        assert (node.verdict(70)["level"], node.verdict(70)["reason"]) == (ERROR, "MemoryError: none left")
        node.send("source", SOURCE, 80)
        assert_edge(node.edge(80), "map", "source", TRUTH)
