"""Kernels compiled ahead of time serve later starts, and the command says when they cannot."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

from hough_registration_ros.cli.main import main

pytestmark = pytest.mark.slow

WARM_UP = """
import sys
from hough_registration_ros.cli.main import main
status = main(["warm-up"])
from numba.core.dispatcher import Dispatcher
modules = [module for name, module in sys.modules.items() if name.startswith("hough_registration_ros")]
kernels = [item for module in modules for item in vars(module).values() if isinstance(item, Dispatcher)]
print(status, any(kernel.signatures for kernel in kernels))
"""
TINY_KERNEL = """
from hough_registration_ros.compute.jit import kernel

@kernel
def double(x):
    return 2 * x
"""
CALL = """
from hough_registration_ros.compute.jit import cache_faults
from tiny import double
{}
print(double(21), len(double.stats.cache_hits), *cache_faults)
"""


def python(code, folder, *prefix):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(folder / "home")
    command = [*prefix, sys.executable, "-B", "-c", code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)


def test_warm_up_loads_the_kernels():
    output = subprocess.check_output([sys.executable, "-c", WARM_UP], text=True)
    assert output.endswith("The kernels are ready.\n0 True\n")


def test_warm_up_keeps_to_the_threads_that_it_is_given(monkeypatch):
    given = []
    monkeypatch.setattr("hough_registration_ros.registration.warm_up.warm_up", given.append)
    assert main(["warm-up", "--threads", "1"]) == 0 and given == [1]


def test_warm_up_fails_before_compiling_if_no_folder_is_writable(tmp_path):
    package = ROOT / "hough_registration_ros"
    copy = shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in [tmp_path / "home", *(path.with_name("__pycache__") for path in copy.rglob("*.py"))]:
        blocked.touch()  # A file in the folder's place stops even root from writing there.
    run = python(WARM_UP, tmp_path)
    assert run.stdout == "2 False\n"
    assert "no cache folder is writable" in run.stderr and "NUMBA_CACHE_DIR" in run.stderr


def test_a_kernel_that_cannot_be_stored_still_runs_and_the_cause_is_kept(tmp_path):
    (tmp_path / "tiny.py").write_text(TINY_KERNEL)
    spoil = "import os; os.rmdir('__pycache__'); open('__pycache__', 'w')"
    assert python(CALL.format(spoil), tmp_path).stdout.startswith(f"42 0 {tmp_path / '__pycache__'}: ")


def test_a_user_who_cannot_write_to_the_install_reads_its_kernels(tmp_path):
    as_user = []
    if os.geteuid() == 0:
        as_user = ["setpriv", "--bounding-set", "-dac_override"]
        if not shutil.which("setpriv") or subprocess.run([*as_user, "true"]).returncode:
            pytest.skip("root cannot give up its right to write here")
    (tmp_path / "tiny.py").write_text(TINY_KERNEL)
    assert python(CALL.format(""), tmp_path).stdout == "42 0\n"
    (tmp_path / "__pycache__").chmod(0o555)
    assert python(CALL.format(""), tmp_path, *as_user).stdout == "42 1\n"
    assert (tmp_path / "home").exists(), "numba did not take the install for read-only"
