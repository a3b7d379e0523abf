"""Localize a sensor in a map. See docs/reference/nodes.md."""

from pathlib import Path

from hough_registration_ros.ros.launch_description import describe_launch

CONFIG = Path(__file__).parent.parent / "config"


def generate_launch_description():
    return describe_launch(CONFIG / "localize.yaml", target_topic="map_points", map_file="", map_frame="")
