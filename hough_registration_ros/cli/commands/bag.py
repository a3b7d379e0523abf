"""`hough-register bag`: calibrate, follow or localize over a recording, with no ROS."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...streams.settings import MODES, ModeSettings, Parameters
from ..options import settings_from
from ..playback.recordings import GROUPS, add_recording_options, run_recording
from ..printing import print_json

if TYPE_CHECKING:
    from ..playback.bag_summary import Tally

EXAMPLE = "bag my_bag --mode follow --source-topic /left --target-topic /right --trajectory poses.txt"
COMMON = "--mode --source-topic --target-topic --calibration --trajectory --json --report --force --config"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="A rosbag2 folder or file, a ROS 1 bag, or an MCAP file.")
    parser.add_argument(
        "--mode",
        choices=MODES,
        help="Register each pair by itself, calibrate two fixed sensors, localize the source in a map, "
        "or follow two moving sensors. Default: the one in --config, or else calibrate.",
    )
    parser.add_argument("--source-topic", metavar="TOPIC", help="The child's clouds. Found if there are two.")
    parser.add_argument("--target-topic", metavar="TOPIC", help="The parent's clouds, or the map.")
    parser.add_argument(
        "--map",
        "--map-file",
        metavar="PATH",
        help="Localize in this file or folder of tiles, in place of a topic.",
    )
    parser.add_argument("--calibration", metavar="YAML", help="Write the calibration file of the node.")
    add_recording_options(parser, parser, parser)
    parser.set_defaults(csv=None)


def run(arguments: argparse.Namespace) -> int:
    from ...formats.bags.reader import Bag

    settings, streams, frames, mode = settings_from(arguments, GROUPS)
    mode = _with_own_options(mode, arguments)

    def show(summary: dict[str, Any], _: "Tally") -> bool:
        from ..playback.bag_summary import format_summary

        if arguments.json:
            print_json(summary)
        else:
            print(format_summary(summary, streams.gimbal_lock_warning_deg))
        return bool(summary["accepted"])

    with Bag(arguments.bag) as bag:
        return run_recording(bag, Parameters(settings, streams, frames, mode), arguments, show)


def _with_own_options(mode: ModeSettings, arguments: argparse.Namespace) -> ModeSettings:
    from ..config_file import read_config

    configured = read_config(arguments.config).get("mode") if arguments.config else None
    name = arguments.mode or ("localize" if arguments.map else configured) or "calibrate"
    if arguments.map and (name != "localize" or arguments.target_topic):
        raise ValueError(
            "--map is the target of --mode localize: it takes no other mode and no --target-topic"
        )
    if arguments.calibration and name != "calibrate":
        raise ValueError(f"--calibration needs --mode calibrate, but the mode is {name}")
    map_file = (arguments.map or mode.map_file) if name == "localize" and not arguments.target_topic else ""
    return replace(mode, mode=name, map_file=map_file, calibration_file="", last_pose_file="")
