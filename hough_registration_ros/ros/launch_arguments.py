"""The launch files' arguments, and what they mean for the node and the bag player. Needs no ROS."""

import math
import os
import re
from collections.abc import Mapping

import yaml

Value = str | bool | float | list[str]

DESCRIPTIONS = {
    "source_topic": "PointCloud2 topic whose frame becomes the child on /tf.",
    "target_topic": "PointCloud2 topic whose frame becomes the parent on /tf.",
    "topics": "The rig's PointCloud2 topics, with commas between them.",
    "reference_frame": "The sensor whose frame becomes the parent on /tf_static.",
    "name": "Name of the node.",
    "namespace": "Namespace of the node, and of topics that have no leading slash.",
    "remap_tf": "true moves /tf and /tf_static into the namespace, as Nav2 does.",
    "params_file": "YAML file of parameters. It overrides the preset, and the other arguments override it.",
    "use_sim_time": "true takes the time from /clock. A bag given here then publishes it.",
    "bag": "Bag to play with ros2 bag.",
    "calibration_file": "To save to, and start from if it exists.",
    "map_file": "Cloud file, folder of tiles or prepared map.",
    "map_frame": "Frame of the map in map_file.",
    "odom_frame": "Frame of the odometry.",
    "base_frame": "Frame of the robot.",
    "grid_file": "YAML file of the occupancy grid. Empty takes the one that is named like map_file.",
    "nav2_params_file": "YAML file of Nav2's parameters. It overrides the preset.",
    "robot_radius": "In metres, for the costmaps.",
}
# The arguments of every launch file, and of those for two topics. An empty one counts as not given.
COMMON = {
    "name": "hough_registration",
    "namespace": "",
    "remap_tf": "false",
    "params_file": "",
    "use_sim_time": "",
    "bag": "",
}
DEFAULTS = {"source_topic": "source/points", "target_topic": "target/points", **COMMON}

# Seconds for the node to start and be discovered, so that it hears even a bag of one pair.
_BAG_DELAY = 3
_FLAGS = {"true": True, "1": True, "false": False, "0": False}
# ROS merges the sections of all files by name, and applies them in the order in which the names first
# appear. So the last file has the last word only in a section of its own. This one matches any node.
_LAST_SECTION = "/**/**"


def existing_path(given: Mapping[str, str], name: str) -> str:
    """The absolute path that an argument names. Raises FileNotFoundError if nothing is there."""
    path = _absolute(given[name])
    if not os.path.exists(path):
        raise FileNotFoundError(f"{name}: {path} does not exist")
    return path


def parameters(given: Mapping[str, str]) -> dict[str, Value]:
    """The node's parameters that the given arguments set."""
    values = clock_parameter(given)
    if "calibration_file" in given:
        values["calibration_file"] = _absolute(given["calibration_file"])
    if "map_file" in given:
        values["map_file"] = existing_path(given, "map_file")
    if topics := re.findall(r"""[^\s,\[\]"']+""", given.get("topics", "")):  # Also as a list in YAML.
        values["topics"] = topics
    return values | {name: text for name, text in given.items() if name.endswith("_frame")}


def clock_parameter(given: Mapping[str, str]) -> dict[str, Value]:
    return {"use_sim_time": _flag(given, "use_sim_time")} if "use_sim_time" in given else {}


def remappings(given: Mapping[str, str]) -> list[tuple[str, str]]:
    """The node's."""
    inputs = [
        (f"{role}/points", given[name]) for role in ("source", "target") if (name := f"{role}_topic") in given
    ]
    return [*inputs, *tf_remappings(given)]


def tf_remappings(given: Mapping[str, str]) -> list[tuple[str, str]]:
    return [("/tf", "tf"), ("/tf_static", "tf_static")] if _flag(given, "remap_tf") else []


def parameter_file(values: Mapping[str, Value]) -> str:
    """The text of a parameter file that overrides all earlier ones."""
    lines = [f"{_LAST_SECTION}:", "  ros__parameters:"]
    for name, value in values.items():
        # Unquoted, as launch_ros would write them, ROS takes "y" for true and "1e3" for a number.
        quoted = (
            value
            if isinstance(value, bool | float)
            else yaml.safe_dump(value, default_style='"', default_flow_style=True, width=math.inf)
        )
        lines.append(f"    {name}: {quoted}".rstrip())
    return "\n".join([*lines, ""])


def bag_player(given: Mapping[str, str]) -> list[str]:
    """The command that plays the given bag."""
    play = ["ros2", "bag", "play", existing_path(given, "bag"), "--delay", str(_BAG_DELAY)]
    return [*play, "--clock"] if _flag(given, "use_sim_time") else play


def _flag(given: Mapping[str, str], name: str) -> bool:
    text = given.get(name, "false")
    if text.lower() not in _FLAGS:
        raise ValueError(f"{name} must be true or false, not {text!r}")
    return _FLAGS[text.lower()]


def _absolute(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path))
