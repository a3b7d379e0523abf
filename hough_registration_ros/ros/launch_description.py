"""The description that every launch file returns. `ros2 launch` imports it without numba."""

# launch has no wheel, and where it is absent mypy takes the folder of launch files for it.
# mypy: disable-error-code="attr-defined, import-not-found, import-untyped"

import atexit
from pathlib import Path
from tempfile import NamedTemporaryFile

from launch.actions import DeclareLaunchArgument, ExecuteProcess, GroupAction, OpaqueFunction
from launch_ros.actions import Node

from launch import Action, LaunchContext, LaunchDescription

from . import launch_arguments


def describe_launch(preset: Path | None, **own_defaults: str) -> LaunchDescription:
    """Start the node with a preset. Keywords add arguments to the common ones, or change their defaults."""
    return _describe("hough_registration_node", preset, launch_arguments.DEFAULTS | own_defaults)


def describe_rig_launch(preset: Path) -> LaunchDescription:
    own = {"name": "hough_rig", "topics": "", "reference_frame": "", "calibration_file": ""}
    return _describe("hough_rig_node", preset, launch_arguments.COMMON | own)


def _describe(executable: str, preset: Path | None, defaults: dict[str, str]) -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=launch_arguments.DESCRIPTIONS[name])
        for name, default in defaults.items()
    ]
    # The group keeps the defaults from the launch file that includes this one.
    return LaunchDescription(
        [GroupAction([*declarations, OpaqueFunction(function=_start, args=[executable, preset, defaults])])]
    )


def _start(
    context: LaunchContext, executable: str, preset: Path | None, defaults: dict[str, str]
) -> list[Action]:
    given = {
        name: text for name in defaults if (text := context.launch_configurations[name] or defaults[name])
    }
    # The node gets its files directly: SetParameter and its kin would reach later nodes, even from a group.
    files = [str(preset)] if preset else []
    if "params_file" in given:
        files.append(launch_arguments.existing_path(given, "params_file"))
    if values := launch_arguments.parameters(given):
        files.append(_temporary_file(launch_arguments.parameter_file(values)))
    node = Node(
        package="hough_registration_ros",
        executable=executable,
        name=given["name"],
        namespace=given.get("namespace", ""),
        parameters=files,
        remappings=[
            (f"{role}/points", given[name])
            for role in ("source", "target")
            if (name := f"{role}_topic") in given
        ],
        output="screen",
    )
    if "bag" not in given:
        return [node]
    return [node, ExecuteProcess(cmd=launch_arguments.bag_player(given), output="screen")]


def _temporary_file(text: str) -> str:
    with NamedTemporaryFile("w", prefix="hough_arguments_", suffix=".yaml", delete=False) as file:
        file.write(text)
    atexit.register(Path(file.name).unlink, missing_ok=True)
    return file.name
