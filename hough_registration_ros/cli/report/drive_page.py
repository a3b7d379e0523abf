"""Lay out the report on a drive. Every text from outside passes through `as_text`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...compute.arrays import Points, Scalars
from ...registration.result import Result
from ..playback.drive_log import DriveLog, ScanOutcome
from ..playback.drive_summary import last_pose_lines, loss_cells, quality_lines
from .figures import BLUE, GREEN, GREY, ORANGE, RED, Figure, axis, figure
from .page import fit_section, table
from .samples import outline, thinned
from .shell import Plots, as_text, document
from .views import overlays

_STATES = {
    "tracking": (GREEN, "circle"),
    "partly by odometry": (ORANGE, "square"),
    "lost": (RED, "x"),
    "found": (BLUE, "diamond"),
}
_MAP_POINTS, _DRAWN_POINTS, _COLOURED_POINTS = 1_000_000, 15_000, 10_000
_MOST_LOSSES = 100
# Metres of the map that are shown round the drive.
_LEAST_MARGIN = 15.0
_ADVICE = {
    "tracked": "",
    "not found": " Check that the drive lies in this map, or give --start.",
    "lost": " The poses end there. The table below says why.",
    "partly tracked": " The poses have gaps. The table below says why.",
}


def render_drive(summary: Mapping[str, Any], log: DriveLog, last: Result, scan: Points, map_: Points) -> str:
    plots, map_ = Plots(), thinned(map_, _MAP_POINTS)
    warnings = "".join(f"<li>{as_text(each)}</li>" for each in summary["warnings"])
    sections = {"Warnings": warnings and f"<ul>{warnings}</ul>", "The drive": ""}
    sections["Without a pose"] = _losses(summary["losses"])
    if pose := summary["pose"]:
        places = np.array(
            [each.position for each in log.outcomes if each.position is not None] or [pose["translation"]]
        )
        walls = thinned(outline(map_, places), _DRAWN_POINTS)
        frames = as_text(f"{pose['child_frame']} through {pose['parent_frame']}")
        sections["The drive"] = (
            f"<p>The way of {frames}, from above. A search gave the places marked as found. A lost scan is "
            "marked where it was expected.</p>"
        ) + plots.place("trajectory", _states(log, walls))
        sections["Fit and deviation"] = _quality(plots, summary, log, walls)
        scan = thinned(scan, _MAP_POINTS)
        overlay = overlays(scan, map_, [last.transform], last.voxel_size, _COLOURED_POINTS)[0]
        lines = "\n".join(map(as_text, last_pose_lines(summary)))
        sections["The last pose"] = f"<pre>{lines}</pre>" + fit_section(plots, last, scan, map_, overlay)
    state, reason = summary["state"], summary["reason"]
    verdict = state.capitalize(), f"{reason}.{_ADVICE[state]}"
    names = (("source", "Scans", summary["source_topic"]), ("target", "Map", summary["map"]))
    lead = "".join(f'<dt class="{role}">{title}</dt><dd>{as_text(name)}</dd>' for role, title, name in names)
    title = f"The drive of {summary['source_topic']} in {summary['map']}"
    tone = {"tracked": "accepted", "partly tracked": "doubtful"}.get(state, "rejected")
    return document(title, tone, verdict, f"<dl>{lead}</dl>", sections, plots)


def _losses(losses: Sequence[Mapping[str, Any]]) -> str:
    longest = sorted(losses, key=lambda loss: -loss["scans"])[:_MOST_LOSSES]
    rows = [loss_cells(loss) for loss in sorted(longest, key=lambda loss: loss["start_s"])]
    note = f"<p>These are the longest of {len(losses):,}.</p>" * (len(losses) > len(rows))
    return f'{note}<div class="losses">{table(("When", "Length", "Where", "Why"), rows)}</div>' * bool(rows)


def _states(log: DriveLog, walls: Points) -> Figure:
    traces = []
    for state, (colour, symbol) in _STATES.items():
        if own := [each for each in log.outcomes if each.state == state and each.position is not None]:
            marker = {"color": colour, "symbol": symbol, "size": 12 if state == "found" else 6}
            traces.append(_marks(log, own, marker) | {"name": state})
    return _on_map(traces, walls, showlegend=True, height=520)


def _quality(plots: Plots, summary: Mapping[str, Any], log: DriveLog, walls: Points) -> str:
    fitted = [each for each in log.outcomes if each.fit is not None]
    measures = {
        "fit": ("fit (%)", np.array([100.0 * (each.fit or 0.0) for each in fitted])),
        "deviation": (
            "deviation (mm)",
            np.array([1e3 * np.linalg.norm(each.deviations[:3]) for each in fitted]),
        ),
    }
    places = []
    for name, (title, values) in measures.items():
        colours = {"color": values.round(2).tolist(), "colorscale": "Viridis", "reversescale": name == "fit"}
        marker = colours | {
            "size": 7,
            "colorbar": {"title": {"text": title, "side": "right"}, "thickness": 12},
        }
        on_map = _on_map([_marks(log, fitted, marker)], walls, showlegend=False, height=340)
        over_time = _over_time(log, fitted, title, values)
        places.append(
            f"<div>{plots.place(f'{name}-map', on_map)}{plots.place(name + '-time', over_time)}</div>"
        )
    note = " ".join([*quality_lines(summary), *["Red bands have no pose."] * bool(log.losses)])
    return f'<p>{note}</p><div class="wide row">{"".join(places)}</div>'


def _over_time(log: DriveLog, fitted: Sequence[ScanOutcome], title: str, values: Scalars) -> Figure:
    seconds = [log.seconds(each.stamp_ns) for each in fitted]
    trace = {
        "x": seconds,
        "y": values.round(2).tolist(),
        "mode": "markers",
        "marker": {"color": BLUE, "size": 4},
    }
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "fillcolor": RED, "opacity": 0.2}
    bands = [
        band | {"x0": log.seconds(loss.start_ns), "x1": log.seconds(loss.end_ns), "line": {"color": RED}}
        for loss in sorted(log.losses, key=lambda loss: -loss.seconds)[:_MOST_LOSSES]
    ]
    axes = {"xaxis": axis("seconds from the first scan"), "yaxis": axis(title, rangemode="tozero")}
    return figure([trace], **axes, shapes=bands, height=220)


def _marks(log: DriveLog, outcomes: Sequence[ScanOutcome], marker: Mapping[str, Any]) -> dict[str, Any]:
    x, y, _ = np.array([each.position for each in outcomes]).reshape(-1, 3).T.tolist()
    seconds = [f"{log.seconds(each.stamp_ns):.1f} s" for each in outcomes]
    return {"x": x, "y": y, "text": seconds, "mode": "markers", "marker": marker}


def _on_map(traces: Sequence[dict[str, Any]], walls: Points, **layout: Any) -> Figure:
    x, y = np.round(walls[:, :2], 3).T.tolist()
    marker = {"color": GREY, "size": 3, "symbol": "square"}
    backdrop = {"name": "map", "x": x, "y": y, "mode": "markers", "marker": marker, "hoverinfo": "skip"}
    places = np.array(
        [place for trace in traces for place in zip(trace["x"], trace["y"], strict=True)] or [(0, 0)]
    )
    margin = max(_LEAST_MARGIN, 0.25 * float(np.ptp(places, axis=0).max()))
    across, up = np.column_stack([places.min(axis=0) - margin, places.max(axis=0) + margin]).tolist()
    axes = {"xaxis": axis("x", range=across), "yaxis": axis("y", range=up, scaleanchor="x")}
    return figure([backdrop, *traces], **axes, **layout)
