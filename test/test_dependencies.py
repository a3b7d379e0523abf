"""The executables beside missing, broken and outdated libraries, and in scripts/install's environment."""

import os
import shlex
import subprocess
import sys
import venv

import pytest
from helpers import ROOT

from hough_registration_ros.dependencies import ENVIRONMENT, advice

pytestmark = pytest.mark.slow

PACKAGE = "hough_registration_ros"
EXECUTABLE = "import sys\n{before}\nfrom hough_registration_ros.{layer}.main import main\nsys.exit(main())\n"
ABSENT = """
class Absent:
    def find_spec(name, *_):
        if name == {!r}:
            raise ModuleNotFoundError(name=name)
sys.meta_path.insert(0, Absent)
"""
PIP = f"run: {shlex.quote(sys.executable)} -m pip install"
INSTALL = f"source ROS 2, and in your workspace run: src/{PACKAGE}/scripts/install"


def start(folder, layer, *words, before=""):
    """Run an executable that lies in `folder`. Modules there hide the installed ones."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "executable").write_text(EXECUTABLE.format(before=before, layer=layer))
    return subprocess.run([sys.executable, folder / "executable", *words], capture_output=True, text=True)


def without(module):
    return ABSENT.format(module)


@pytest.mark.parametrize(
    ("module", "words", "name"),
    [
        ("numba", ["warm-up"], "numba"),
        ("mcap", ["info", "a.mcap"], "mcap"),
        ("yaml", ["info", "a.mcap"], "PyYAML"),
    ],
)
def test_the_command_says_how_to_get_a_missing_library(tmp_path, module, words, name):
    run = start(tmp_path, "cli", *words, before=without(module))
    assert (run.returncode, run.stderr) == (2, f"hough-register: {module} is missing; {PIP} {name}\n")


@pytest.mark.parametrize("kind", ["ImportError", "AttributeError", "OSError", "ValueError", "SystemError"])
def test_a_broken_library_gets_one_line_whatever_it_raises(tmp_path, kind):
    (tmp_path / "numba.py").write_text(f"raise {kind}('built for\\n  another NumPy')")
    run = start(tmp_path, "cli", "warm-up")
    line = f"numba is broken ({kind}: built for another NumPy); {PIP} --force-reinstall numba"
    assert (run.returncode, run.stderr) == (2, f"hough-register: {line}\n")


def test_an_old_numba_is_refused(tmp_path):
    before = f"import {PACKAGE}.compute, numba\n"
    before += "numba.version_info = numba.version_info._replace(short=(0, 55))"
    run = start(tmp_path, "cli", "warm-up", before=before)
    assert run.returncode == 2 and f"0.59 or later is needed); {PIP} --force-reinstall numba\n" in run.stderr


@pytest.mark.parametrize("module", ["rclpy", pytest.param("numba", marks=pytest.mark.ros)])
def test_a_node_in_a_workspace_points_to_the_install_script(tmp_path, module):
    run = start(tmp_path / "lib" / PACKAGE, "ros", before=without(module))
    assert (run.returncode, run.stderr) == (2, f"hough_registration_node: {module} is missing; {INSTALL}\n")
    assert os.access(ROOT / "scripts" / "install", os.X_OK)


def test_pip_is_never_offered_for_ros():
    assert advice(ModuleNotFoundError(name="tf2_msgs")) == f"tf2_msgs is missing; {INSTALL}"


@pytest.mark.parametrize("code", ["import hough_registration_ros.absent", "import numpy; numpy.zeros(-1)"])
def test_other_errors_are_not_blamed_on_a_dependency(code):
    with pytest.raises((ImportError, ValueError)) as caught:
        exec(code, {"__name__": "__main__"})
    assert advice(caught.value) is None


@pytest.mark.parametrize("layer", ["cli", "ros"])
def test_an_executable_moves_once_into_the_environment_beside_it(tmp_path, layer):
    venv.create(tmp_path / ENVIRONMENT, symlinks=True)
    before = f"print(sys.prefix, sys.argv[1:], flush=True){without('rclpy')}"
    run = start(tmp_path, layer, "two words", before=before)
    assert run.stdout.splitlines() == [
        f"{prefix} ['two words']" for prefix in (sys.prefix, tmp_path / ENVIRONMENT)
    ]


@pytest.mark.parametrize("first", ["rotations", "compute.jit"])
def test_numba_loads_beside_an_old_coverage_and_leaves_it_importable(tmp_path, first):
    (tmp_path / "coverage.py").write_text("__version__ = '7.4.4'")  # It lacks types.Tracer, as the real one.
    code = f"import {PACKAGE}.{first}, sys, coverage; print('numba' in sys.modules, coverage.__version__)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == "True 7.4.4\n"


@pytest.mark.parametrize(
    ("environment", "in_clone", "remedy"),
    [
        ({"ROS_DISTRO": ""}, False, ". /opt/ros/"),
        ({"ROS_DISTRO": "jazzy"}, True, "in the workspace's root"),
        ({"ROS_DISTRO": "jazzy", "PYTHON": "false"}, False, "PYTHON=/usr/bin/python3"),
    ],
)
def test_the_install_script_stops_early_and_says_what_to_do(tmp_path, environment, in_clone, remedy):
    script, folder = ROOT / "scripts" / "install", ROOT if in_clone else tmp_path
    run = subprocess.run([script], cwd=folder, env=os.environ | environment, capture_output=True, text=True)
    assert run.returncode == 1 and remedy in run.stderr and run.stderr.count("\n") == 1
