"""`hough-register localize`: follow a recorded drive in a map, with no ROS."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...streams.settings import Parameters
from ..options import settings_from
from ..playback.recordings import GROUPS, add_recording_options, run_recording
from ..printing import print_json
from ..prior import SIX_NUMBERS, pose_from_numbers

if TYPE_CHECKING:
    from ...formats.bags.reader import Bag
    from ..playback.bag_summary import Tally

EXAMPLE = "localize my_drive --map site.map --trajectory poses.txt --report drive.html"
COMMON = (
    "--map --source-topic --start --rate --trajectory --csv --json --report --force --quiet "
    "--config --base-frame --odom-frame --source-min-range --threads"
)
# Settings of the other modes, and of a second topic.
_UNUSED = (
    "pair_by max_stamp_difference accumulate_frames min_samples converged_rotation_deg converged_translation "
    "when_converged knock_rotation_deg knock_translation"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exit status: 0 if the drive is tracked, 1 if it is not, 2 for bad input. Tracked means that 90% of "
        "the scans and the last one have a pose, and that the robot is never lost for over 1 s."
    )
    inputs = parser.add_argument_group("input")
    inputs.add_argument(
        "bag", metavar="INPUT", help="A bag of ROS 1 or 2, or a folder with a file for each scan."
    )
    inputs.add_argument("--map", metavar="MAP", help="A cloud file, a folder of tiles, or a prepared map.")
    inputs.add_argument("--source-topic", metavar="TOPIC", help="The scans, if the bag has several.")
    inputs.add_argument(
        "--start",
        **SIX_NUMBERS,
        help="Roughly where the base starts in the map, with angles in degrees. Only like places need it.",
    )
    inputs.add_argument(
        "--rate", type=float, metavar="HZ", help="Of a folder's scans. Default: by their names, or else 10."
    )
    outputs = parser.add_argument_group("output")
    outputs.add_argument("--csv", metavar="CSV", help="Write each scan's state, pose, fit and deviations.")
    add_recording_options(parser, inputs, outputs, _UNUSED.split())
    parser.set_defaults(calibration=None, target_topic=None)


def run(arguments: argparse.Namespace) -> int:
    settings, streams, frames, mode = settings_from(arguments, GROUPS)
    if not (map_file := arguments.map or mode.map_file):
        raise ValueError("name the map with --map")
    mode = replace(mode, mode="localize", map_file=map_file, calibration_file="", last_pose_file="")
    start = arguments.start and pose_from_numbers(arguments.start, "--start")

    def show(summary: dict[str, Any], tally: "Tally") -> bool:
        from ..playback.drive_summary import format_drive

        drive = tally.drive_summary(summary)
        if arguments.json:
            print_json(drive)
        else:
            print(format_drive(drive))
        return bool(drive["accepted"])

    with _open(arguments, map_file) as bag:
        return run_recording(bag, Parameters(settings, streams, frames, mode), arguments, show, start)


def _open(arguments: argparse.Namespace, map_file: str) -> "Bag":
    from ...formats.bags.reader import Bag
    from ...formats.bags.scan_folder import ScanFolder, is_scan_folder

    if not is_scan_folder(arguments.bag):
        if arguments.rate is not None:
            raise ValueError(f"--rate is for a folder of scans, and {arguments.bag} is none")
        return Bag(arguments.bag)
    if arguments.rate is not None and not 1e-3 <= arguments.rate <= 1e6:
        raise ValueError(f"--rate must be from 0.001 to a million scans a second, not {arguments.rate:g}")
    if arguments.source_topic:
        raise ValueError(f"--source-topic is for a bag, and {arguments.bag} is a folder of scans")
    return ScanFolder(arguments.bag, arguments.rate, map_file)
