"""The package's layers, manifest and generated reference stay in order."""

import ast
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from xml.etree import ElementTree

import pytest
import yaml
from helpers import ROOT

from hough_registration_ros.cli.main import main
from hough_registration_ros.search.settings import describe
from hough_registration_ros.streams.settings import MODES, SETTINGS_GROUPS

PACKAGE = "hough_registration_ros"
# A layer may import those before it.
LAYERS = [
    "compute",
    "rotations",
    "surface",
    "icp",
    "voting",
    "search",
    "verification",
    "registration",
    "formats",
    "mapping",
    "streams",
    "localization",
    "rig",
    "modes",
    "simulation",
    "ros",
    "demo",
    "cli",
]
ROS_LAYERS = {"ros"}
ROS_MODULE = re.compile(r"rclpy|tf2?_\w+|launch\w*|ament_\w+|\w+_(msgs|msgs_py|srvs|interfaces)")
MODULES = sorted((ROOT / PACKAGE).glob("*/**/*.py"))
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()


def layer_of(path):
    return path.relative_to(ROOT / PACKAGE).parts[0]


def name_of(path):
    return tuple(part for part in path.relative_to(ROOT).with_suffix("").parts if part != "__init__")


def imports_of(path):
    """The dotted name of everything that a module imports, split at the dots."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def test_imports_point_only_to_earlier_layers():
    assert {layer_of(path) for path in MODULES} <= set(LAYERS)
    for path in MODULES:
        later = LAYERS[LAYERS.index(layer_of(path)) + 1 :]
        wrong = [name for name in imports_of(path) if name[0] == PACKAGE and set(name[1:2]) & set(later)]
        assert not wrong, path


def test_imports_form_no_circle_even_inside_functions_or_for_typing():
    modules = {name_of(path): path for path in (ROOT / PACKAGE).rglob("*.py")}

    def home_of(name):
        """The module that is imported, or that the name is taken from."""
        return next((name[:end] for end in range(len(name), 0, -1) if name[:end] in modules), None)

    graph = {name: {home_of(tuple(each)) for each in imports_of(path)} for name, path in modules.items()}
    assert (PACKAGE, "modes", "base") in graph[PACKAGE, "modes", "runner"]
    TopologicalSorter(graph).prepare()  # Its CycleError lists the circle.


def test_no_mode_knows_of_another_and_the_shared_parts_know_of_none():
    for path in (ROOT / PACKAGE / "modes").rglob("*.py"):
        imported = {name[2] for name in imports_of(path) if name[:2] == [PACKAGE, "modes"]}
        assert imported & set(MODES) <= set(name_of(path)[2:3]), path


def test_only_the_ros_layer_imports_ros_and_the_manifest_declares_what_it_imports():
    uses = {
        (layer_of(p), name[0]) for p in MODULES for name in imports_of(p) if ROS_MODULE.fullmatch(name[0])
    }
    assert {layer for layer, _ in uses} == ROS_LAYERS
    assert {module for _, module in uses} <= {element.text for element in MANIFEST.iter("exec_depend")}


def test_the_command_gives_the_version_of_the_manifest(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"hough-register {MANIFEST.findtext('version')}\n"


def test_settings_are_readable_without_numba():
    code = f"import sys, {PACKAGE}.streams.settings; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_parameter_file_and_table_are_current():
    subprocess.run([sys.executable, ROOT / "scripts" / "generate_reference", "--check"], check=True)


def test_no_two_settings_share_a_name():
    names = [spec.name for group in SETTINGS_GROUPS for spec in describe(group)]
    assert len(names) == len(set(names))


@pytest.mark.parametrize("group", SETTINGS_GROUPS)
def test_the_parameter_file_holds_the_defaults(group):
    listed = yaml.safe_load((ROOT / "config" / "hough_registration.yaml").read_text())["/**"][
        "ros__parameters"
    ]
    assert (
        group(**{spec.name: listed[spec.name] for spec in describe(group) if spec.default != ()}) == group()
    )


def test_no_two_classes_share_a_name_and_no_folder_is_crowded():
    trees = [ast.parse(path.read_text("utf-8")) for path in MODULES]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
    sizes = Counter(path.parent.name for path in MODULES if path.stem != "__init__")
    assert max(sizes.values()) <= 13, sizes
