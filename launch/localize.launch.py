"""Localize a sensor in a latched map.

Takes every argument of hough_registration.launch.py. `params_file` goes on top of config/localize.yaml.
"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch_ros.actions import SetParametersFromFile

from launch import LaunchDescription

HERE = Path(__file__).parent
PRESET = str(HERE.parent / "config" / "localize.yaml")


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("target_topic", default_value="map_points", description="The map's cloud."),
            DeclareLaunchArgument("params_file", default_value=PRESET, description="Overrides the preset."),
            SetParametersFromFile(PRESET),
            IncludeLaunchDescription(str(HERE / "hough_registration.launch.py")),
        ]
    )
