"""The rig's node, in another process and through real rclpy."""

import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from helpers import RELEASED, ROOT, STORED
from helpers.node_harness import COMPILE_PATIENCE, NEVER, PATIENCE, RunningNode
from helpers.poses import matrix_of, pose
from helpers.rig_samples import MIDDLE, ROOM, assert_near, standing
from rcl_interfaces.srv import ListParameters

from hough_registration_ros.formats.stored.calibration_file import Calibration, save_calibration
from hough_registration_ros.formats.stored.rig_file import load_rig
from hough_registration_ros.rotations import invert

pytestmark = [pytest.mark.ros, pytest.mark.slow]

COMMAND = [sys.executable, "-m", "hough_registration_ros.ros.rig_node", "--ros-args"]
VEHICLE = standing("front", "left", "right")


def start(context, *parameters):
    words = ["--params-file", str(ROOT / "config" / "rig.yaml")]
    words += [word for each in ("tf_discovery_time:=0.0", *parameters) for word in ("-p", each)]
    return RunningNode(context, name="hough_rig", command=lambda ns: [*COMMAND, *words, "-r", f"__ns:={ns}"])


def static(node):
    """The latest edges, by their children."""
    return {edge.child_frame_id: (edge.header.frame_id, matrix_of(edge)) for edge in node.static_edges}


def test_a_rig_is_calibrated_once_it_stands_and_is_saved_and_published_again(ros_context, tmp_path):
    file, topics = tmp_path / "rig.yaml", [f"{frame}/points" for frame in VEHICLE.sensors]

    def send(stamp, metres, frames=VEHICLE.sensors):
        for frame in frames:
            sensor, base = VEHICLE.sensors[frame], MIDDLE @ pose(translation=(metres, 0, 0))
            node.send(frame, sensor.lidar.scan(ROOM, base @ sensor.base_from_sensor, stamp), stamp)

    parameters = "standing_frames:=2", "reference_frame:=left", f"sensor_timeout:={NEVER}"
    with start(ros_context, f"topics:=[{', '.join(topics)}]", *parameters) as node:
        node.wait(lambda: node.entry("rig").get("state") == "collecting", COMPILE_PATIENCE)
        assert "set the parameter calibration_file" in node.call("save").message
        assert node.set(calibration_file=str(file)).successful and not node.set(min_range=1.0).successful
        assert "nothing to save" in node.call("save").message

        # The rig moves once two of its three sensors have been away for three frames. No cloud is sent
        # beyond that one, since it would be taken for the first of the standing rig.
        for stamp in (1, 2, 3):
            send(stamp, 0.1 * stamp)
            node.wait_until_received(*topics)
        send(4, 0.4, ["front", "left"])
        node.wait(lambda: "the rig moves" in node.entry("rig")["message"])
        assert not static(node)
        for stamp in (5, 6):
            send(stamp, 0.0)
        node.wait(lambda: node.entry("rig")["state"] == "latched", COMPILE_PATIENCE)
        node.wait(lambda: len(static(node)) == 2)
        live = static(node)
        for frame, (parent, transform) in live.items():
            assert parent == "left" and node.entry(f"sensor {frame}")["accepted"] == "true"
            assert_near(transform, VEHICLE.truth("left", frame))
        manual = (ROOT / "docs" / "reference" / "diagnostics.md").read_text("utf-8")
        for entry, keys in RELEASED["rig"]["diagnostics"].items():
            assert set(keys) <= set(node.entry(entry)) and all(f"`{key}`" in manual for key in keys)
        assert set(RELEASED["rig"]["parameters"]) <= set(
            node.call("list_parameters", ListParameters).result.names
        )
        assert node.call("save").success and len(load_rig(file).mounts) == 2
        assert all(node.call(service[2:]).success for service in RELEASED["rig"]["services"])
        node.wait(lambda: node.entry("rig")["state"] == "collecting")
        assert node.stop() == 0

    with start(ros_context, f"calibration_file:={file}") as node:
        node.wait(lambda: len(static(node)) == 2)
        for frame, (_, transform) in static(node).items():
            np.testing.assert_allclose(transform, live[frame][1], atol=1e-9)
        assert not node.call("reset").success and node.entry("rig")["restored"] == "true"


def test_the_file_of_two_sensors_is_published_and_gives_no_frame_a_second_parent(ros_context, tmp_path):
    mount, bracket = pose((0, 90, 20), (0.4, 0.1, 0.3)), pose((5, 0, 0), (0, 0, 0.1))
    save_calibration(file := tmp_path / "pair.yaml", Calibration("top", "side", mount, np.eye(6)))
    with start(ros_context, f"calibration_file:={file}") as node:
        node.wait(lambda: "side" in static(node))
        node.broadcast("bracket", "side", bracket)
        parent, transform = node.wait(lambda: static(node).get("bracket"))
        assert parent == "top"
        np.testing.assert_allclose(transform, mount @ invert(bracket), atol=1e-9)


@pytest.mark.parametrize(
    ("parameter", "cause"),
    [
        ("topics:=[a]", "two topics or more"),
        ("topics:=[a, /a]", "names one twice"),
        (f"calibration_file:={ROOT / 'config' / 'rig.yaml'}", "it is no calibration file"),
    ],
)
def test_a_bad_parameter_stops_the_node_with_the_cause(parameter, cause):
    done = subprocess.run([*COMMAND, "-p", parameter], capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 2 and cause in done.stderr


def test_a_rig_on_its_base_is_published_unless_part_of_its_pose_is_unknown(ros_context, tmp_path):
    with start(ros_context, f"calibration_file:={(sample := STORED / 'rig_version_2.yaml')}") as node:
        parent, transform = node.wait(lambda: static(node).get("front"))
        assert parent == "base_link" and transform[:3, 3].tolist() == [2.0, 0.0, 1.25]
    (file := tmp_path / "rig.yaml").write_text(sample.read_text().replace("unknown: []", "unknown: [yaw]"))
    words = [*COMMAND, "-p", f"calibration_file:={file}"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 2 and "lacks yaw of its base" in done.stderr
