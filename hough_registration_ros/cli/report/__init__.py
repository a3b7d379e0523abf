"""One self-contained page about a registration. Needs the `report` extra."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from os import PathLike
from typing import TYPE_CHECKING, Any

from ...compute.arrays import Points
from .samples import Moment

if TYPE_CHECKING:
    from ...registration.result import Result
    from ..playback.drive_log import DriveLog

__all__ = ["Moment", "check_report_extra", "write_drive_report", "write_report"]


def check_report_extra() -> None:
    """Raise ValueError if no report can be drawn. Call it ahead of the work."""
    if find_spec("plotly") is None:
        raise ValueError(
            "a report needs plotly, which the extra 'report' installs: "
            'run pip install ".[report]" in a clone, or pip install plotly'
        )


def write_report(
    path: str | PathLike[str],
    result: "Result",
    source: Points,
    target: Points,
    source_name: str,
    target_name: str,
    *,
    history: Sequence[Moment] = (),
    frames: tuple[str, str] = ("target", "source"),
    overwrite: bool = False,
) -> None:
    """Write the page whole or not at all. The clouds are (N, 3), each in its own frame.

    `frames` are the target's and the source's.
    """
    check_report_extra()
    from .page import render_page

    _write(path, render_page(result, source, target, source_name, target_name, history, frames), overwrite)


def write_drive_report(
    path: str,
    summary: Mapping[str, Any],
    log: "DriveLog",
    last: "Result",
    scan: Points,
    map_: Points,
    overwrite: bool,
) -> None:
    """`last` and `scan` are those of the last pose, if there is one."""
    from .drive_page import render_drive

    _write(path, render_drive(summary, log, last, scan, map_), overwrite)


def _write(path: str | PathLike[str], page: str, overwrite: bool) -> None:
    from ...formats.output import atomic_output

    with atomic_output(path, overwrite=overwrite) as draft:
        draft.write_bytes(page.encode("utf-8"))
