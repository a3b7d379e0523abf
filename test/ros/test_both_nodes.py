"""What both real nodes must do alike, and two rig nodes side by side."""

import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from helpers.cloud_messages import boxes
from helpers.node_harness import COMPILE_PATIENCE, RunningNode
from helpers.poses import pose

from hough_registration_ros.formats.cloud_files import write_cloud
from hough_registration_ros.formats.stored.calibration_file import Calibration, save_calibration
from hough_registration_ros.formats.stored.pose_file import load_pose

pytestmark = [pytest.mark.ros, pytest.mark.slow]

SCENE = boxes(seed=0)
FAULTY = """
from hough_registration_ros.rig import live
from hough_registration_ros.streams import jobs

def faulty_step(*_, **__):
    raise KeyError("planted")

jobs.register_in_turn = live.calibrate_rig = faulty_step
jobs.warm_up = lambda threads=0: print(f"warming up on {threads} thread(s)", flush=True)
"""


def start(context, name, *parameters, prelude=""):
    module = {"hough_registration": "main", "hough_rig": "rig_node"}[name]
    code = f"{prelude}\nfrom hough_registration_ros.ros.{module} import main\nraise SystemExit(main())"
    words = [word for each in ("tf_discovery_time:=0.0", *parameters) for word in ("-p", each)]
    command = [sys.executable, "-c", code, "--ros-args", *words, "-r"]
    return RunningNode(context, name=name, command=lambda namespace: [*command, f"__ns:={namespace}"])


@pytest.mark.parametrize(
    ("name", "entry", "parameters"),
    [
        ("hough_registration", "registration", []),
        ("hough_rig", "rig", ["topics:=[source/points, target/points]", "standing_frames:=1"]),
    ],
)
def test_threads_reach_the_warm_up_and_a_traceback_is_logged_once(ros_context, name, entry, parameters):
    with start(ros_context, name, "threads:=1", *parameters, prelude=FAULTY) as node:
        node.wait(lambda: node.entry(entry).get("state") in ("ready", "collecting"))
        for stamp in (1, 2, 3):
            heard = len(node.diagnostics)
            node.send("source", SCENE, stamp)
            node.send("target", SCENE, stamp)
            node.wait(lambda: "KeyError: 'planted'" in node.entry(entry)["message"], COMPILE_PATIENCE)
            node.wait(lambda: len(node.diagnostics) > heard + 2)  # noqa: B023
        assert not any("\n" in str(value) for value in node.entry(entry).values())
        assert node.stop() == 0
        assert node.output().count("in faulty_step") == 1
        assert "warming up on 1 thread(s)" in node.output()


def test_two_rig_nodes_do_not_answer_each_other(ros_context, tmp_path):
    files = {child: tmp_path / f"{child}.yaml" for child in ("left", "right")}
    for child, file in files.items():
        save_calibration(file, Calibration("top", child, pose((0, 0, 20), (0.4, 0, 0)), np.eye(6)))
    with (
        start(ros_context, "hough_rig", f"calibration_file:={files['left']}") as first,
        start(ros_context, "hough_rig", f"calibration_file:={files['right']}") as second,
    ):
        first.wait(lambda: {edge.child_frame_id for edge in first.static_edges} == set(files))
        second.wait_for_ticks(1)
        first.wait_for_ticks(8)
        assert sorted(edge.child_frame_id for edge in first.static_edges) == ["left", "right"]


def test_the_newest_pose_is_in_its_file_after_a_shutdown(ros_context, tmp_path):
    write_cloud(site := tmp_path / "site.pcd", SCENE)
    files = f"map_file:={site}", f"last_pose_file:={tmp_path / 'pose.json'}"
    frames = "odometry_timeout:=0.0", "base_frame:=source"
    with start(ros_context, "hough_registration", "mode:=localize", *files, *frames) as node:
        node.wait_until_ready()
        for stamp in (1, 2):
            node.send("source", SCENE - (0.1 * stamp, 0, 0), stamp)
            assert node.verdict(stamp)["accepted"] == "true"
        assert node.stop() == 0
    assert load_pose(str(tmp_path / "pose.json")).transform[0, 3] == pytest.approx(0.2, abs=0.02)
