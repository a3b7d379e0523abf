"""The real node as Nav2 needs it: a map from a file, and map -> odom at the present time."""

import time
from functools import partial
from importlib.util import find_spec

import numpy as np
import pytest
from helpers import ROOT
from helpers.cloud_messages import boxes, cloud, serialized
from helpers.poses import matrix_of, pose

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from helpers.node_harness import NEVER, PATIENCE, RunningNode
from rclpy.time import Time
from sensor_msgs.msg import LaserScan, PointCloud2

from hough_registration_ros.formats.bags.pointcloud2 import decode_xyz
from hough_registration_ros.formats.cloud_files import write_cloud
from hough_registration_ros.ros.interface.messages import header_message, tf_message
from hough_registration_ros.ros.interface.outputs import MOST_MAP_POINTS, latching
from hough_registration_ros.ros.interface.scan_relay import MOST_SCAN_POINTS
from hough_registration_ros.rotations import invert, transform_points
from hough_registration_ros.streams.inputs.clouds import stamp_ns_of
from hough_registration_ros.streams.tf.edges import Edge

pytestmark = [pytest.mark.ros, pytest.mark.slow]

OK, WARN, ERROR = 0, 1, 2
MAP = boxes(seed=0).astype(np.float32)
MAP_FROM_BASE = pose((0, 0, 130), (1.0, -2.0, 0.5))
SCAN = transform_points(invert(MAP_FROM_BASE), MAP)


@pytest.fixture
def node(ros_context, tmp_path):
    write_cloud(file := tmp_path / "site.pcd", np.vstack([MAP, np.full((1, 3), np.nan, np.float32)]))
    preset = "--params-file", ROOT / "config" / "localize.yaml"
    parameters = f"map_file:={file}", "tf_discovery_time:=0.0", f"odometry_timeout:={NEVER}"
    with RunningNode(ros_context, *preset, *(word for each in parameters for word in ("-p", each))) as node:
        node.wait_until_ready()
        yield node
        assert node.stop() == 0
        assert "Traceback" not in node.output()


def edges_to(node, child):
    return [edge for edge in node.edges if edge.child_frame_id == child]


def test_a_map_file_is_used_shown_replaced_and_dropped(node, tmp_path):
    shown = node.listen(PointCloud2, "hough_registration/map", latching(1))
    np.testing.assert_array_equal(decode_xyz(node.wait(lambda: shown)[0]), MAP)
    assert (shown[0].header.frame_id, node.entry("target")["level"]) == ("map", OK)
    assert not node.peer.count_subscribers("target/points")

    np.save(tmp_path / "blank.npy", np.zeros((5, 3)))
    for values, cause in [
        ({"map_file": str(tmp_path / "absent.pcd")}, "No such file"),
        ({"map_file": str(tmp_path / "blank.npy")}, "no valid points"),
        ({"map_frame": "/"}, "map_frame must name a frame"),
    ]:
        result = node.set(**values)
        assert not result.successful and cause in result.reason
    assert node.set(map_frame="/site", odom_frame="").successful and node.call("reset").success
    node.send("source", SCAN, 1, "base_link")
    edge = node.edge(1)
    assert (edge.header.frame_id, edge.child_frame_id) == ("site", "base_link")
    np.testing.assert_allclose(matrix_of(edge), MAP_FROM_BASE, atol=0.02)

    node.call("reset")
    line = np.outer(np.arange(1.0, 2 * MOST_MAP_POINTS), [1, 0, 0])
    np.save(tmp_path / "large.npy", line)
    assert node.set(map_file=str(tmp_path / "large.npy")).successful
    node.wait(lambda: shown[-1].width == MOST_MAP_POINTS)
    along = decode_xyz(shown[-1])[:, 0]
    assert shown[-1].header.frame_id == "site" and len(set(along)) == MOST_MAP_POINTS
    assert along.mean() == pytest.approx(MOST_MAP_POINTS, rel=0.01)

    (tmp_path / "cut.npy").write_bytes((tmp_path / "large.npy").read_bytes()[:-100])
    assert node.set(map_file=str(tmp_path / "cut.npy")).successful  # Since it is read afterwards.
    node.wait(lambda: node.entry("localization")["level"] == ERROR and shown[-1].width == 0)
    assert "cut.npy" in node.entry("target")["message"] and "cut.npy" in node.entry("localization")["message"]
    assert not node.peer.count_subscribers("target/points")

    assert node.set(map_file="").successful
    node.send("source", SCAN, 2, "base_link")
    node.send("target", MAP, 0, "topic_map")
    assert node.edge(2).header.frame_id == "topic_map"


def test_a_large_map_file_that_is_damaged_still_stops_the_start(ros_context, tmp_path):
    (file := tmp_path / "site.pcd").write_bytes(bytes(5 << 20))
    with RunningNode(ros_context, "-p", "mode:=localize", "-p", f"map_file:={file}") as node:
        assert node.process.wait(PATIENCE) == 2
        assert f"map_file: cannot read {file}" in node.output() and "Traceback" not in node.output()


