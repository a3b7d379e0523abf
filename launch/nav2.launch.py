"""Localize a robot in a map, and then start Nav2. See docs/localize.md."""

from pathlib import Path

from hough_registration_ros.ros.launch_description import describe_nav2_launch

CONFIG = Path(__file__).parent.parent / "config"


def generate_launch_description():
    return describe_nav2_launch(CONFIG / "localize.yaml", CONFIG / "nav2.yaml")
