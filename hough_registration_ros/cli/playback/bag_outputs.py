"""Work through a bag, and write its outputs as it goes, so that nothing piles up in memory."""

import argparse
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any, TextIO

import numpy as np
from tqdm import tqdm

from ...compute.arrays import Points
from ...formats.bags.messages import RawMessage, diagnostics_message, transform_message
from ...formats.bags.writer import recording
from ...formats.output import atomic_output
from ...formats.stored.calibration_file import Calibration, save_calibration
from ...localization.tracking import Located, Tracking
from ...modes.bag_run import BagRun, Step
from ...registration.result import Result
from ...rotations import quaternion_from_matrix
from ...streams.diagnostics.health import Report, new_tracebacks, numbers
from ...streams.inputs.clouds import stamp_text
from ...streams.jobs import Attempt
from ...streams.tf.poses import StampedPose
from ...verification.status import Status
from ..report import write_drive_report, write_report
from .bag_summary import Tally
from .drive_summary import CsvWriter

_NODE_NAME = "hough_registration"


class TumWriter:
    """Writes `stamp x y z qx qy qz qw` lines. As on /tf, the quaternion never flips its sign."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._quaternion = stream, np.array([0.0, 0.0, 0.0, 1.0])
        stream.write("# timestamp tx ty tz qx qy qz qw\n")

    def write(self, pose: StampedPose) -> None:
        quaternion = quaternion_from_matrix(pose.transform[:3, :3])
        self._quaternion = -quaternion if quaternion @ self._quaternion < 0.0 else quaternion
        row = numbers([*pose.transform[:3, 3], *self._quaternion], 9)
        self._stream.write(f"{stamp_text(pose.stamp_ns)} {row}\n")


class _RejectedError(Exception):
    """Leaves an output's block, so that its draft is dropped."""


def work_through(run: BagRun, tally: Tally, arguments: argparse.Namespace) -> dict[str, Any]:
    """Register every pair, write the trajectory and the new bag, and return the summary."""
    record = trajectory = table = None
    with ExitStack() as always, suppress(_RejectedError), ExitStack() as if_accepted:
        if arguments.output_bag:
            record = always.enter_context(recording(arguments.output_bag, overwrite=arguments.force))
        if arguments.csv:
            draft = always.enter_context(atomic_output(arguments.csv, overwrite=arguments.force))
            table = CsvWriter(always.enter_context(draft.open("w", encoding="utf-8", newline="")))
        if arguments.trajectory:
            draft = if_accepted.enter_context(atomic_output(arguments.trajectory, overwrite=arguments.force))
            trajectory = TumWriter(if_accepted.enter_context(draft.open("w", encoding="ascii")))
        _run_steps(run, tally, trajectory, table, record, arguments.quiet)
        summary = tally.summary()
        if not summary["accepted"]:
            raise _RejectedError
    written = [arguments.output_bag, arguments.csv, summary["accepted"] and arguments.trajectory]
    return summary | {"written": list(filter(None, written))}


def write_results(summary: dict[str, Any], tally: Tally, arguments: argparse.Namespace) -> None:
    """Write the calibration and the report, and note in the summary what was written and what was not."""
    if not summary["accepted"]:
        for path in filter(None, (arguments.calibration, arguments.trajectory)):
            summary["warnings"].append(f"{path} is not written, since the result is rejected")
    elif arguments.calibration and (calibration := tally.calibration()):
        with atomic_output(arguments.calibration, overwrite=arguments.force) as draft:
            save_calibration(draft, calibration)
        summary["written"].append(arguments.calibration)
    if not (arguments.report and (shown := tally.shown) and shown.result):
        return
    clouds = _as_fitted(shown), shown.job.pair.target.points
    if tally.drive:
        drive = tally.drive_summary(summary)
        write_drive_report(arguments.report, drive, tally.drive, shown.result, *clouds, arguments.force)
    else:
        result = _overall(shown.result, summary, tally.calibration())
        names = summary["source_topic"], summary["target_topic"]
        options = {"history": tally.history, "overwrite": arguments.force}
        frames = shown.job.pair.target.frame, shown.job.pair.source.frame
        write_report(arguments.report, result, *clouds, *names, frames=frames, **options)
    summary["written"].append(arguments.report)


def _as_fitted(shown: Attempt) -> Points:
    """The source, deskewed if it was so for the fit. As it came, it would look wrong at the right pose."""
    job, result = shown.job, shown.result
    if not isinstance(job, Tracking):
        return job.pair.source.points
    match = result.places[0].match if isinstance(result, Located) and result.accepted else None
    if match and match.skewed is False:
        return job.pair.source.points
    return job.scan.deskewed(match.fit.twist if match else None)


def _overall(result: Result, summary: dict[str, Any], fused: Calibration | None) -> Result:
    """One pair's result, with the verdict on the whole bag and the pose fused from it."""
    status = Status.NO_CONSENSUS if result.accepted and not summary["accepted"] else result.status
    result = replace(result, status=status, reason=summary["reason"])
    return replace(result, transform=fused.transform, covariance=fused.covariance) if fused else result


def _run_steps(
    run: BagRun,
    tally: Tally,
    trajectory: TumWriter | None,
    table: CsvWriter | None,
    record: Callable[[RawMessage], None] | None,
    quiet: bool,
) -> None:
    seen: set[str] = set()

    def print_tracebacks(reports: list[Report]) -> None:
        for traceback in new_tracebacks(reports, seen):
            tqdm.write(traceback, sys.stderr)

    with tqdm(total=run.clouds, unit="cloud", disable=quiet, mininterval=0.5) as bar:
        bar.set_postfix_str("a first run compiles for up to a minute")
        for step in run.steps():
            print_tracebacks(step.reports)
            if (outcome := tally.add(step)) and table:
                table.write(outcome)
            if trajectory and step.output.pose:
                trajectory.write(step.output.pose)
            if record:
                _record(step, record)
            if step.attempt:
                bar.set_postfix_str(f"{tally.accepted} of {tally.registered} accepted", refresh=False)
            bar.update()
        print_tracebacks(run.reports())


def _record(step: Step, record: Callable[[RawMessage], None]) -> None:
    if edge := step.output.edge:
        topic, xyz = "/tf_static" if edge.static else "/tf", edge.parent_from_child[:3, 3]
        message = transform_message(topic, edge.tf_stamp_ns, edge.parent, edge.child, xyz, edge.quaternion)
        # At the time of its cloud, so that the two bags play in step.
        record(RawMessage(topic, message.message_type, step.time_ns, message.data))
    if step.reports:
        entries = [(each.severity, each.name, each.message, each.values) for each in step.reports]
        record(diagnostics_message(_NODE_NAME, step.time_ns, entries))
