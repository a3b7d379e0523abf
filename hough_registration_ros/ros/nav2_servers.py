"""Which of Nav2's servers nav2.launch.py starts, and what its arguments mean for them. Needs no ROS.

Nav2's own navigation_launch.py won't do: on Humble it lacks the collision monitor, and later it starts
servers for docking and routes, which stop the rest unless they are configured.
"""

import math
import os
import posixpath
from collections.abc import Collection, Mapping
from typing import NamedTuple

from . import launch_arguments
from .launch_arguments import Value

DEFAULTS = launch_arguments.DEFAULTS | {
    "target_topic": "map_points",
    "remap_tf": "true",
    "map_file": "",
    "grid_file": "",
    "nav2_params_file": "",
    "robot_radius": "",
    "map_frame": "map",
    "odom_frame": "odom",
    "base_frame": "base_link",
}
SCAN = "/hough_registration/scan"
"""As config/nav2.yaml has it. A costmap would look for a relative name in its own namespace."""
# Every command passes the velocity smoother and then the collision monitor.
_TO_SMOOTHER = ("cmd_vel", "cmd_vel_nav")


class Server(NamedTuple):
    package: str
    executable: str
    values: dict[str, Value]
    """Parameters of every node in the process, which includes a costmap's."""
    remappings: list[tuple[str, str]]
    name: str | None = None
    """A process with two nodes must not be renamed."""


def servers(
    given: Mapping[str, str], pushed_namespace: str, distro: str
) -> tuple[list[Server], list[Server]]:
    """Those to start at once, and those to start once map -> odom exists. Raises for a bad argument."""
    map_frame, odom, base = (given[f"{name}_frame"].lstrip("/") for name in ("map", "odom", "base"))
    clock = launch_arguments.clock_parameter(given)
    scan = SCAN, posixpath.join(namespace_of(given, pushed_namespace), given["name"], "scan")
    costmap = {"robot_base_frame": base, **_radius(given)}

    def server(package: str, executable: str, *remappings: tuple[str, str], **values: Value) -> Server:
        return Server(
            f"nav2_{package}",
            executable,
            values | clock,
            [*launch_arguments.tf_remappings(given), *remappings],
        )

    def managed(purpose: str, *members: Server) -> list[Server]:
        names = [member.executable for member in members]
        manager = server("lifecycle_manager", "lifecycle_manager", autostart=True, node_names=names)
        return [*members, manager._replace(name=f"lifecycle_manager_{purpose}")]

    # Humble's behaviours know only one frame, which is odometry's.
    frames = (
        {"global_frame": odom} if distro == "humble" else {"global_frame": map_frame, "local_frame": odom}
    )
    grid = server("map_server", "map_server", yaml_filename=_grid_file(given), frame_id=map_frame)
    return managed("localization", grid), managed(
        "navigation",
        server("controller", "controller_server", _TO_SMOOTHER, scan, global_frame=odom, **costmap),
        server("planner", "planner_server", scan, global_frame=map_frame, **costmap),
        server("behaviors", "behavior_server", _TO_SMOOTHER, robot_base_frame=base, **frames),
        server("velocity_smoother", "velocity_smoother", _TO_SMOOTHER),
        server("collision_monitor", "collision_monitor", scan, base_frame_id=base, odom_frame_id=odom),
        server("bt_navigator", "bt_navigator", global_frame=map_frame, robot_base_frame=base),
        server("waypoint_follower", "waypoint_follower", global_frame_id=map_frame),
    )


def namespace_of(given: Mapping[str, str], pushed_namespace: str) -> str:
    return posixpath.normpath(posixpath.join("/", pushed_namespace, given.get("namespace", "")))


def require_installed(needed: Collection[Server], installed: Collection[str], distro: str) -> None:
    """Raise LookupError with the cure unless Nav2's packages are among those installed."""
    if missing := sorted({server.package for server in needed} - set(installed)):
        raise LookupError(
            f"Nav2 is not installed ({', '.join(missing)}); run: sudo apt install "
            f"ros-{distro or '$ROS_DISTRO'}-navigation2. localize.launch.py needs no Nav2"
        )


def _grid_file(given: Mapping[str, str]) -> str:
    if "grid_file" in given:
        return launch_arguments.existing_path(given, "grid_file")
    if "map_file" not in given:
        raise ValueError("give map_file, or grid_file if the map comes on a topic")
    beside = os.path.splitext(launch_arguments.existing_path(given, "map_file"))[0] + ".yaml"
    if not os.path.isfile(beside):
        raise FileNotFoundError(
            f"there is no grid {beside}; make it with hough-register prepare --grid, or give grid_file"
        )
    return beside


def _radius(given: Mapping[str, str]) -> dict[str, Value]:
    if (text := given.get("robot_radius")) is None:
        return {}
    try:
        if 0.0 < (radius := float(text)) < math.inf:
            return {"robot_radius": radius}
    except ValueError:
        pass
    raise ValueError(f"robot_radius must be a positive number of metres, not {text!r}")
