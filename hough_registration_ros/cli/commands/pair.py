"""The pair command: register two cloud files."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...search.settings import Settings, describe
from ...streams.settings import FrameSettings, ModeSettings, StreamSettings
from ..options import add_columns, add_output_options, add_settings, check_outputs, settings_from
from ..printing import describe_pose, format_pose, print_json, printable
from ..prior import add_prior, prior_from
from ..report import check_report_extra, write_report

if TYPE_CHECKING:
    from ...formats.clouds.columns import CloudFile
    from ...registration.result import Result

_GROUPS = (Settings, FrameSettings, StreamSettings, ModeSettings)
_USED = {
    *(spec.name for spec in describe(Settings)),
    *("source_frame", "target_frame", "gimbal_lock_warning_deg", "prior_rotation_deg", "prior_translation"),
}
EXAMPLE = "pair source.pcd target.pcd --aligned moved.pcd --report pair.html"
COMMON = "--aligned --matrix --prior --columns --json --report --force --voxel-size --threads"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="The cloud to move.")
    parser.add_argument("target", metavar="TARGET", help="The cloud that stays.")
    parser.add_argument(
        "--aligned", metavar="CLOUD", help="If the pose is accepted, write the source in the target's frame."
    )
    parser.add_argument(
        "--matrix", metavar="TXT", help="If the pose is accepted, write its 4x4 matrix as text."
    )
    add_prior(parser)
    add_columns(parser)
    add_columns(parser, "--source-columns", "As --columns, for the source alone.")
    add_columns(parser, "--target-columns", "As --columns, for the target alone.")
    add_output_options(parser)
    add_settings(parser, _GROUPS, only=_USED)


def run(arguments: argparse.Namespace) -> int:
    settings, frames, stream, mode = settings_from(arguments, _GROUPS)
    parent, child = _frame_names(frames)
    _check_outputs(arguments)
    prior = prior_from(arguments, mode)
    clouds = _read(arguments)
    source, target = (cloud.surface_points for cloud in clouds)

    from ...registration.diagnosis import name_distortion
    from ...registration.parallel_warm_up import parallel_warm_up
    from ...registration.registrar import register_in_turn
    from ..progress import compiling_bar, share_bar

    with share_bar("Searching, of the budget") as progress, compiling_bar():
        with parallel_warm_up(settings.threads):
            result = register_in_turn(source, target, [prior], settings, progress)
        if cause := name_distortion(source, target, result, settings):
            result = replace(result, reason=f"{result.reason}; {cause}")
    try:
        _write_outputs(arguments, result, *clouds)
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
    from ...formats.cloud_files import check_writable

    inputs = (arguments.source, arguments.target, arguments.config, arguments.prior_file)
    check_outputs((arguments.aligned, arguments.matrix, arguments.report), inputs, arguments.force)
    if arguments.report:
        check_report_extra()
    if arguments.aligned:
        check_writable(arguments.aligned)


def _read(arguments: argparse.Namespace) -> tuple["CloudFile", "CloudFile"]:
    from ...formats.bags.reader import is_bag
    from ...formats.cloud_files import TABLE_SUFFIXES, read_cloud_file
    from ..maps import read_if_map

    tables = [
        path for path in (arguments.source, arguments.target) if Path(path).suffix.lower() in TABLE_SUFFIXES
    ]
    if arguments.columns and not tables:
        raise ValueError("--columns is for text tables, and neither cloud is one")

    def read(path: str, columns: list[str] | None, attributes: bool) -> "CloudFile":
        if cloud := read_if_map(path, columns)[0]:
            return cloud
        if is_bag(path):
            raise ValueError(f"{path} is a bag, and pair takes cloud files: use hough-register bag")
        columns = columns or (arguments.columns if path in tables else None)
        return read_cloud_file(path, columns=columns, attributes=attributes, surface=True)

    source = read(arguments.source, arguments.source_columns, bool(arguments.aligned))
    return source, read(arguments.target, arguments.target_columns, False)


def _write_outputs(
    arguments: argparse.Namespace, result: "Result", source: "CloudFile", target: "CloudFile"
) -> None:
    from ...formats.aligned import write_aligned
    from ...formats.stored.matrix_file import write_matrix

    notes = []
    if not result.accepted:
        paths = filter(None, (arguments.aligned, arguments.matrix))
        notes = [f"{path} is not written, since the pose is rejected." for path in paths]
    if result.accepted and arguments.matrix:
        write_matrix(arguments.matrix, result.transform, arguments.force)
    if result.accepted and arguments.aligned:
        notes = write_aligned(arguments.aligned, source, result.transform, arguments.force)
    for note in notes:
        print(printable(note), file=sys.stderr)
    if arguments.report:
        clouds, names = (source.surface_points, target.surface_points), (arguments.source, arguments.target)
        write_report(arguments.report, result, *clouds, *names, overwrite=arguments.force)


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
