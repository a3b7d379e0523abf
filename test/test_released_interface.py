"""What released.yaml lists keeps working. Additions are free; the node's topics are checked in test/ros."""

import inspect
import json
import re
from dataclasses import fields
from importlib import import_module
from pkgutil import resolve_name

import numpy as np
import pytest
from helpers import RELEASED, ROOT
from helpers.cloud_messages import boxes, cloud
from helpers.tracking import entry, finish, link, pair_at, result_at, tracking

from hough_registration_ros import Status
from hough_registration_ros.cli.main import main
from hough_registration_ros.formats.bags.messages import deserialize
from hough_registration_ros.formats.bags.writer import write_clouds
from hough_registration_ros.rig.settings import LiveRigSettings, RigSettings
from hough_registration_ros.ros.launch_arguments import DESCRIPTIONS
from hough_registration_ros.search.settings import describe
from hough_registration_ros.simulation import furnished_room
from hough_registration_ros.simulation.drives import Drive, weaving
from hough_registration_ros.streams.inputs.clouds import Role
from hough_registration_ros.streams.inputs.monitor import Delivery
from hough_registration_ros.streams.jobs import attempt
from hough_registration_ros.streams.settings import SETTINGS_GROUPS


@pytest.mark.parametrize("module", RELEASED["names"])
def test_names_and_signatures(module):
    for name, call in RELEASED["names"][module].items():
        found = resolve_name(f"{module}:{name}")
        assert name.partition(".")[0] in import_module(module).__all__
        if call is not None:
            assert_takes(found, call)


def assert_takes(function, call):
    """Every call that fits "a b= * c= **" still binds its arguments to the same names."""
    signature = inspect.signature(function)
    by_place, _, by_name = (part.split() for part in f" {call} ".partition(" * "))
    names = [word.strip("*=") for word in by_place if not word.startswith("*")]
    assert list(signature.parameters)[: len(names)] == names, function
    signature.bind(*names, **{word.strip("="): None for word in by_name if word != "**"})
    signature.bind(*filter(str.isidentifier, by_place), **dict.fromkeys(filter(str.isidentifier, by_name)))
    kinds = {parameter.kind for parameter in signature.parameters.values()}
    assert "**" not in call or inspect.Parameter.VAR_KEYWORD in kinds, function
    assert "*args" not in call or inspect.Parameter.VAR_POSITIONAL in kinds, function


def test_fields_statuses_and_files():
    for name, names in RELEASED["fields"].items():
        assert set(names) <= {field.name for field in fields(resolve_name(f"hough_registration_ros:{name}"))}
    assert set(RELEASED["statuses"]) <= {status.value for status in Status}
    assert [file for file in RELEASED["files"] if not (ROOT / file).is_file()] == []
    setup = (ROOT / "setup.py").read_text("utf-8")
    assert set(RELEASED["executables"]) <= set(re.findall(r'"([\w-]+) = ', setup))


def test_parameters_keep_their_kinds_defaults_and_choices():
    specs = {spec.name: spec for group in SETTINGS_GROUPS for spec in describe(group)}
    for name, default in RELEASED["parameters"].items():
        default = tuple(default) if isinstance(default, list) else default
        assert (specs[name].kind, specs[name].default) == (type(default), default), name
    for name, choices in RELEASED["choices"].items():
        assert set(choices) <= set(specs[name].choices), name
    assert RELEASED["rig"]["defaults"].items() <= (vars(RigSettings()) | vars(LiveRigSettings())).items()


def test_launch_arguments():
    assert set(RELEASED["launch_arguments"]) <= set(DESCRIPTIONS)


@pytest.mark.ros
@pytest.mark.parametrize("name", RELEASED["node_classes"])
def test_node_classes(name):
    from rclpy.node import Node

    assert issubclass(resolve_name(f"hough_registration_ros.{name}"), Node)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command, capsys):
    assert main([command, "--help-all"]) == 0
    headings = "\n".join(re.findall(r"^  -.*?(?=  |$)", capsys.readouterr().out, re.MULTILINE))
    assert set(RELEASED["flags"][command]) <= set(re.findall(r"--[\w-]+", headings))


def test_json_keys(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("cloud.npy", points := boxes(seed=0))
    write_clouds("bag", [(f"/{name}", 0, name, points) for name in "ab"])
    for command, keys in RELEASED["json"].items():
        assert main([*command.split(), "--json"]) == 0
        printed = json.loads(capsys.readouterr().out)
        assert set(keys) <= set(printed), command
        assert "pose" not in keys or set(RELEASED["pose"]) <= set(printed["pose"]), command


def test_diagnostic_keys():
    found, watch = {}, {"min_samples": 3, "converged_rotation_deg": 1.0, "when_converged": "watch"}
    for mode in ("calibrate", "follow", "localize"):
        runner = tracking(mode, odom_frame="", base_frame="", **watch)
        runner.note_delivery(Role.SOURCE, Delivery(1, "reliable", "volatile", middleware="rmw"))
        runner.receive_cloud(Role.SOURCE, cloud(np.empty((0, 3))), 0.0)
        runner.refuse_hint("it is malformed")
        link(runner, "target", "source")
        for tenths in range(6):
            pair_at(runner, tenths)
            finish(runner, runner.take_job(0.0), result_at(20, "quaternion", "xyz"))
        found |= {report.name: set(report.values) for report in runner.reports(1.0)}
    for name, keys in RELEASED["diagnostics"].items():
        assert set(keys) <= found[name], name


@pytest.mark.slow
def test_diagnostic_keys_of_a_drive(tmp_path):
    room = furnished_room(0)
    drive, file = Drive(room, weaving(-2.0, 0.0, 2.0)), str(tmp_path / "pose.json")
    runner = tracking("localize", transform_tolerance=0.1, last_pose_file=file)
    runner.receive_cloud(Role.TARGET, cloud(room.sample(0.08), "map"), 0.0)
    for message in (drive.mount(), *drive.odometry(3)):
        runner.receive_tf(deserialize(message), static=message.topic == "/tf_static")
    runner.receive_cloud(Role.SOURCE, deserialize(drive.scan(0)), 0.0)
    runner.conclude(attempt(runner.take_job(0.0)))
    runner.take_output()
    for name, keys in RELEASED["drive_diagnostics"].items():
        assert set(keys) <= set(entry(runner, name).values), name
