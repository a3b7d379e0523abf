"""A drive as text, and as a table with a row for each scan."""

import csv
from collections.abc import Mapping
from typing import Any, TextIO

from ...rotations import quaternion_from_matrix
from ...streams.diagnostics.health import numbers
from ...streams.inputs.clouds import stamp_text
from ..printing import form_lines, printable
from .drive_log import ScanOutcome

_MOST_LOSSES = 10
_POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")
_DEVIATIONS = ("std_x", "std_y", "std_z", "std_rx_deg", "std_ry_deg", "std_rz_deg")


class CsvWriter:
    def __init__(self, stream: TextIO) -> None:
        columns = "stamp", "state", "parent_frame", "child_frame", *_POSE, "fit", *_DEVIATIONS, "reason"
        self._writer = csv.DictWriter(stream, columns, lineterminator="\n")
        self._writer.writeheader()

    def write(self, outcome: ScanOutcome) -> None:
        row = {"stamp": stamp_text(outcome.stamp_ns), "state": outcome.state, "reason": _cell(outcome.reason)}
        if pose := outcome.pose:
            values = [*pose.transform[:3, 3], *quaternion_from_matrix(pose.transform[:3, :3])]
            row |= zip(
                (*_POSE, *_DEVIATIONS), numbers([*values, *outcome.deviations], 9).split(), strict=True
            )
            row |= {"parent_frame": _cell(pose.frame), "child_frame": _cell(pose.body)}
        self._writer.writerow(row if outcome.fit is None else row | {"fit": f"{outcome.fit:.3f}"})


def _cell(text: str) -> str:
    """A spreadsheet would take some texts for formulas."""
    return "'" * text.lstrip().startswith(tuple("=+-@")) + printable(text)


def loss_cells(loss: Mapping[str, Any]) -> tuple[str, str, str, str]:
    """When, for how many scans, where and why."""
    end = f"to {loss['end_s']:.1f} s" if loss["recovered"] else "s to the end"
    position = loss["last_position"]
    where = "before the first pose" if position is None else "after x {:.1f}, y {:.1f}".format(*position)
    return (
        f"{loss['start_s']:.1f} {end}",
        f"{loss['scans']} scan{'s' * (loss['scans'] > 1)}",
        where,
        loss["reason"],
    )


def quality_lines(summary: Mapping[str, Any]) -> list[str]:
    lines = []
    if fit := summary["fit"]:
        lines.append(
            f"Fit: {fit['median']:.0%} of a typical scan lies on the map, at least {fit['least']:.0%}."
        )
    if deviation := summary["deviation"]:
        lines.append(
            f"Deviation: typically {deviation['median']:.2g} m, at most {deviation['largest']:.2g} m."
        )
    return lines


def last_pose_lines(summary: Mapping[str, Any]) -> list[str]:
    if not (pose := summary["pose"]):
        return []
    frames = f"{pose['child_frame']} in {pose['parent_frame']}"
    return [
        f"Last pose of {frames}, at {summary['stamp']} s:",
        *form_lines(pose, "", translation=3, rpy_deg=2),
    ]


def format_drive(summary: Mapping[str, Any]) -> str:
    losses = summary["losses"]
    longest = sorted(losses, key=lambda loss: -loss["scans"])[:_MOST_LOSSES]
    lines = [
        f"{summary['state'].capitalize()}: {summary['reason']}.",
        f"Scans {summary['source_topic']}, map {summary['map']}.",
        *quality_lines(summary),
        *(
            "No pose from {} ({}), {}: {}".format(*loss_cells(loss))
            for loss in sorted(longest, key=lambda loss: loss["start_s"])
        ),
        *[f"{len(losses) - len(longest)} shorter losses are left out; --csv has all."]
        * (len(losses) > len(longest)),
        *(f"Warning: {warning}" for warning in summary["warnings"]),
        *(f"Wrote {path}" for path in summary["written"]),
        *[""] * bool(summary["pose"]),
        *last_pose_lines(summary),
    ]
    return "\n".join(map(printable, lines))
