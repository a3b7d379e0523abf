"""The launch files with the genuine `ros2 launch` and the real node, wherever `launch_ros` is installed."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from ament_index_python.packages import get_packages_with_prefixes
from helpers import ROOT
from helpers.cloud_messages import boxes
from helpers.node_harness import PATIENCE, RunningNode, executable
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python

from hough_registration_ros.formats.stored.calibration_file import Calibration, save_calibration
from hough_registration_ros.formats.stored.rig_file import load_rig
from hough_registration_ros.ros.nav2_servers import DEFAULTS, servers
from hough_registration_ros.rotations import matrix_from_euler, rigid, transform_points

pytestmark = [pytest.mark.ros, pytest.mark.ecosystem, pytest.mark.slow]

PACKAGE = "hough_registration_ros"
LAUNCH = ROOT / "launch"
SCENE = boxes(seed=0)
PARENT = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node, PushRosNamespace, SetParameter

def include(mode, **arguments):
    path = PathJoinSubstitution([LaunchConfiguration("folder"), f"{mode}.launch.py"])
    return IncludeLaunchDescription(path, launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([
        PushRosNamespace(LaunchConfiguration("robot")),
        SetParameter("use_sim_time", True),
        SetParameter("voxel_size", 0.5),
        include("follow", name="first"),
        include("calibrate", name="second", calibration_file="/nowhere/rig.yaml"),
        Node(package="hough_registration_ros", executable="hough_registration_node", name="later"),
        DeclareLaunchArgument("source_topic", default_value="the_parents_own"),
        LogInfo(msg=["source_topic is ", LaunchConfiguration("source_topic")]),
    ])
"""
FLEET = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    nav2 = IncludeLaunchDescription(PathJoinSubstitution([LaunchConfiguration("folder"), "nav2.launch.py"]))
    return LaunchDescription([GroupAction([PushRosNamespace(LaunchConfiguration("robot")), nav2])])
