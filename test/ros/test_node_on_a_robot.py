"""The real node as Nav2 needs it: a map from a file, and map -> odom at the present time."""

import numpy as np
import pytest
from helpers import ROOT
from helpers.cloud_messages import boxes
from helpers.poses import matrix_of, pose

pytest.importorskip("rclpy")

from helpers.node_harness import RunningNode
from sensor_msgs.msg import PointCloud2

from hough_registration_ros.formats.cloud_files import write_cloud
from hough_registration_ros.formats.pointcloud2 import decode_xyz
from hough_registration_ros.ros.outputs import MOST_MAP_POINTS, latching
from hough_registration_ros.rotations import invert, transform_points

pytestmark = [pytest.mark.ros, pytest.mark.slow]

OK, WARN, ERROR = 0, 1, 2
MAP = boxes(seed=0).astype(np.float32)
MAP_FROM_BASE = pose((0, 0, 130), (1.0, -2.0, 0.5))
SCAN = transform_points(invert(MAP_FROM_BASE), MAP)


@pytest.fixture
def node(ros_context, tmp_path):
    write_cloud(file := tmp_path / "site.pcd", np.vstack([MAP, np.full((1, 3), np.nan, np.float32)]))
    preset = "--params-file", ROOT / "config" / "localize.yaml"
    with RunningNode(ros_context, *preset, "-p", f"map_file:={file}", "-p", "tf_discovery_time:=0.0") as node:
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

    assert node.set(map_file="").successful
    node.wait(lambda: shown[-1].width == 0)
    node.send("source", SCAN, 2, "base_link")
    node.send("target", MAP, 0, "topic_map")
    assert node.edge(2).header.frame_id == "topic_map"
