"""Start the node and, if a bag is given, play it."""

import os
from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription

DEFAULT_PARAMETERS = Path(__file__).parent.parent / "config" / "hough_registration.yaml"

ARGUMENTS = (
    ("source_topic", "source/points", "PointCloud2 topic whose frame becomes the child on /tf."),
    ("target_topic", "target/points", "PointCloud2 topic whose frame becomes the parent on /tf."),
    ("namespace", "", "Namespace of the node, and of topics that have no leading slash."),
    ("params_file", str(DEFAULT_PARAMETERS), "YAML file of parameters."),
    ("use_sim_time", "false", "Take the time from /clock. A bag given here then publishes it."),
    ("bag", "", "Bag to play with ros2 bag. Empty plays none."),
)

# Seconds for the node to start and be discovered, so that it hears even a bag of one pair.
BAG_DELAY = 3


def existing_path(context, argument):
    path = os.path.abspath(os.path.expanduser(LaunchConfiguration(argument).perform(context)))
    if not os.path.exists(path):
        raise FileNotFoundError(f"{argument}: {path} does not exist")
    return path


def processes(context):
    use_sim_time = IfCondition(LaunchConfiguration("use_sim_time")).evaluate(context)
    node = Node(
        package="hough_registration_ros",
        executable="hough_registration_node",
        namespace=LaunchConfiguration("namespace"),
        parameters=[existing_path(context, "params_file"), {"use_sim_time": use_sim_time}],
        remappings=[
            ("source/points", LaunchConfiguration("source_topic")),
            ("target/points", LaunchConfiguration("target_topic")),
        ],
        output="screen",
    )
    if not LaunchConfiguration("bag").perform(context):
        return [node]
    play = ["ros2", "bag", "play", existing_path(context, "bag"), "--delay", str(BAG_DELAY)]
    return [node, ExecuteProcess(cmd=[*play, "--clock"] if use_sim_time else play, output="screen")]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=processes)])
