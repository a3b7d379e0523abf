"""What the executables do about their dependencies: find them, or say how to get them."""

import os
import re
import shlex
import sys
from pathlib import Path
from traceback import walk_tb

# The environment that scripts/install makes beside the executables. `ros2 run` skips hidden folders.
ENVIRONMENT = ".hough-venv"

_ROS_MODULE = re.compile(r"rclpy|\w+_(msgs|srvs|interfaces)")
_PIP_NAMES = {"lzf": "python-neo-lzf", "yaml": "PyYAML"}
_INSTALL = f"src/{__package__}/scripts/install"


def enter_environment() -> None:
    """Start again on the interpreter of the environment beside the executable, if there is one.

    Every `colcon build` writes its own interpreter into the executables, and that one lacks numba.
    """
    executable = Path(sys.argv[0])
    environment = executable.absolute().with_name(ENVIRONMENT) if executable.is_file() else None
    if environment and (environment / "pyvenv.cfg").is_file() and not environment.samefile(sys.prefix):
        python = environment / "bin" / "python"
        if python.is_file():
            os.execv(python, [str(python), *sys.orig_argv[1:]])


def advice(error: BaseException) -> str | None:
    """A line naming the dependency whose import raised `error`, and the remedy. None for other errors."""
    # A broken library can raise anything, so the traceback tells which one was being imported.
    frames = [frame for frame, _ in walk_tb(error.__traceback__) if frame.f_code.co_name == "<module>"]
    modules = [frame.f_globals.get("__name__") for frame in frames]
    modules.append(error.name if isinstance(error, ImportError) else None)
    packages = (module.partition(".")[0] for module in modules if module)
    ours = {__package__, "__main__", *sys.stdlib_module_names}
    failed = next((package for package in packages if package not in ours), None)
    if failed is None:
        return None
    missing = isinstance(error, ModuleNotFoundError) and error.name == failed
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    fault = "is missing" if missing else f"is broken ({cause})"
    return f"{failed} {fault}; {_remedy(failed, missing)}"


def _remedy(package: str, missing: bool) -> str:
    built_by_colcon = Path(sys.argv[0]).absolute().parts[-3:-1] == ("lib", __package__)
    if built_by_colcon or _ROS_MODULE.fullmatch(package):
        return f"source ROS 2, and in your workspace run: {_INSTALL}"
    pip = [sys.executable, "-m", "pip", "install", *([] if missing else ["--force-reinstall"])]
    return f"run: {shlex.join([*pip, _PIP_NAMES.get(package, package)])}"
