"""Follow two moving sensors.

Takes every argument of hough_registration.launch.py. `params_file` goes on top of config/follow.yaml.
"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch_ros.actions import SetParametersFromFile

from launch import LaunchDescription

HERE = Path(__file__).parent
PRESET = str(HERE.parent / "config" / "follow.yaml")


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", default_value=PRESET, description="Overrides the preset."),
            SetParametersFromFile(PRESET),
            IncludeLaunchDescription(str(HERE / "hough_registration.launch.py")),
        ]
    )