def test_a_wrong_type_is_named_and_a_lidar_on_its_own_clock_gives_tf_at_the_present_time(node):
    planar = node.peer.create_publisher(LaserScan, "source/points", 1)
    node.peer.create_publisher(PoseStamped, "initialpose", 1)
    cause = "whose type is sensor_msgs/msg/LaserScan: a planar scan is not enough"
    node.wait(lambda: cause in node.output() and "PoseStamped; send a" in node.output())
    node.wait(lambda: cause in node.entry("localization")["message"])
    assert node.entry("source")["level"] == node.entry("localization")["level"] == ERROR
    node.peer.destroy_publisher(planar)

    scans = node.listen(PointCloud2, "hough_registration/scan")
    lidar, wheels, before_ns = node.publisher("source/points"), node.tf_publisher(), time.time_ns()

    def stand(points):
        wheels.publish(tf_message(Edge("odom", "base_link", time.time_ns(), np.eye(4))))
        lidar.publish(serialized(cloud(points, "base_link", time.time_ns() - before_ns + 1)))
        time.sleep(0.05)  # The sensors' period.

    edge = node.wait(lambda: stand(SCAN) or (scans and edges_to(node, "odom")))[0]
    assert before_ns < stamp_ns_of(edge.header) - 9 * 10**8 < time.time_ns() + 10**8
    np.testing.assert_allclose(matrix_of(edge), MAP_FROM_BASE, atol=0.02)

    # Nav2 gets the nearest points of a cloud that is too large for it, but not the robot's own.
    assert node.set(source_min_range=1.0).successful
    node.wait(lambda: stand(np.outer(range(1, 50_000), [0.125, 0, 0])) or scans[-1].width > len(SCAN))
    along = np.sort(decode_xyz(scans[-1])[:, 0])
    np.testing.assert_array_equal(along, 1.0 + 0.125 * np.arange(MOST_SCAN_POINTS))
    assert before_ns - 10**8 < stamp_ns_of(scans[-1].header) < time.time_ns()
    node.wait(lambda: node.entry("clock").get("level") == WARN and "use_timestamp_type" in node.output())
    assert node.output().count("use_timestamp_type") == 1


@pytest.mark.ecosystem
@pytest.mark.skipif(not find_spec("livox_ros_driver2"), reason="needs livox_ros_driver2")
def test_livox_is_heard_where_its_package_is_installed(node):
    from livox_ros_driver2 import msg as livox

    scans = node.listen(PointCloud2, "hough_registration/scan")
    driver = node.peer.create_publisher(livox.CustomMsg, "source/points", 10)
    node.wait(driver.get_subscription_count)
    drive(node, 100)
    points = [livox.CustomPoint(x=x, y=y, z=z) for x, y, z in SCAN.tolist()]
    driver.publish(livox.CustomMsg(header=header_message("base_link", 100 * 10**9), points=points))
    edge = node.wait(lambda: scans and edges_to(node, "odom"))[0]
    np.testing.assert_allclose(matrix_of(edge) @ odom_from_base(100), MAP_FROM_BASE, atol=0.02)


def odom_from_base(seconds):
    return pose(translation=(0.1 * seconds, 0, 0))


def drive(node, *times):
    for seconds in times:
        node.broadcast("odom", "base_link", odom_from_base(seconds), seconds)


def test_map_to_odom_stays_ahead_while_scans_are_refused_or_missing(node):
    poses = node.listen(PoseWithCovarianceStamped, "hough_registration/pose")
    drive(node, 100)
    node.send("source", SCAN, 100, "base_link")
    first = node.wait(lambda: edges_to(node, "odom"))[0]
    np.testing.assert_allclose(matrix_of(first) @ odom_from_base(100), MAP_FROM_BASE, atol=0.02)
    assert stamp_ns_of(node.wait(lambda: poses)[0].header) == 100 * 10**9

    drive(node, 100.25, 102)
    node.send("source", boxes(seed=1), 102, "base_link")
    assert node.verdict(102)["accepted"] == "false"
    drive(node, 111)
    node.wait(lambda: node.entry("frames").get("age_s") == "11.00" and len(edges_to(node, "odom")) == 3)
    assert node.entry("frames")["level"] == ERROR and "over 10 s" in node.entry("frames")["message"]
    assert [stamp_ns_of(edge.header) / 1e9 for edge in edges_to(node, "odom")] == [101, 103, 112]
    assert all(edge.transform == first.transform for edge in edges_to(node, "odom")) and len(poses) == 1

    node.send("source", SCAN, 111, "base_link")
    assert node.verdict(111)["published"] == "true" and node.entry("frames")["level"] == OK
    fresh = node.wait(lambda: edges_to(node, "odom")[3:])[0]
    np.testing.assert_allclose(matrix_of(fresh) @ odom_from_base(111), MAP_FROM_BASE, atol=0.02)


def test_a_static_map_to_odom_that_was_left_in_the_tree_is_named_with_the_cure(node):
    node.broadcast("map", "odom", np.eye(4))
    drive(node, 100)
    node.send("source", SCAN, 100, "base_link")
    node.wait(lambda: edges_to(node, "odom_registered") and node.entry("frames").get("attachment"))
    frames = node.entry("frames")
    assert frames["level"] == WARN and not edges_to(node, "odom")
    assert "static map -> odom" in frames["message"] and "static_transform_publisher" in frames["message"]


@pytest.mark.ecosystem
def test_tf2_finds_the_base_in_the_map_at_the_time_of_the_newest_odometry(node):
    tf2_ros = pytest.importorskip("tf2_ros")
    buffer = tf2_ros.Buffer()
    listener = tf2_ros.TransformListener(buffer, node.peer)
    drive(node, 100)
    node.send("source", SCAN, 100, "base_link")
    node.wait(lambda: edges_to(node, "odom"))
    for seconds in (101.25, 101.5, 105):
        drive(node, seconds)
        node.wait(partial(buffer.can_transform, "map", "base_link", Time(seconds=seconds)))
        found = matrix_of(buffer.lookup_transform("map", "base_link", Time(seconds=seconds)))
        np.testing.assert_allclose(found, MAP_FROM_BASE @ odom_from_base(seconds - 100), atol=0.02)
    listener.unregister()
