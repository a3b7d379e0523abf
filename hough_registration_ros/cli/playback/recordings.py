"""What `bag` and `localize` share: options, the choice of topics, and the run over a recording."""

import argparse
import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...search.settings import Settings, describe
from ...streams.settings import FrameSettings, ModeSettings, Parameters, StreamSettings
from ..options import Options, add_output_options, add_settings, check_outputs

if TYPE_CHECKING:
    from ...compute.arrays import Transform
    from ...formats.bags.reader import Bag
    from .bag_summary import Tally

GROUPS = (Settings, StreamSettings, FrameSettings, ModeSettings)
# The commands have their own options for these, or none: a recording must not touch a running node's files.
_OWN_SETTINGS = {"mode", "map_file", "calibration_file", "last_pose_file"}


def add_recording_options(
    parser: argparse.ArgumentParser, inputs: Options, outputs: Options, unused: Collection[str] = ()
) -> None:
    """`unused` are the settings that the command has no option for."""
    inputs.add_argument(
        "--tf-topic", metavar="TOPIC", help="The robot's TF, if that of several fits. '' reads none."
    )
    outputs.add_argument("--trajectory", metavar="TXT", help="Write each pose as a line in the TUM format.")
    outputs.add_argument("--output-bag", metavar="FOLDER", help="Write a new bag with TF and diagnostics.")
    add_output_options(outputs)
    outputs.add_argument("--quiet", action="store_true", help="Show no progress bar.")
    names = {spec.name for group in GROUPS for spec in describe(group)}
    add_settings(parser, GROUPS, only=names - _OWN_SETTINGS - set(unused))


def run_recording(
    bag: "Bag",
    parameters: Parameters,
    arguments: argparse.Namespace,
    show: Callable[[dict[str, Any], "Tally"], bool],
    start: "Transform | None" = None,
) -> int:
    """Return the exit status. `show` prints the summary, and says whether it is a success."""
    _check_outputs(arguments, bag, parameters.mode.map_file)
    source, target = _choose_topics(arguments, bag, parameters.mode)

    from ...modes.bag_run import BagRun
    from ...registration.parallel_warm_up import parallel_warm_up
    from ...streams.inputs.clouds import Role
    from .bag_outputs import work_through, write_results
    from .bag_summary import Tally

    run = BagRun(bag, {Role.SOURCE: source, Role.TARGET: target}, parameters, arguments.tf_topic)
    if start is not None:
        run.start_at(start)
    tally = Tally(run)
    with parallel_warm_up(parameters.registration.threads):
        summary = work_through(run, tally, arguments)
    try:
        write_results(summary, tally, arguments)
    finally:  # The answer took long, so it is printed even if a file fails.
        succeeded = show(summary, tally)
    return 0 if succeeded else 1


def _check_outputs(arguments: argparse.Namespace, bag: "Bag", map_file: str) -> None:
    from ..report import check_report_extra

    files = [arguments.calibration, arguments.trajectory, arguments.csv, arguments.report]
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
