"""Lay out the report on a rig. Text from outside passes through `as_text`, and none goes into a plot."""

import math
from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np

from ...compute.arrays import Points
from ...rig.result import Rig
from ...rotations import transform_points
from ..rig_text import (
    base_lines,
    check_line,
    edge_line,
    headline,
    imu_lines,
    joint_line,
    sensor_lines,
    unmeasured,
)
from . import figures
from .rig_slice import slice_figure
from .samples import spread, thinned
from .shell import Plots, as_text, document

# Okabe and Ito's, which are told apart with every common kind of colour blindness.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#b8ad00", "#333333")
_AXES = ("#d62728", "#2ca02c", "#1f4fd6")  # x, y and z, as in RViz.
_DRAWN_POINTS = 60_000  # Of all sensors together.
# In spreads of the merged cloud: what is drawn of it. The far returns would shrink the vehicle to a dot.
_DRAWN_REACH = 3.0
# Pixels: the circle on which the graph's nodes lie, and the room round it.
_RADIUS, _MARGIN = 170, 40


def render_rig_page(rig: Rig, summary: Mapping[str, Any]) -> str:
    plots, colours = Plots(), dict(zip(rig.sensors, cycle(_COLOURS)))
    joints = [line for each in summary["joints"] for line in (joint_line(each), f"  {each['origin']}")]
    sections = {
        "Warnings": "".join(f"<p>{as_text(warning)}</p>" for warning in summary["warnings"]),
        "The check": _lines(check_line(*each) for each in (summary["check"] or {}).items()),
        "The base": _lines(base_lines(summary["base"]) if summary["base"] else ()),
        "The sensors": _table(summary, colours),
        "The IMU": _lines(line for each in summary["imus"].items() for line in imu_lines(*each)),
        "A slice from above": _slice(plots, rig, colours),
        "The merged cloud": _views(plots, rig, colours),
        "The graph": _graph(summary, colours) if len(colours) > 1 else "",
        "The URDF": _lines(joints),
    }
    lone = sum(not (edge["cross_checked"] or edge["dropped"]) for edge in summary["edges"])
    doubts = [f"{lone} edge(s) are not cross-checked."] * bool(lone) + ["Read the warnings."] * bool(
        summary["warnings"]
    )
    tone, advice = "rejected", "The reasons are below."
    if summary["accepted"]:
        tone = "doubtful" if doubts or unmeasured(summary) else "accepted"
        advice = " ".join([*doubts, "A wall must be one line in the slice, whichever colours see it."])
    return document(f"The rig of {rig.reference}", tone, (headline(summary), advice), "", sections, plots)


def _lines(lines: Iterable[str]) -> str:
    text = "\n".join(map(as_text, lines))
    return text and f'<pre class="wrapped">{text}</pre>'


def _slice(plots: Plots, rig: Rig, colours: Mapping[str, str]) -> str:
    figure = slice_figure(rig, colours)
    return (
        f"<p>Walls at about one height. Drag to zoom in.</p>{plots.place('slice', figure)}" if figure else ""
    )


def _table(summary: Mapping[str, Any], colours: Mapping[str, str]) -> str:
    rows = ""
    for number, (name, sensor) in enumerate(summary["sensors"].items(), 1):
        lines = [] if name == summary["reference"] else sensor_lines(sensor)
        verdict = "Accepted" if sensor["accepted"] else "<strong>Refused</strong>"
        cells = (
            f'<span style="color: {colours[name]}">&#9679;</span> {number}. {as_text(name)}',
            f"{verdict}: {as_text(sensor['reason'])}",
            "<pre>{}</pre>".format("\n".join(map(as_text, lines))) if lines else "",
        )
        rows += f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
    return f'<table class="sensors"><tr><th>Sensor</th><th>Verdict</th><th>Pose</th></tr>{rows}</table>'


