"""The pair command: register two cloud files."""

import argparse
import math
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..registration.settings import Settings, describe
from ..streams.settings import FrameSettings, StreamSettings
from ..uses.settings import ModeSettings
from .options import add_output_options, add_settings, check_outputs, settings_from
from .printing import describe_pose, format_pose, print_json, printable
from .report import check_report_extra, write_report

if TYPE_CHECKING:
    from ..compute.arrays import Points
    from ..registration.prior import Prior
    from ..registration.result import Result

_GROUPS = (Settings, FrameSettings, StreamSettings, ModeSettings)
_USED = {
    *(spec.name for spec in describe(Settings)),
    *("source_frame", "target_frame", "gimbal_lock_warning_deg", "prior_rotation_deg", "prior_translation"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="The cloud to move.")
    parser.add_argument("target", metavar="TARGET", help="The cloud that stays.")
    parser.add_argument(
        "--aligned", metavar="CLOUD", help="If the pose is accepted, write the source in the target's frame."
    )
    parser.add_argument(
        "--prior",
        type=float,
        nargs=6,
        metavar=("X", "Y", "Z", "ROLL", "PITCH", "YAW"),
        help="A rough pose of the source in the target, with angles in degrees. Settles a symmetric scene.",
    )
    add_output_options(parser)
    add_settings(parser, _GROUPS, only=_USED)


def run(arguments: argparse.Namespace) -> int:
    settings, frames, stream, mode = settings_from(arguments, _GROUPS)
    parent, child = _frame_names(frames)
    _check_outputs(arguments)
    prior = _prior(arguments.prior, mode)
    source, target = _read(arguments.source), _read(arguments.target)

    from ..registration.diagnosis import name_distortion
    from ..registration.registrar import register

    if sys.stderr.isatty() and not arguments.json:
        print("Registering. The first run also compiles, which takes up to a minute.", file=sys.stderr)
    result = register(source, target, prior=prior, **asdict(settings))
    if cause := name_distortion(source, target, result, settings):
        result = replace(result, reason=f"{result.reason}; {cause}")
    try:
        _write_outputs(arguments, result, source, target)
    finally:  # A full disk must not cost the answer.
        summary = _summary(result, parent, child)
        if arguments.json:
            print_json({**summary, "source": arguments.source, "target": arguments.target})
        else:
            print(_as_text(summary, stream.gimbal_lock_warning_deg))
    return 0 if result.accepted else 1


def _frame_names(frames: FrameSettings) -> tuple[str, str]:
    parent, child = frames.target_frame or "target", frames.source_frame or "source"
    if parent == child:
        raise ValueError(f"source_frame and target_frame must differ, but both are {parent!r}")
    for name in (parent, child):
        if not name.isprintable():
            raise ValueError(f"a frame's name must be printable, and {name!r} is not")
    for name in ("invert_tf", "parent_frame", "child_frame"):
        if getattr(frames, name):
            print(f"{name} is ignored: pair gives the pose of {child} in {parent}.", file=sys.stderr)
    return parent, child


def _check_outputs(arguments: argparse.Namespace) -> None:
    inputs = (arguments.source, arguments.target, arguments.config)
    check_outputs((arguments.aligned, arguments.report), inputs, arguments.force)
    if arguments.report:
        check_report_extra()
    if arguments.aligned:
        from ..formats.cloud_files import WRITABLE_SUFFIXES

        if Path(arguments.aligned).suffix.lower() not in WRITABLE_SUFFIXES:
            suffixes = ", ".join(sorted(WRITABLE_SUFFIXES))
            raise ValueError(f"cannot write {arguments.aligned}: its name must end in one of {suffixes}")


def _prior(numbers: list[float] | None, mode: ModeSettings) -> "Prior | None":
    if numbers is None:
        return None
    if not all(map(math.isfinite, numbers)):
        raise ValueError("--prior must be six finite numbers")
    from ..registration.prior import Prior
    from ..rotations import matrix_from_euler, rigid

    guess = rigid(matrix_from_euler([math.radians(angle) for angle in numbers[3:]]), numbers[:3])
    return Prior(guess, math.radians(mode.prior_rotation_deg), mode.prior_translation)


def _read(path: str) -> "Points":
    from ..formats.bags import is_bag
    from ..formats.cloud_files import read_cloud

    if is_bag(path):
        raise ValueError(f"{path} is a bag, and pair takes cloud files: use hough-register bag")
    return read_cloud(path)


def _write_outputs(
    arguments: argparse.Namespace, result: "Result", source: "Points", target: "Points"
) -> None:
    import numpy as np

    from ..formats.cloud_files import write_cloud
    from ..rotations import transform_points

    if arguments.aligned and result.accepted:
        # Moved along, a driver's (0, 0, 0) for "no return" would look like a real point.
        real = np.isfinite(source).all(axis=1) & source.any(axis=1)
        moved = transform_points(result.transform, source[real])
        write_cloud(arguments.aligned, moved, overwrite=arguments.force)
    elif arguments.aligned:
        print(f"{printable(arguments.aligned)} is not written, since the pose is rejected.", file=sys.stderr)
    if arguments.report:
        names = arguments.source, arguments.target
        write_report(arguments.report, result, source, target, *names, overwrite=arguments.force)


def _summary(result: "Result", parent: str, child: str) -> dict[str, Any]:
    """A rejected pose goes under another key, so that a script that ignores the verdict cannot use it."""
    pose = describe_pose(result.transform, result.covariance, parent, child, accepted=result.accepted)
    return {
        "accepted": result.accepted,
        "status": result.status.value,
        "reason": result.reason,
        "pose": pose if result.accepted else None,
        "best_guess": pose if result.levels and not result.accepted else None,
        "overlap": result.overlap,
        "confidence": result.confidence,
        "voxel_size": result.voxel_size,
        "free_directions": result.free_directions,
        "rivals": result.rivals,
    }


def _as_text(summary: dict[str, Any], warning_deg: float) -> str:
    verdict = "Accepted" if summary["accepted"] else f"Rejected ({summary['status']})"
    lines = [f"{verdict}: {summary['reason']}"]
    if pose := summary["pose"] or summary["best_guess"]:
        lines.append(f"Overlap {summary['overlap']:.0%}, found with voxels of {summary['voxel_size']:.3g}")
        lines += ["", format_pose(pose, warning_deg)]
    return "\n".join(lines)
