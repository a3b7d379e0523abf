"""The description that every launch file returns. `ros2 launch` imports it without numba."""

# launch has no wheel, and where it is absent mypy takes the folder of launch files for it.
# mypy: disable-error-code="attr-defined, import-not-found, import-untyped"

import atexit
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, ExecuteProcess, GroupAction, OpaqueFunction
from launch_ros.actions import Node

from launch import Action, LaunchContext, LaunchDescription

from . import launch_arguments, nav2_servers

Given = Mapping[str, str]


def describe_launch(preset: Path | None, **own_defaults: str) -> LaunchDescription:
    """Start the node with a preset. Keywords add arguments to the common ones, or change their defaults."""
    start = partial(_start, "hough_registration_node", [preset] if preset else [])
    return _describe(start, launch_arguments.DEFAULTS | own_defaults)


def describe_rig_launch(preset: Path) -> LaunchDescription:
    own = {"name": "hough_rig", "topics": "", "reference_frame": "", "calibration_file": ""}
    return _describe(partial(_start, "hough_rig_node", [preset]), launch_arguments.COMMON | own)


def describe_nav2_launch(preset: Path, nav2_preset: Path) -> LaunchDescription:
    return _describe(partial(_start_with_nav2, preset, nav2_preset), nav2_servers.DEFAULTS)


def _describe(
    start: Callable[[LaunchContext, Given], list[Action]], defaults: dict[str, str]
) -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=launch_arguments.DESCRIPTIONS[name])
        for name, default in defaults.items()
    ]

    def start_as_given(context: LaunchContext) -> list[Action]:
        texts = {name: context.launch_configurations[name] or default for name, default in defaults.items()}
        return start(context, {name: text for name, text in texts.items() if text})

    # The group keeps the defaults from the launch file that includes this one.
    return LaunchDescription([GroupAction([*declarations, OpaqueFunction(function=start_as_given)])])


def _start(executable: str, presets: Sequence[Path], _context: LaunchContext, given: Given) -> list[Action]:
    node = Node(
        package="hough_registration_ros",
        executable=executable,
        name=given["name"],
        namespace=given.get("namespace", ""),
        parameters=_files(presets, given, "params_file", launch_arguments.parameters(given)),
        remappings=launch_arguments.remappings(given),
        output="screen",
    )
    if "bag" not in given:
        return [node]
    return [node, ExecuteProcess(cmd=launch_arguments.bag_player(given), output="screen")]


def _start_with_nav2(preset: Path, nav2_preset: Path, context: LaunchContext, given: Given) -> list[Action]:
    pushed, distro = context.launch_configurations.get("ros_namespace", ""), os.environ.get("ROS_DISTRO", "")
    at_once, later = nav2_servers.servers(given, pushed, distro)
    nav2_servers.require_installed([*at_once, *later], get_packages_with_prefixes(), distro)
    # In full, since a namespace that a parent has pushed is gone by the time that navigation starts.
    namespace = nav2_servers.namespace_of(given, pushed)

    def node_of(server: nav2_servers.Server) -> Action:
        return Node(
            package=server.package,
            executable=server.executable,
            name=server.name,
            namespace=namespace,
            parameters=_files([nav2_preset], given, "nav2_params_file", server.values),
            remappings=server.remappings,
            output="screen",
        )

    # A costmap gives up after a minute without the robot's pose, and its manager does not try again.
    navigation = list(map(node_of, later))

    def on_exit(event: Any, context: LaunchContext) -> list[Action]:
        return navigation if event.returncode == 0 and not context.is_shutdown else []

    gate = Node(
        executable=sys.executable,
        arguments=["-m", f"{__package__}.await_transform", given["map_frame"], given["odom_frame"]],
        exec_name="await_transform",
        namespace=namespace,
        remappings=launch_arguments.tf_remappings(given),
        output="screen",
        on_exit=on_exit,
    )
    localizer = _start("hough_registration_node", [preset, nav2_preset], context, given)
    return [*localizer, *map(node_of, at_once), gate]


def _files(
    presets: Sequence[Path], given: Given, argument: str, values: Mapping[str, launch_arguments.Value]
) -> list[str]:
    """A node gets its files directly: SetParameter and its kin would reach later nodes, even from a group."""
    files = list(map(str, presets))
    if argument in given:
        files.append(launch_arguments.existing_path(given, argument))
    if values:
        files.append(_temporary_file(launch_arguments.parameter_file(values)))
    return files


def _temporary_file(text: str) -> str:
    with NamedTemporaryFile("w", prefix="hough_arguments_", suffix=".yaml", delete=False) as file:
        file.write(text)
    atexit.register(Path(file.name).unlink, missing_ok=True)
    return file.name
