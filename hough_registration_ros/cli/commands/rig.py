"""`hough-register rig`: calibrate every LiDAR of a rig, from a bag or from cloud files."""

import argparse
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...rig.settings import SHARED, RigSettings
from ...search.settings import Settings, describe
from ...streams.settings import FrameSettings, ModeSettings
from ..options import add_output_options, add_settings, check_outputs, settings_from
from ..printing import print_json, printable
from ..report import check_report_extra

if TYPE_CHECKING:
    from ...rig.driving.drive import Progress
    from ...rig.driving.trajectory import Trajectory
    from ...rig.recording import Recording, Sensor
    from ...rig.result import Rig

_GROUPS = (Settings, FrameSettings, ModeSettings, RigSettings)
_USED = {*SHARED, "odom_frame", "deskew", "prior_rotation_deg", "prior_translation"}
_USED |= {spec.name for spec in describe(RigSettings)} - {"reference_frame"}


EXAMPLE = "rig my_bag"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="A bag, or one cloud file for each sensor.")
    add("--reference", dest="reference_frame", metavar="FRAME", help=describe(RigSettings)[0].description)
    add("--topics", nargs="+", metavar="TOPIC", help="The bag's topics to take. Default: every cloud topic.")
    add("--start", type=float, default=0.0, metavar="SECONDS", help="Skip this much of the bag.")
    add("--urdf", metavar="URDF", help="Take its mounts as priors, and say how far each has moved.")
    add("--urdf-out", metavar="URDF", help="Write a copy of --urdf with the new mounts.")
    add("--output", metavar="YAML", help="Write the rig's calibration file.")
    add("--quiet", action="store_true", help="Show no progress bar.")
    add_output_options(parser)
    add_settings(parser, _GROUPS, only=_USED)


def run(arguments: argparse.Namespace) -> int:
    settings, frames, mode, own = settings_from(arguments, _GROUPS)
    if arguments.urdf_out and not arguments.urdf:
        raise ValueError("--urdf-out writes a copy of --urdf, which is not given")
    if not 0.0 <= arguments.start < math.inf:
        raise ValueError(f"--start must be a number of seconds, not {arguments.start}")

    from ...formats.bags.reader import is_bag
    from ...formats.robot.urdf import Urdf
    from ...registration.parallel_warm_up import parallel_warm_up
    from ...rig.description import priors_from, remount
    from ...rig.pipeline import calibrate_rig
    from ...rig.recording import LONGEST_DRIVE
    from ..rig_summary import format_summary, summarize

    urdf = Urdf(arguments.urdf) if arguments.urdf else None
    bags = [path for path in arguments.inputs if is_bag(os.path.expanduser(path))]
    if bags and len(arguments.inputs) > 1:
        raise ValueError(f"{bags[0]} is a bag: give one bag, or only cloud files")
    plain = Settings(**{name: getattr(settings, name) for name in SHARED})
    with _progress(arguments.quiet) as progress, parallel_warm_up(settings.threads):
        if bags:
            recording, odometry = _read_bag(
                arguments, own, frames.odom_frame, mode.deskew != "never", progress
            )
            sensors = list(recording.sensors.values())
            moving, cut = recording.moved_at is not None, recording.is_full
        else:
            sensors, odometry, moving, cut = _read_files(arguments, own), None, False, False
        priors = priors_from(urdf, mode)
        rig = calibrate_rig(sensors, plain, own.reference_frame, moving, odometry, priors, progress)
    remounting = remount(urdf, rig) if urdf else None
    summary = summarize(rig, remounting, moving)
    if cut:
        summary["warnings"].append(
            f"only {LONGEST_DRIVE:g} s of the drive are used; --start picks a later part"
        )
    try:
        copy = urdf.rewritten(remounting.origins) if urdf and remounting and remounting.writable else None
        _write(arguments, rig, copy, summary)
    finally:  # The answer took long, so it is printed even if a file fails.
        if arguments.json:
            print_json(summary)
        else:
            print(format_summary(summary))
    return 0 if rig.accepted else 1


