"""Calibrate a standing rig, or publish a saved one. See docs/reference/nodes.md."""

from pathlib import Path

from hough_registration_ros.ros.launch_description import describe_rig_launch

CONFIG = Path(__file__).parent.parent / "config"


def generate_launch_description():
    return describe_rig_launch(CONFIG / "rig.yaml")
