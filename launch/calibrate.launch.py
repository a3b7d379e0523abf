"""Calibrate two fixed sensors. See docs/reference/nodes.md."""

from pathlib import Path

from hough_registration_ros.ros.launch_description import describe_launch

CONFIG = Path(__file__).parent.parent / "config"


def generate_launch_description():
    return describe_launch(CONFIG / "calibrate.yaml", calibration_file="")
