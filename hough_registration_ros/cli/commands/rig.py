"""`hough-register rig`: calibrate every LiDAR of a rig, from a bag or from cloud files."""

import argparse
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ...rig.settings import SHARED, RigSettings
from ...search.settings import Settings, describe
from ...streams.settings import FrameSettings, ModeSettings
from ..options import add_output_options, add_settings, settings_from
from ..printing import print_json, printable

if TYPE_CHECKING:
    from ...formats.robot.urdf import Urdf
    from ...formats.stored.rig_file import RigFile
    from ...rig.driving.drive import Progress
    from ...rig.result import Rig
    from ..rig_inputs import Capture

_GROUPS = (Settings, FrameSettings, ModeSettings, RigSettings)
_USED = {*SHARED, "odom_frame", "deskew", "prior_rotation_deg", "prior_translation"}
_USED |= {"knock_rotation_deg", "knock_translation"}
_USED |= {spec.name for spec in describe(RigSettings)} - {"reference_frame"}
# By REP 120, this frame lies on the ground.
_FOOTPRINT = "base_footprint"


EXAMPLE = "rig my_bag --base base_link --output rig.yaml --report rig.html"
COMMON = (
    "--reference --base --base-height --check --topics --urdf --urdf-out --joint --output --json --report "
    "--force --min-range --max-range --max-distance"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="A bag, or one cloud file for each sensor.")
    add("--reference", dest="reference_frame", metavar="FRAME", help=describe(RigSettings)[0].description)
    add("--base", metavar="FRAME", help="Give every pose in this frame, from the ground and from odometry.")
    height = f"Of --base above the ground. Default: its height above {_FOOTPRINT}, or else 0."
    add("--base-height", type=float, metavar="METRES", help=height)
    add("--check", metavar="FILE", help="Say whether a rig's file or a URDF still holds. Exit 1 if not.")
    add("--topics", nargs="+", metavar="TOPIC", help="The bag's topics to take. Default: every cloud topic.")
    add("--tf-topic", metavar="TOPIC", help="The robot's TF, if the bag has that of several.")
    add("--start", type=float, default=0.0, metavar="SECONDS", help="Skip this much of the bag.")
    add("--urdf", metavar="URDF", help="Take its mounts as priors, and say how far each has moved.")
    add("--urdf-out", metavar="URDF", help="Write a copy of --urdf with the new mounts.")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add(
        "--joint",
        metavar="NAME",
        help="Correct this joint in place of its sensor's mount. Repeatable.",
        **repeated,
    )
    add("--xacro-arg", metavar="NAME:=VALUE", help="Pass this to xacro. Repeatable.", **repeated)
    add("--output", metavar="YAML", help="Write the rig's calibration file.")
    add("--quiet", action="store_true", help="Show no progress bar.")
    add_output_options(parser)
    add_settings(parser, _GROUPS, only=_USED)


def run(arguments: argparse.Namespace) -> int:
    settings, frames, mode, own = settings_from(arguments, _GROUPS)
    _check_options(arguments)

    from ...registration.parallel_warm_up import parallel_warm_up
    from ...rig.causes import Circumstances
    from ...rig.check import check_rig, omissions
    from ...rig.description import mounts_in, priors_from, remount
    from ...rig.pipeline import calibrate_rig
    from ...rig.recording import LONGEST_DRIVE
    from ...rig.vehicle.placing import with_imus
    from ..rig_inputs import read_capture
    from ..rig_summary import summarize
    from ..rig_text import format_summary

    urdf, stored = _read_descriptions(arguments)
    plain = Settings(**{name: getattr(settings, name) for name in SHARED})
    with _progress(arguments.quiet) as progress, parallel_warm_up(settings.threads):
        capture = read_capture(arguments, own, frames.odom_frame, mode.deskew != "never", progress)
        _fit_descriptions(arguments, capture, own.reference_frame, urdf, stored)
        logs, priors = capture.telemetry.odometry, priors_from(mounts_in(stored or urdf), mode)
        odometry = next((log.path for log in logs.values() if log), None)
        known = Circumstances(own.max_distance, is_vehicle=bool(logs or arguments.base))
        rig = calibrate_rig(
            capture.sensors, plain, own.reference_frame, capture.moving, odometry, priors, progress, known
        )
        if arguments.base:
            rig = _on_base(arguments, rig, capture, frames.odom_frame, urdf or stored)
        rig = with_imus(rig, capture.telemetry.imus)
    remounting = remount(urdf, rig, arguments.joint) if urdf else None
    findings = check_rig(rig, stored, mode) if stored else None
    summary = summarize(rig, remounting, capture.moving, findings)
    summary["warnings"] += omissions(rig, stored, findings) if stored and findings else []
    if urdf and arguments.base and arguments.base not in urdf.links:
        summary["warnings"].append(
            f"--urdf has no link {arguments.base}; it has {', '.join(sorted(urdf.links))}"
        )
    if capture.is_cut:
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
    return 0 if summary["accepted"] else 1


