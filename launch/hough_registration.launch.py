"""Start the node with no preset. See docs/reference/nodes.md."""

from pathlib import Path

from hough_registration_ros.ros.launch_description import describe_launch

CONFIG = Path(__file__).parent.parent / "config"


def generate_launch_description():
    return describe_launch(None, params_file=str(CONFIG / "hough_registration.yaml"))