"""


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    """Let launch find the node in an editable install too, which has no entry in the ament index."""
    pytest.importorskip("launch_ros")
    pytest.importorskip("ros2launch")
    prefix = tmp_path / "prefix"
    for link, target in {
        f"share/ament_index/resource_index/packages/{PACKAGE}": ROOT / "resource" / PACKAGE,
        **{
            f"lib/{PACKAGE}/{name}": executable(name)
            for name in ("hough_registration_node", "hough_rig_node")
        },
    }.items():
        (prefix / link).parent.mkdir(parents=True, exist_ok=True)
        (prefix / link).symlink_to(target)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix), prepend=os.pathsep)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")


def command(file, **arguments):
    return ["ros2", "launch", str(file), *(f"{name}:={value}" for name, value in arguments.items())]


def launched(context, mode, **arguments):
    file = LAUNCH / f"{mode}.launch.py"
    name = "hough_rig" if mode == "rig" else "hough_registration"
    return RunningNode(context, name=name, command=lambda ns: command(file, namespace=ns, **arguments))


def parameters(running, name, *names):
    client = running.peer.create_client(GetParameters, f"{name}/get_parameters")
    running.wait(client.service_is_ready)
    running.wait_until_discovered(name)
    answer = client.call_async(GetParameters.Request(names=list(names)))
    running.wait(answer.done)
    return [parameter_value_to_python(value) for value in answer.result().values]


@pytest.mark.parametrize("mode", ["calibrate", "follow", "hough_registration", "localize"])
def test_every_launch_file_for_two_topics_starts_a_node_that_registers_in_its_mode(ros_context, mode):
    with launched(ros_context, mode, source_topic="source/points", target_topic="target/points") as node:
        node.wait_until_ready()
        node.send(
            "source", transform_points(rigid(matrix_from_euler([0.2, -0.3, 2.0]), [1, -2, 0]), SCENE), 1
        )
        node.send("target", SCENE, 1)
        assert node.verdict(1)["accepted"] == "true"
        assert node.entry("node")["mode"] == mode.replace("hough_registration", "pairs")


@pytest.mark.parametrize(
    ("mode", "target"), [("hough_registration", "target/points"), ("localize", "map_points")]
)
def test_topics_the_file_and_the_clock_are_passed_on(ros_context, tmp_path, mode, target):
    own = tmp_path / "my parameters.yaml"
    own.write_text("/**:\n  ros__parameters:\n    voxel_size: 0.25\n")
    with launched(ros_context, mode, source_topic="left", params_file=own, use_sim_time="True") as node:
        assert node.wait(lambda: node.entry("source"))["topic"] == f"{node.namespace}/left"
        assert node.entry("target")["topic"] == f"{node.namespace}/{target}"
        assert parameters(node, "hough_registration", "voxel_size", "use_sim_time") == [0.25, True]


def test_the_users_file_beats_the_preset_and_only_given_arguments_beat_the_file(ros_context, tmp_path):
    own, file = tmp_path / "own.yaml", tmp_path / "rig: #1 'é' $(var x).yaml"
    own.write_text(
        "/**/hough_registration:\n  ros__parameters:\n"
        "    {when_converged: watch, use_sim_time: true, calibration_file: other.yaml}\n"
    )
    save_calibration(file, Calibration("top", "left", np.eye(4), np.eye(6)))
    with launched(ros_context, "calibrate", params_file=own, calibration_file=file) as node:
        assert parameters(node, "hough_registration", "calibration_file", "use_sim_time") == [str(file), True]
        assert node.wait(lambda: node.entry("calibration"))["state"] == "watching"


def test_the_rigs_launch_file_passes_on_its_topics_and_publishes_a_saved_rig(ros_context):
    saved = ROOT / "test" / "stored" / "rig_version_1.yaml"
    with launched(
        ros_context, "rig", topics="a,/b/points", reference_frame="1", calibration_file=saved
    ) as node:
        assert parameters(node, "hough_rig", "topics", "reference_frame") == [["a", "/b/points"], "1"]
        published = {edge.child_frame_id for edge in node.wait(lambda: node.static_edges)}
        assert published == {mount.child_frame for mount in load_rig(saved).mounts}


def test_the_map_file_and_its_frame_reach_the_nodes_command_line(ros_context, tmp_path):
    np.save(file := tmp_path / "my map.npy", SCENE)
    with launched(ros_context, "localize", map_file=os.path.relpath(file), map_frame="y") as node:
        node.wait(lambda: node.entry("node"))
        pid = re.search(r"started with pid \[(\d+)\]", node.output())[1]
        words = Path("/proc", pid, "cmdline").read_text().split("\0")[:-1]
        twin = Node(
            "twin",
            context=ros_context,
            cli_args=words[words.index("--ros-args") :],
            automatically_declare_parameters_from_overrides=True,
        )
        values = [each.value for each in twin.get_parameters(["map_file", "map_frame"])]
        twin.destroy_node()
    assert values == [str(file), "y"]
    assert not any(Path(word).exists() for word in words if "hough_arguments_" in word)


def test_two_included_files_keep_apart_and_obey_the_parent_and_leak_nothing(ros_context, tmp_path):
    (parent := tmp_path / "parent.launch.py").write_text(PARENT)
    with RunningNode(ros_context, command=lambda robot: command(parent, robot=robot, folder=LAUNCH)) as node:
        names = ("mode", "calibration_file", "use_sim_time", "voxel_size")
        assert {name: parameters(node, name, *names) for name in ("first", "second", "later")} == {
            "first": ["follow", "", True, 0.5],
            "second": ["calibrate", "/nowhere/rig.yaml", True, 0.5],
            "later": ["pairs", "", True, 0.5],
        }
        assert node.wait(lambda: "source_topic is the_parents_own" in node.output())


def test_the_arguments_are_listed_and_a_missing_file_stops_the_launch():
    def run(*words):
        launch = [*command(LAUNCH / "localize.launch.py"), *words]
        return subprocess.run(launch, capture_output=True, text=True, timeout=PATIENCE)

    assert {"name", "map_file", "map_frame", "bag"} <= set(re.findall(r"'(\w+)':", run("--show-args").stdout))
    refusal = run("map_file:=/nowhere/map.pcd")
    assert refusal.returncode and "map_file: /nowhere/map.pcd does not exist" in refusal.stdout
    assert "process started" not in refusal.stdout


def test_navigation_starts_once_the_robot_is_localized(ros_context, tmp_path):
    """In the place of each of Nav2's programs is one that notes its command line."""
    np.save(tmp_path / "site.npy", SCENE)
    (tmp_path / "site.yaml").touch()
    arguments = {"map_file": tmp_path / "site.npy"}
    at_once, later = servers(
        DEFAULTS | {"robot_radius": "1", "grid_file": __file__, "use_sim_time": "0"}, "", ""
    )
    if "nav2_controller" not in get_packages_with_prefixes():
        refusal = subprocess.run(
            command(LAUNCH / "nav2.launch.py", **arguments), capture_output=True, text=True
        )
        assert "Nav2 is not installed" in refusal.stdout and "process started" not in refusal.stdout
    (log := tmp_path / "started").touch()
    for package, name, *_ in [*at_once, *later]:
        (tmp_path / "prefix/share/ament_index/resource_index/packages" / package).touch()
        (program := tmp_path / "prefix/lib" / package / name).parent.mkdir(exist_ok=True)
        program.write_text(f'#!/bin/sh\necho "{name} $*" >> {shlex.quote(str(log))}\n')
        program.chmod(0o755)
    (parent := tmp_path / "parent.launch.py").write_text(FLEET)
    with RunningNode(
        ros_context, command=lambda robot: command(parent, robot=robot, folder=LAUNCH, **arguments)
    ) as node:
        node.wait_until_ready()
        node.wait(
            lambda: "navigation starts once" in node.output() and log.read_text().count("\n") == len(at_once)
        )
        node.stand(SCENE, "tf", until=lambda: log.read_text().count("\n") == len(at_once) + len(later))
        assert not node.edges
    assert all(
        f"__ns:={node.namespace} " in line and "/tf:=tf " in line for line in log.read_text().splitlines()
    )
    assert f":={node.namespace}/hough_registration/scan" in log.read_text()