def _check_options(arguments: argparse.Namespace) -> None:
    if arguments.urdf_out and not arguments.urdf:
        raise ValueError("--urdf-out writes a copy of --urdf, which is not given")
    if arguments.joint and not arguments.urdf:
        raise ValueError("--joint names a joint of --urdf, which is not given")
    if not 0.0 <= arguments.start < math.inf:
        raise ValueError(f"--start must be a number of seconds, not {arguments.start}")
    if arguments.base is not None and not (arguments.base.lstrip("/") and arguments.base.isprintable()):
        raise ValueError(f"--base must be a frame's name, not {arguments.base!r}")
    if not math.isfinite(arguments.base_height or 0.0):
        raise ValueError(f"--base-height must be a number of metres, not {arguments.base_height}")
    if wrong := [word for word in arguments.xacro_arg if ":=" not in word or word.startswith("-")]:
        raise ValueError(f"--xacro-arg must be NAME:=VALUE, not {wrong[0]!r}")


def _read_descriptions(arguments: argparse.Namespace) -> tuple["Urdf | None", "Urdf | RigFile | None"]:
    """The files of --urdf and --check. One that was calibrated to a base is checked against that."""
    from ...formats.robot.urdf import Urdf
    from ...formats.stored.rig_file import RigFile
    from ..rig_inputs import read_stored

    urdf = Urdf(arguments.urdf, arguments.xacro_arg) if arguments.urdf else None
    stored = read_stored(arguments.check, arguments.xacro_arg) if arguments.check is not None else None
    if arguments.urdf_out and urdf and urdf.unexpanded:
        raise ValueError(f"--urdf-out cannot be written from a xacro file, since {urdf.unexpanded}")
    arguments.base = arguments.base and arguments.base.lstrip("/")
    if isinstance(stored, RigFile) and stored.base and arguments.base in (None, stored.reference_frame):
        arguments.base = stored.reference_frame
        arguments.base_height = stored.base.height if arguments.base_height is None else arguments.base_height
    if arguments.base_height is not None and not arguments.base:
        raise ValueError("--base-height is that of --base, which is not given")
    return urdf, stored


def _fit_descriptions(
    arguments: argparse.Namespace, capture: "Capture", reference: str, urdf: "Urdf | None", stored: object
) -> None:
    """Complete the URDFs from the bag. Raises ValueError, ahead of the work, if they do not suit it."""
    from ...formats.robot.urdf import Urdf
    from ...rig.description import add_driver_links, check_named_joints, mount_joints
    from ...rig.pipeline import name_sensors

    names = list(name_sensors(capture.sensors)[0])
    if arguments.base in names:
        raise ValueError(
            f"the clouds are in {arguments.base} already: record them in their sensor's own frame"
        )
    frames = [*names, *(log.frame for log in capture.telemetry.imus.values())]
    for file in (each for each in (urdf, stored) if isinstance(each, Urdf)):
        add_driver_links(file, capture.telemetry.static, frames)
    if urdf:
        check_named_joints(urdf, arguments.joint, names)
    if urdf and arguments.urdf_out:
        roots = [root] if (root := arguments.base or reference.lstrip("/")) else names
        trials = [mount_joints(urdf, root, names, arguments.joint) for root in roots]
        if not any(joints for joints, _ in trials):
            cause = next(iter(trials[0][1].values()), "the one sensor is the reference: give --base")
            raise ValueError(f"--urdf-out cannot be written, since no sensor has a joint to correct: {cause}")


def _on_base(
    arguments: argparse.Namespace,
    rig: "Rig",
    capture: "Capture",
    odom_frame: str,
    file: "Urdf | RigFile | None",
) -> "Rig":
    from ...formats.robot.urdf import Urdf
    from ...rig.description import mounts_in
    from ...rig.vehicle.placing import on_base

    base, height, mounts = arguments.base, arguments.base_height, mounts_in(file)
    if height is None:
        link = capture.fixed_link(mounts, base.rpartition("/")[0] + "/" * ("/" in base) + _FOOTPRINT, base)
        height = 0.0 if link is None else float(link[2, 3])
    return on_base(
        rig, base, height, capture.odometry_of(base, odom_frame, mounts), mounts, isinstance(file, Urdf)
    )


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


def _write(arguments: argparse.Namespace, rig: "Rig", urdf: bytes | None, summary: dict[str, Any]) -> None:
    from ...formats.output import atomic_output
    from ...formats.stored.rig_file import save_rig

    file = rig.as_file() if arguments.output else None
    if file and (file.mounts or file.imus):
        save_rig(arguments.output, file, arguments.force)
        summary["written"].append(arguments.output)
    if arguments.urdf_out and urdf:
        with atomic_output(arguments.urdf_out, arguments.force) as draft:
            draft.write_bytes(urdf)
        summary["written"].append(arguments.urdf_out)
    missing = [
        path for path in (arguments.output, arguments.urdf_out) if path and path not in summary["written"]
    ]
    summary["warnings"] += [
        f"{path} is not written: nothing that it would hold is placed" for path in missing
    ]
    if arguments.report:
        from ..report.rig_page import render_rig_page

        page = render_rig_page(rig, summary).encode("utf-8")
        with atomic_output(arguments.report, arguments.force) as draft:
            draft.write_bytes(page)
        summary["written"].append(arguments.report)
    if missing and summary["accepted"]:
        raise ValueError(summary["warnings"][-1])
