"""What the launch arguments mean, with no launch package."""

import subprocess
import sys

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hough_registration_ros.ros.launch_arguments import DEFAULTS, bag_player, parameter_file, parameters


def test_only_given_arguments_become_parameters_and_paths_become_absolute(tmp_path, monkeypatch):
    assert parameters({name: text for name, text in DEFAULTS.items() if text}) == {}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", "/home/robot")
    (tmp_path / "map.pcd").touch()
    arguments = {
        "use_sim_time": "False",
        "calibration_file": "~/rig.yaml",
        "map_file": "map.pcd",
        "map_frame": "1",
    }
    assert parameters(arguments) == {
        "use_sim_time": False,
        "calibration_file": "/home/robot/rig.yaml",
        "map_file": str(tmp_path / "map.pcd"),
        "map_frame": "1",
    }


@pytest.mark.parametrize("text", ["/a/points,b", "/a/points, b", "['/a/points', \"b\"]"])
def test_topics_are_a_list_with_or_without_brackets(text):
    assert parameters({"topics": text}) == {"topics": ["/a/points", "b"]}


@pytest.mark.parametrize(
    ("function", "name", "cause"),
    [
        (parameters, "use_sim_time", "use_sim_time must be true or false, not '/nowhere'"),
        (parameters, "map_file", "map_file: /nowhere does not exist"),
        (bag_player, "bag", "bag: /nowhere does not exist"),
    ],
)
def test_a_bad_argument_is_named(function, name, cause):
    with pytest.raises((ValueError, FileNotFoundError), match=cause):
        function({name: "/nowhere"})


def test_a_bag_is_one_word_of_the_command_and_publishes_the_clock_if_asked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (bag := tmp_path / "--loop; $(my bag)").mkdir()
    play = ["ros2", "bag", "play", str(bag), "--delay", "3"]
    assert bag_player({"bag": bag.name}) == bag_player({"bag": bag.name, "use_sim_time": "0"}) == play
    assert bag_player({"bag": bag.name, "use_sim_time": "true"}) == [*play, "--clock"]


@pytest.mark.ros
@settings(max_examples=30)
@given(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1), st.booleans())
@example("y", True)
@example("1e3", False)
@example("a: [b] # 'c' \"d\" \\ " * 20, False)
def test_ros_reads_any_text_back_over_every_section_of_an_earlier_file(
    ros_context, tmp_path_factory, text, flag
):
    from rclpy.node import Node

    folder = tmp_path_factory.mktemp("parameters")
    sections = ["/**", "/robot/reader", "/**/reader"]
    (folder / "own").write_text("".join(f"{name}:\n  ros__parameters: {{text: old}}\n" for name in sections))
    (folder / "last").write_text(parameter_file({"text": text, "flag": flag, "texts": [text, "b"]}))
    files = ["--ros-args", "--params-file", str(folder / "own"), "--params-file", str(folder / "last")]
    node = Node("reader", namespace="robot", context=ros_context, cli_args=files)
    try:
        assert node.declare_parameter("text", "").value == text
        assert node.declare_parameter("texts", [""]).value == [text, "b"]
        assert node.declare_parameter("flag", not flag).value is flag
    finally:
        node.destroy_node()


def test_the_arguments_load_on_an_interpreter_without_numpy_or_numba():
    code = f"import sys; sys.modules.update(numpy=None, numba=None); import {parameters.__module__}"
    subprocess.run([sys.executable, "-c", code], check=True)
