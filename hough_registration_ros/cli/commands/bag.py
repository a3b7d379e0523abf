"""`hough-register bag`: calibrate, follow or localize over a recording, with no ROS."""

import argparse
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...search.settings import Settings, describe
from ...streams.settings import MODES, FrameSettings, ModeSettings, Parameters, StreamSettings
from ..options import add_output_options, add_settings, check_outputs, settings_from
from ..printing import print_json

if TYPE_CHECKING:
    from ...formats.bags.reader import Bag

_GROUPS = (Settings, StreamSettings, FrameSettings, ModeSettings)
# The command has its own options for these, or none: a recording must not touch the files of a running node.
_OWN_SETTINGS = {"mode", "map_file", "calibration_file", "last_pose_file"}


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
        "--tf-topic", metavar="TOPIC", help="The robot's TF, if that of several fits. '' reads none."
    )
    parser.add_argument(
        "--map",
        "--map-file",
        metavar="PATH",
        help="Localize in this file or folder of tiles, in place of a topic.",
    )
    parser.add_argument("--calibration", metavar="YAML", help="Write the calibration file of the node.")
    parser.add_argument("--trajectory", metavar="TXT", help="Write each pose as a line in the TUM format.")
    parser.add_argument("--output-bag", metavar="FOLDER", help="Write a new bag with /tf and /diagnostics.")
    parser.add_argument("--quiet", action="store_true", help="Show no progress bar.")
    add_output_options(parser)
    add_settings(parser, _GROUPS, only={s.name for group in _GROUPS for s in describe(group)} - _OWN_SETTINGS)


def run(arguments: argparse.Namespace) -> int:
    from ...formats.bags.reader import Bag

    settings, streams, frames, mode = settings_from(arguments, _GROUPS)
    mode = _with_own_options(mode, arguments)
    with Bag(arguments.bag) as bag:
        _check_outputs(arguments, bag, mode.map_file)
        source, target = _choose_topics(arguments, bag, mode)

        from ...modes.bag_run import BagRun
        from ...registration.parallel_warm_up import parallel_warm_up
        from ...streams.inputs.clouds import Role
        from ..bag_outputs import work_through, write_results
        from ..bag_summary import Tally, format_summary

        topics = {Role.SOURCE: source, Role.TARGET: target}
        bag_run = BagRun(bag, topics, Parameters(settings, streams, frames, mode), arguments.tf_topic)
        tally = Tally(bag_run)
        with parallel_warm_up(settings.threads):
            summary = work_through(bag_run, tally, arguments)
    try:
        write_results(summary, tally, arguments)
    finally:  # The answer took long, so it is printed even if a file fails.
        if arguments.json:
            print_json(summary)
        else:
            print(format_summary(summary, streams.gimbal_lock_warning_deg))
    return 0 if summary["accepted"] else 1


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


def _check_outputs(arguments: argparse.Namespace, bag: "Bag", map_file: str) -> None:
    from ..report import check_report_extra

    files = [arguments.calibration, arguments.trajectory, arguments.report]
    inputs = [*bag.files, bag.path / "metadata.yaml", arguments.config, map_file or None]
    check_outputs(files, inputs, arguments.force)
    if arguments.report:
        check_report_extra()
    if arguments.output_bag is None:
        return
    folder = Path(os.path.expanduser(arguments.output_bag)).resolve()
    for path in filter(None, [*bag.files, *files]):
        if Path(os.path.expanduser(path)).resolve().is_relative_to(folder):
            raise ValueError(f"--output-bag {arguments.output_bag} would replace {path}; name a new folder")
    if not folder.exists():
        check_outputs([folder])
    elif not arguments.force:
        raise ValueError(f"{arguments.output_bag} exists; add --force to replace it")


def _choose_topics(arguments: argparse.Namespace, bag: "Bag", mode: ModeSettings) -> tuple[str, str]:
    """The source's and the target's. With a map from a file, the latter is that file's name."""
    from ...formats.bags.messages import POINT_CLOUD

    clouds = bag.topics_of(POINT_CLOUD)
    listing = ", ".join(f"{topic} ({bag.count([topic])})" for topic in clouds)
    if not clouds:
        raise ValueError(
            f"{bag.path} has no PointCloud2 message; its topics: {', '.join(bag.topics) or 'none'}"
        )
    given = [bag.named(name) if name else None for name in (arguments.source_topic, arguments.target_topic)]
    for topic in filter(None, given):
        if topic not in clouds:
            raise ValueError(f"{topic} has no PointCloud2 message; the cloud topics are {listing}")
    source, target = given
    if source and source == target:
        raise ValueError(f"the source and the target are both {source}; the cloud topics are {listing}")
    if len(clouds) == 1 and not mode.map_file:
        raise ValueError(f"{bag.path} has only one cloud topic, {listing}; it takes two, or one and a --map")

    def likeness_to_target(topic: str) -> tuple[bool, bool, int]:
        # A map is sent less often than scans are.
        return "target" in topic, "source" not in topic, -bag.count([topic]) if mode.mode == "localize" else 0

    target = mode.map_file or target
    rest = sorted((topic for topic in clouds if topic not in given), key=likeness_to_target)
    if not (source and target) and len(rest) != (not source) + (not target):
        options = [
            name for name, value in (("--source-topic", source), ("--target-topic", target)) if not value
        ]
        raise ValueError(f"choose {' and '.join(options)} among the cloud topics of {bag.path}: {listing}")
    return source or rest[0], target or rest[-1]
