"""What nav2.launch.py would start, and the parameters that ROS would read for it. Nav2 itself is not run."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT
from helpers.cloud_messages import boxes
from helpers.poses import matrix_of, pose

from hough_registration_ros.ros import launch_arguments, nav2_servers
from hough_registration_ros.rotations import invert, transform_points

PRESET = ROOT / "config" / "nav2.yaml"


@pytest.fixture
def given(tmp_path):
    np.save(tmp_path / "site.npy", boxes(seed=0))
    (tmp_path / "site.yaml").touch()
    defaults = {name: text for name, text in nav2_servers.DEFAULTS.items() if text}
    return defaults | {"map_file": str(tmp_path / "site.npy"), "namespace": "a", "name": "lidar"}


def remap_words(remappings):
    return [word for old, new in remappings for word in ("-r", f"{old}:={new}")]


@pytest.mark.ros
@pytest.mark.parametrize("distro", ["humble", "jazzy"])
def test_ros_reads_one_robot_out_of_the_preset_and_the_arguments(ros_context, given, tmp_path, distro):
    from rclpy.node import Node

    given |= {"base_frame": "/body", "odom_frame": "y", "robot_radius": "1", "use_sim_time": "true"}
    at_once, later = nav2_servers.servers(given, "/fleet", distro)
    servers = {server.name or server.executable: server for server in [*at_once, *later]}

    def read(process, inner=None):
        """The parameters of a process's node or of its costmap, and how that resolves topics."""
        (last := tmp_path / "last.yaml").write_text(launch_arguments.parameter_file(servers[process].values))
        words = ["--params-file", str(PRESET), "--params-file", str(last)]
        node = Node(
            inner or process,
            namespace=f"/fleet/a/{inner}" if inner else "/fleet/a",
            context=ros_context,
            cli_args=["--ros-args", *words, *remap_words(servers[process].remappings)],
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=False,
        )
        values = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
        values |= {
            name: node.resolve_topic_name(text) for name, text in values.items() if name.endswith("topic")
        }
        values |= {topic: node.resolve_topic_name(topic) for topic in ("cmd_vel", "/tf")}
        node.destroy_node()
        assert values["use_sim_time"] is True
        return values

    for process, inner, frame in (
        ("controller_server", "local_costmap", "y"),
        ("planner_server", "global_costmap", "map"),
    ):
        costmap = read(process, inner)
        assert [costmap[key] for key in ("global_frame", "robot_base_frame", "robot_radius")] == [
            frame,
            "body",
            1.0,
        ]
        assert all(f"{layer}.plugin" in costmap for layer in costmap["plugins"])
        for source in costmap["obstacles.observation_sources"].split():
            assert costmap[f"obstacles.{source}.topic"] == "/fleet/a/lidar/scan"
            assert costmap[f"obstacles.{source}.data_type"] == "PointCloud2"
            assert costmap[f"obstacles.{source}.max_obstacle_height"] >= 2.0  # Nav2's default of 0 drops all.
    monitor = read("collision_monitor")
    assert (monitor["lidar.topic"], monitor["base_frame_id"], monitor["/tf"]) == (
        "/fleet/a/lidar/scan",
        "body",
        "/fleet/a/tf",
    )
    chain = [monitor["cmd_vel_in_topic"], monitor["cmd_vel_out_topic"]]
    chain += {read(each)["cmd_vel"] for each in ("controller_server", "behavior_server", "velocity_smoother")}
    assert chain == ["/fleet/a/cmd_vel_smoothed", "/fleet/a/cmd_vel", "/fleet/a/cmd_vel_nav"]
    assert read("behavior_server")["global_frame"] == {"humble": "y", "jazzy": "map"}[distro]
    assert read("map_server")["yaml_filename"] == str(tmp_path / "site.yaml")
    assert read("lifecycle_manager_navigation")["node_names"] == [server.executable for server in later[:-1]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"map_file": __file__}, "there is no grid .*test_nav2.yaml; make it with hough-register prepare"),
        ({"map_file": ""}, "give map_file, or grid_file"),
        ({"grid_file": "/nowhere"}, "grid_file: /nowhere does not exist"),
        ({"robot_radius": "0,3"}, "robot_radius must be a positive number"),
        ({"remap_tf": "yes"}, "remap_tf must be true or false"),
        ({}, r"Nav2 is not installed \(nav2_behaviors, .*apt install ros-jazzy-navigation2"),
    ],
)
def test_what_is_missing_is_named(given, change, cause):
    with pytest.raises((ValueError, FileNotFoundError, LookupError), match=cause):
        _, later = nav2_servers.servers(
            {name: text for name, text in (given | change).items() if text}, "", "jazzy"
        )
        nav2_servers.require_installed(later, ["rclpy"], "jazzy")


@pytest.mark.ros
@pytest.mark.slow
def test_two_robots_with_the_same_frames_run_side_by_side_and_each_gate_waits_for_its_own(ros_context, given):
    from helpers.node_harness import NEVER, RunningNode
    from tf2_msgs.msg import TFMessage

    from hough_registration_ros.ros.interface.messages import tf_message
    from hough_registration_ros.streams.tf.edges import Edge

    words = remap_words(launch_arguments.remappings(given))
    words += ["--params-file", ROOT / "config" / "localize.yaml", "--params-file", PRESET]
    words += [
        "-p",
        f"map_file:={given['map_file']}",
        "-p",
        "tf_discovery_time:=0.0",
        "-p",
        f"odometry_timeout:={NEVER}",
    ]
    with RunningNode(ros_context, *words) as first, RunningNode(ros_context, *words) as second:
        gate = [
            sys.executable,
            "-m",
            "hough_registration_ros.ros.await_transform",
            "map",
            "odom",
            "--ros-args",
        ]
        gate = subprocess.Popen([*gate, "-r", f"__ns:={second.namespace}", "-r", "/tf:=tf"])

        heard = {robot: robot.listen(TFMessage, "tf") for robot in (first, second)}
        truths = {first: pose((0, 0, 130), (1, -2, 0)), second: pose((0, 0, -40), (3, 1, 0))}

        def edges(robot):
            return [edge for tf in heard[robot] for edge in tf.transforms if edge.child_frame_id == "odom"]

        def localize(robot, until):
            robot.wait_until_ready()
            return robot.stand(transform_points(invert(truths[robot]), boxes(seed=0)), "tf", until)

        try:
            second.wait(lambda: second.peer.count_subscribers("tf") == 3)
            last = localize(first, lambda: edges(first))
            assert gate.poll() is None
            localize(second, lambda: edges(second) and gate.poll() is not None)
            assert gate.poll() == 0
        finally:
            gate.kill()
        # The first robot's LiDAR is dead now.
        first.tf_publisher("tf").publish(tf_message(Edge("odom", "base_link", (last + 9) * 10**9, np.eye(4))))
        first.wait(lambda: "the edge has expired" in first.entry("localization")["message"])
        first.wait(lambda: edges(first)[-1].header.stamp.sec == last + 3)
        for robot, truth in truths.items():
            assert all(np.allclose(matrix_of(edge), truth, atol=0.02) for edge in edges(robot))
            assert not robot.edges and "unknown parameter" not in robot.output()
