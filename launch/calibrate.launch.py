"""Calibrate two fixed sensors.

Takes every argument of hough_registration.launch.py. `params_file` goes on top of config/calibrate.yaml.
"""

import json
from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import SetParameter, SetParametersFromFile
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

HERE = Path(__file__).parent
PRESET = str(HERE.parent / "config" / "calibrate.yaml")


def calibration_file(context):
    # ROS reads a parameter on the command line as YAML. Quoted, any path stays text.
    quoted = json.dumps(LaunchConfiguration("calibration_file").perform(context), ensure_ascii=False)
    return [SetParameter("calibration_file", ParameterValue(quoted, value_type=str))]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "calibration_file", default_value="", description="To save to, and start from if it exists."
            ),
            DeclareLaunchArgument("params_file", default_value=PRESET, description="Overrides the preset."),
            SetParametersFromFile(PRESET),
            OpaqueFunction(function=calibration_file),
            IncludeLaunchDescription(str(HERE / "hough_registration.launch.py")),
        ]
    )