@contextmanager
def _progress(quiet: bool) -> Iterator["Progress"]:
    from tqdm import tqdm

    bars: list[Any] = []

    def stage(name: str, steps: int) -> Any:
        if not bars:  # Only now, so that bad input gets its one line and no more.
            bars.append(
                tqdm(disable=quiet, mininterval=0.5, postfix="a first run compiles for up to a minute")
            )
        else:
            bars[0].set_postfix_str("", refresh=False)
        bars[0].set_description(printable(name), refresh=False)
        bars[0].reset(steps)
        return bars[0].update

    try:
        yield stage
    finally:
        for bar in bars:
            bar.close()


def _check_outputs(arguments: argparse.Namespace, inputs: list[Any]) -> None:
    outputs = (arguments.output, arguments.urdf_out, arguments.report)
    check_outputs(outputs, [*inputs, arguments.urdf, arguments.config], arguments.force)
    if arguments.report:
        check_report_extra()


def _read_bag(
    arguments: argparse.Namespace, own: RigSettings, odom_frame: str, deskew: bool, progress: "Progress"
) -> tuple["Recording", "Trajectory | None"]:
    from ...formats.bags.messages import is_cloud
    from ...formats.bags.reader import Bag
    from ...rig.bag_reading import record
    from ...rig.recording import Recording

    with Bag(arguments.inputs[0]) as bag:
        _check_outputs(arguments, [*bag.files, bag.path / "metadata.yaml"])
        clouds = [name for name, topic in sorted(bag.topics.items()) if is_cloud(topic.message_type)]
        listing = f"the cloud topics of {bag.path} are {', '.join(clouds) or 'none'}"
        topics = list(dict.fromkeys(map(bag.named, arguments.topics or clouds)))
        if others := [topic for topic in topics if topic not in clouds]:
            raise ValueError(f"{others[0]} has no PointCloud2 message; {listing}")
        if len(topics) < 2:
            raise ValueError(f"a rig takes two cloud topics or more; {listing}")
        recording = Recording(topics, own, deskew)
        odometry = record(bag, recording, odom_frame, arguments.start, progress("reading", bag.count(topics)))
    if recording.start_ns is None and arguments.start:
        raise ValueError(f"{bag.path} has no cloud after --start {arguments.start:g}")
    return recording, odometry


def _read_files(arguments: argparse.Namespace, own: RigSettings) -> list["Sensor"]:
    from ...formats.cloud_files import read_surface
    from ...rig.recording import Sensor

    paths = arguments.inputs
    if arguments.topics or arguments.start:
        raise ValueError("--topics and --start are for a bag, but the inputs are cloud files")
    _check_outputs(arguments, paths)
    clouds = [read_surface(path) for path in paths]
    if len(paths) < 2:
        raise ValueError(f"a rig takes a bag, or two cloud files or more, but there is only {paths[0]}")
    places = [os.path.realpath(os.path.expanduser(path)) for path in paths]
    if twice := [path for path, place in zip(paths, places, strict=True) if places.count(place) > 1]:
        raise ValueError(f"{twice[0]} is given twice")
    return [
        Sensor.of_cloud(printable(path), printable(Path(path).stem), points, own)
        for path, points in zip(paths, clouds, strict=True)
    ]


def _write(arguments: argparse.Namespace, rig: "Rig", urdf: bytes | None, summary: dict[str, Any]) -> None:
    from ...formats.output import atomic_output
    from ...formats.stored.rig_file import save_rig

    if arguments.output and rig.poses:
        save_rig(arguments.output, rig.as_file(), arguments.force)
        summary["written"].append(arguments.output)
    if arguments.urdf_out and urdf:
        with atomic_output(arguments.urdf_out, arguments.force) as draft:
            draft.write_bytes(urdf)
        summary["written"].append(arguments.urdf_out)
    for path in filter(None, (arguments.output, arguments.urdf_out)):
        if path not in summary["written"]:
            cause = "paste the origins instead" if rig.poses else "no sensor is placed"
            summary["warnings"].append(f"{path} is not written: {cause}")
    if arguments.report:
        from ..report.rig_page import render_rig_page

        page = render_rig_page(rig, summary).encode("utf-8")
        with atomic_output(arguments.report, arguments.force) as draft:
            draft.write_bytes(page)
        summary["written"].append(arguments.report)