def _views(plots: Plots, rig: Rig, colours: Mapping[str, str]) -> str:
    poses = {name: sensor.pose.transform for name, sensor in rig.sensors.items() if sensor.pose}
    clouds = {
        name: transform_points(pose, thinned(cloud, _DRAWN_POINTS // len(poses)))
        for name, pose in poses.items()
        if (cloud := rig.sensors[name].cloud) is not None
    }
    if not clouds:
        return ""
    reach = _DRAWN_REACH * spread(np.concatenate(list(clouds.values())))
    clouds = {name: points[np.linalg.norm(points, axis=1) < reach] for name, points in clouds.items()}
    size = float(np.ptp([pose[:3, 3] for pose in poses.values()], axis=0).max()) or 1.0

    def axes(length: float, labelled: bool) -> list[figures.Figure]:
        traces = []
        for number, name in enumerate(rig.sensors, 1):
            if (pose := poses.get(name)) is None:
                continue
            for axis, colour in zip(pose.T[:3, :3], _AXES, strict=True):
                ends = np.array([pose[:3, 3], pose[:3, 3] + length * axis])
                traces.append(_trace(ends, mode="lines", line={"color": colour, "width": 5}))
            label = {"mode": "markers+text", "text": [str(number)], "textfont": {"size": 16}}
            traces += [
                _trace(pose[None, :3, 3], marker={"size": 7, "color": colours[name]}, **label)
            ] * labelled
        return traces

    dots = [_trace(p, mode="markers", marker={"size": 1.2, "color": colours[n]}) for n, p in clouds.items()]
    return (
        "<p>Drag to turn, scroll to zoom. Each sensor's x, y and z axes are red, green and blue.</p>"
        + plots.place("merged", _scene([*dots, *axes(reach / 20.0, False)], 620))
        + plots.place("axes", _scene(axes(size / 4.0, True), 420), "The sensors' axes")
    )


def _trace(points: Points, **style: Any) -> figures.Figure:
    coordinates = dict(zip("xyz", np.round(points, 3).T.tolist(), strict=True))
    return {"type": "scatter3d", "hoverinfo": "skip", **coordinates, **style}


def _scene(traces: list[figures.Figure], height: int) -> figures.Figure:
    scene = {"aspectmode": "data", "camera": {"eye": {"x": -1.3, "y": -1.3, "z": 1.7}}}
    layout = {"scene": scene, "showlegend": False, "height": height, "margin": dict.fromkeys("lrtb", 0)}
    return {"data": traces, "layout": layout}


def _graph(summary: Mapping[str, Any], colours: Mapping[str, str]) -> str:
    angles = np.linspace(0.0, 2.0 * math.pi, len(colours), endpoint=False)
    places = dict(zip(colours, -1j * _RADIUS * np.exp(1j * angles), strict=True))
    lines, labels, nodes = "", "", ""
    for edge in summary["edges"]:
        start, end = places[edge["target"]], places[edge["source"]]
        # A drive's edge is bowed, since the same two may share a view too.
        bend = (start + end) / 2.0 + (0.25j * (end - start) if edge["kind"] == "drive" else 0.0)
        colour = figures.RED if edge["dropped"] else "#555"
        dashes = "7 5" if edge["kind"] == "drive" else "none"
        path = "M{} {} Q{} {} {} {}".format(*(round(v) for p in (start, bend, end) for v in (p.real, p.imag)))
        lines += (
            f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}"/>'
        )
        words = "not cross-checked" * (not edge["cross_checked"])
        if edge["dropped"] or edge["residual"] is not None:
            words = (
                "dropped"
                if edge["dropped"]
                else f"{edge['residual_deg']:.3f}°, {1e3 * edge['residual']:.1f} mm"
            )
        at = (
            0.38**2 * start + 2.0 * 0.38 * 0.62 * bend + 0.62**2 * end
        )  # Off the middle, where diagonals cross.
        labels += f'<text class="label" x="{at.real:.0f}" y="{at.imag:.0f}" fill="{colour}">{words}</text>'
    for number, (name, at) in enumerate(places.items(), 1):
        fill, ink = (colours[name], "#fff") if summary["sensors"][name]["accepted"] else ("#fff", figures.RED)
        nodes += (
            f'<g transform="translate({at.real:.0f} {at.imag:.0f})"><title>{as_text(name)}</title>'
            f'<circle r="15" fill="{fill}" stroke="{colours[name]}" stroke-width="2"/>'
            f'<text y="5" fill="{ink}" font-size="15" font-weight="bold">{number}</text></g>'
        )
    half, listed = (
        _RADIUS + _MARGIN,
        "".join(f"<li>{as_text(edge_line(edge))}</li>" for edge in summary["edges"]),
    )
    return (
        "<p>A solid edge is a shared view, and a dashed one comes from the drive. Its residual is how far it "
        "is from the result; that takes a loop. A hollow sensor is refused.</p>"
        f'<div class="wide row"><svg class="graph" viewBox="{-half} {-half} {2 * half} {2 * half}">'
        f"{lines}{labels}{nodes}</svg><ul>{listed}</ul></div>"
    )
