"""The report's plots, as plotly.js takes them.

No user's text goes in here, since plotly reads tags and links in its labels.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...compute.arrays import Points, Rotation, Scalars, Transform, Vector
from ...rotations import SAFE_MARGIN, angle_between, convention_margins
from ...voting.level import Level
from .samples import Moment

Figure = dict[str, Any]

# Told apart with every common kind of colour blindness. page.css has the first two as well.
ORANGE, BLUE, GREY, GREEN = "#e07b00", "#1769aa", "#8a929b", "#00876c"
RED = "#b3261e"
_BINS = 40


def clouds(source: Points, target: Points, origin: Vector) -> Figure:
    """A 3D view. WebGL has single precision, so survey coordinates are drawn relative to `origin`."""
    both = np.concatenate([source, target]) - origin
    low, high = np.quantile(both, [0.002, 0.998], axis=0)  # A stray would shrink the rest to a dot.
    size = float((high - low).max()) or 1.0
    low, high = low - 0.04 * size, high + 0.04 * size
    decimals = max(0, 4 - math.floor(math.log10(size)))
    traces = [
        {
            "type": "scatter3d",
            "mode": "markers",
            "name": name,
            **dict(zip("xyz", np.round(points - origin, decimals).T.tolist(), strict=True)),
            "marker": {"size": 1.0, "color": colour},
            "hoverinfo": "skip",
        }
        for name, points, colour in (("target", target, BLUE), ("source", source, ORANGE))
    ]
    shape = (high - low) / np.linalg.norm(high - low)
    scene = {
        **{
            f"{name}axis": {"range": [start, end], "nticks": 2 + round(6 * float(length))}
            for name, start, end, length in zip("xyz", low, high, shape, strict=True)
        },
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", (1.7 * shape).tolist(), strict=True)),
        "camera": {"eye": {"x": 1.0, "y": -1.3, "z": 1.25}, "center": {"x": 0, "y": 0, "z": -0.12}},
    }
    return figure(traces, scene=scene, showlegend=False, height=460, margin=dict.fromkeys("lrtb", 0))


def peak(level: Level) -> Figure:
    """The votes of a level's peak and of its rivals, by their angle from it."""
    angles, distances, votes = level.rivals.T
    rivals = {
        "name": "rivals",
        "x": np.degrees(angles).tolist(),
        "y": votes.tolist(),
        "customdata": distances.tolist(),
        "hovertemplate": "%{y:.0f} votes, %{x:.1f}° and %{customdata:.3g} away<extra></extra>",
        "mode": "markers",
        "marker": {"color": GREY, "size": 7, "opacity": 0.7},
    }
    chosen = {
        "name": "chosen",
        "x": [0.0],
        "y": [level.votes],
        "mode": "markers",
        "marker": {"color": GREEN, "size": 14, "symbol": "diamond"},
        "cliponaxis": False,
    }
    return figure(
        [rivals, chosen],
        xaxis=axis("angle from the peak (°)", range=[-14, 194], dtick=45),
        yaxis=axis("votes", rangemode="tozero"),
        showlegend=False,
        height=240,
    )


def margins(rotation: Rotation) -> Figure:
    angles = {name: math.degrees(angle) for name, angle in convention_margins(rotation).items()}
    safe = math.degrees(SAFE_MARGIN)
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": list(angles.values()),
        "y": ["xyz (roll-pitch-yaw) " if name == "xyz" else f"{name} " for name in angles],
        "text": [f"{angle:.1f}°" for angle in angles.values()],
        "marker": {"color": [GREEN if angle >= safe else GREY for angle in angles.values()]},
        "hoverinfo": "skip",
    }
    return figure(
        [bars],
        xaxis=axis("margin from gimbal lock (°)", range=[0, 90], dtick=15),
        yaxis={"autorange": "reversed", "automargin": True},
        shapes=[{"type": "line", "x0": safe, "x1": safe, "yref": "paper", "y0": 0, "y1": 1}],
        height=200,
    )


def residuals(before: Scalars, after: Scalars, reach: float) -> Figure:
    edges = np.linspace(0.0, reach, _BINS + 1)
    traces = [
        {
            "type": "bar",
            "name": name,
            "x": ((edges[:-1] + edges[1:]) / 2).tolist(),
            "y": (100.0 * np.histogram(values[np.isfinite(values)], edges)[0] / len(values)).tolist(),
            "marker": {"color": colour, "opacity": 0.7},
        }
        for name, values, colour in (("before", before, GREY), ("after", after, GREEN))
    ]
    return figure(
        traces, barmode="overlay", xaxis=axis("distance to the other cloud"), yaxis=axis("% of points")
    )


def over_time(history: Sequence[Moment], final: Transform) -> tuple[Figure, Figure]:
    """How each estimate differs from the final one, in position and in angle."""
    seconds = np.array([moment.stamp_s for moment in history], dtype=np.float64) - history[0].stamp_s
    poses = np.array([moment.transform for moment in history])
    accepted = np.array([moment.accepted for moment in history], dtype=bool)
    shifts = poses[accepted, :3, 3] - final[:3, 3]
    turns = np.degrees(angle_between(poses[accepted, :3, :3], final[:3, :3]))
    # A rejected pose may be anywhere, so only its time is marked.
    rejected = {
        "name": "rejected",
        "x": seconds[~accepted].tolist(),
        "y": [0.0] * int((~accepted).sum()),
        "mode": "markers",
        "marker": {"color": RED, "symbol": "x"},
    }

    def plot(title: str, lines: Sequence[tuple[str, Scalars, str]]) -> Figure:
        traces = [
            {"name": name, "x": seconds[accepted].tolist(), "y": values.tolist(), "line": {"color": colour}}
            | {"mode": "lines+markers" if len(values) < 200 else "lines"}
            for name, values, colour in lines
        ]
        time = axis("seconds from the first estimate")
        return figure([*traces, rejected], xaxis=time, yaxis=axis(title), showlegend=True)

    return (
        plot("position, less the result's", list(zip("xyz", shifts.T, (ORANGE, GREEN, BLUE), strict=True))),
        plot("angle from the result (°)", [("angle", turns, BLUE)]),
    )


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title}, "automargin": True, "zeroline": False, "exponentformat": "none", **more}


def figure(traces: Sequence[dict[str, Any]], **layout: Any) -> Figure:
    common = {
        "height": 280,
        "margin": {"l": 50, "r": 10, "t": 25, "b": 45},
        "font": {"family": "system-ui, sans-serif", "size": 12},
    }
    return {"data": traces, "layout": common | layout}
