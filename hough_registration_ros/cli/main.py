"""Choose a command, run it, and turn its failures into a line of text and an exit status."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from ..dependencies import advice, enter_environment
from .help_text import add_help
from .printing import printable

PROGRAM = "hough-register"
BAD_INPUT = 2
# What a shell reports for a process that SIGINT or SIGPIPE ended.
INTERRUPTED, PIPE_CLOSED = 130, 141

# Each is a module in commands/.
COMMANDS = {
    "rig": "Calibrate every LiDAR of a rig, from a bag or from cloud files.",
    "localize": "Find and follow a recorded drive in a map.",
    "pair": "Find the transform between two cloud files.",
    "prepare": "Make a map, and a grid for Nav2, of what a SLAM system has saved.",
    "example": "Write a simulated rig and a drive, to try the other commands on.",
    "info": "Describe a cloud file, a map or a bag.",
    "bag": "Run any mode of the node over a recording, such as following one sensor with another.",
    "replay": "Publish a bag's clouds, TF and clock through rclpy.",
    "warm-up": "Compile the kernels now, so that later starts are quick.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit status."""
    if argv is None:
        enter_environment()
    if isinstance(sys.stdout, io.TextIOWrapper):  # A file's name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except MemoryError:
        return _fail("there is not enough memory for this input")
    except Exception as error:
        if remedy := advice(error):
            return _fail(remedy)
        if isinstance(error, OSError) and error.filename and error.strerror:
            return _fail(f"{error.filename}: {error.strerror}")
        if isinstance(error, OSError | ValueError):
            return _fail(error)
        raise
    return status


def _run(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog=PROGRAM,
        description="Calibrate LiDARs, localize in a map, or align two clouds, with no initial guess.",
        epilog="Exit status: 0 accepted, 1 rejected, 2 bad input or usage. Each command has its own --help.",
        allow_abbrev=False,  # An abbreviation in a script would break once a similar option is added.
    )
    # Looking the version up would slow every other start.
    parser.add_argument("--version", action="version", version=_version() if "--version" in words else "")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary, allow_abbrev=False, add_help=False
        )
        if words[:1] == [name]:
            module = import_module(f".commands.{name.replace('-', '_')}", __package__)
            module.add_arguments(command)
            add_help(command, f"{PROGRAM} {module.EXAMPLE}", getattr(module, "COMMON", None))
            command.set_defaults(run_command=module.run)
    try:
        arguments = parser.parse_args(words)
        if "run_command" not in arguments:
            parser.error("the command must come first")
    except SystemExit as stop:
        return int(stop.code or 0)
    return arguments.run_command(arguments)


def _version() -> str:
    """Only package.xml states it. A checkout has that file, and an installation has metadata made from it."""
    from importlib.metadata import version
    from xml.etree import ElementTree

    folder = Path(__file__).resolve().parents[1]
    manifest = ElementTree.parse(file) if (file := folder.with_name("package.xml")).is_file() else None
    if manifest and manifest.findtext("name") == folder.name:
        return f"{PROGRAM} {manifest.findtext('version')}"
    return f"{PROGRAM} {version(folder.name)}"


def _fail(cause: object, status: int = BAD_INPUT) -> int:
    line = " ".join(part.strip() for part in str(cause).split("\n"))
    print(f"{PROGRAM}: {printable(line)}", file=sys.stderr)
    return status
