"""One self-contained page about a registration. Needs the `report` extra."""

from collections.abc import Sequence
from importlib.util import find_spec
from os import PathLike
from typing import TYPE_CHECKING

from ...compute.arrays import Points
from .samples import Moment

if TYPE_CHECKING:
    from ...registration.result import Result

__all__ = ["Moment", "check_report_extra", "write_report"]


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
    overwrite: bool = False,
) -> None:
    """Write the page whole or not at all. The clouds are (N, 3), each in its own frame."""
    check_report_extra()
    from ...formats.output import atomic_output
    from .page import render_page

    page = render_page(result, source, target, source_name, target_name, history)
    with atomic_output(path, overwrite=overwrite) as draft:
        draft.write_bytes(page.encode("utf-8"))
