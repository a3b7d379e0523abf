"""The clouds from above and from the side, at one pose or several, coloured by how far apart they are."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import Points, Scalars, Transform, Vector
from ...rotations import invert, transform_points
from .figures import RED, Figure
from .samples import evenly, nearest_distances, spread, thinned

# From on the other cloud to one voxel off it. It grows lighter, and so works without colour vision too.
_SCALE = [[0.0, "#08306b"], [0.25, "#1f7fb8"], [0.55, "#4fbf9f"], [1.0, "#f2c318"]]
# Faint, so that walls, where many points lie behind each other, stand out from floors.
_OTHER = {"color": "#6b737c", "opacity": 0.2, "size": 3}
_ROW_HEIGHT, _TOP_SHARE = 430, 0.5  # Pixels; the top view's share of the width.
_MARGIN = 0.06


class Overlay(NamedTuple):
    """Samples of both clouds at one pose, in the target's frame."""

    measured: Points
    distances: Scalars
    """From each measured point to the other cloud; infinity beyond one voxel."""
    other: Points

    @property
    def near_share(self) -> float:
        return float(np.isfinite(self.distances).mean())


def measures_target(source: Points, target: Points) -> bool:
    """Most of a map is far from any one scan, so the smaller cloud is the one measured."""
    return spread(thinned(source, 15_000)) > 2.0 * spread(thinned(target, 15_000))


def overlays(
    source: Points, target: Points, poses: Sequence[Transform], voxel: float, most: int
) -> list[Overlay]:
    """For each target_from_source, the same points of the smaller cloud, and the larger cloud round them."""
    swapped = measures_target(source, target)
    small, large = (target, source) if swapped else (source, target)
    sample, backdrop = evenly(small, voxel / 4.0, most), evenly(large, voxel / 4.0, len(large))
    found = []
    for pose in poses:
        moved = transform_points(invert(pose) if swapped else pose, sample)
        distances, (low, high) = nearest_distances(moved, large, voxel), _bounds(moved, 0.25)
        near = thinned(backdrop[((low <= backdrop) & (backdrop <= high)).all(axis=1)], 2 * most)
        found.append(
            Overlay(sample, distances, transform_points(pose, near))
            if swapped
            else Overlay(moved, distances, near)
        )
    return found


def views(rows: Sequence[tuple[str, Overlay]], voxel: float, origin: Vector) -> Figure:
    """A titled row for each overlay. They share one figure, since a browser has few WebGL contexts."""
    traces: list[dict[str, Any]] = []
    height = _ROW_HEIGHT * len(rows)
    layout: dict[str, Any] = {"annotations": []}
    for row, (title, overlay) in enumerate(rows):
        order = np.argsort(overlay.distances, kind="stable")  # What does not fit is drawn last, on top.
        measured, distances, other = (
            overlay.measured[order] - origin,
            overlay.distances[order],
            overlay.other - origin,
        )
        low, high = _bounds(measured, _MARGIN)
        decimals = max(0, 4 - math.floor(math.log10(float((high - low).max()))))
        along, near = int(np.argmax((high - low)[:2])), np.isfinite(distances)
        top = 1.0 - (row * _ROW_HEIGHT + 30) / height
        for column, (name, axes) in enumerate((("from above", (0, 1)), ("from the side", (along, 2)))):
            suffix = str(2 * row + column + 1) if row or column else ""
            across = [0.0, _TOP_SHARE - 0.03] if column == 0 else [_TOP_SHARE + 0.03, 1.0]
            up = [max(0.0, top - (_ROW_HEIGHT - 80) / height), top]
            for letter, partner, axis, domain in zip("xy", "yx", axes, (across, up), strict=True):
                layout[f"{letter}axis{suffix}"] = {
                    "title": {"text": "xyz"[axis], "standoff": 4},
                    "range": [low[axis], high[axis]],
                    "domain": domain,
                    "anchor": partner + suffix,
                    "zeroline": False,
                    "gridcolor": "#eef0f2",
                    "exponentformat": "none",
                } | ({"scaleanchor": f"x{suffix}"} if letter == "y" else {})
            place = {"xref": "paper", "yref": "paper", "x": sum(across) / 2, "y": top}
            layout["annotations"].append(
                {
                    "text": f"<b>{title}, {name}</b>",
                    "showarrow": False,
                    "xanchor": "center",
                    "yanchor": "bottom",
                }
                | place
            )
            colours = {"color": np.round(distances[near], decimals + 1).tolist(), "coloraxis": "coloraxis"}
            for label, points, marker in (
                ("the other cloud", other, _OTHER),
                ("within a voxel", measured[near], colours | {"size": 2.5}),
                ("farther than a voxel", measured[~near], {"color": RED, "size": 3}),
            ):
                x, y = np.round(points[:, axes], decimals).T.tolist()
                traces.append(
                    {"type": "scattergl", "mode": "markers", "name": label, "x": x, "y": y, "marker": marker}
                    | {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "hoverinfo": "skip"}
                    | {"legendgroup": label, "showlegend": not suffix and "coloraxis" not in marker}
                )
    bar = {
        "title": {"text": "distance", "side": "right"},
        "thickness": 12,
        "y": 1.0 - 20 / height,
        "yanchor": "top",
    }
    return {
        "data": traces,
        "layout": layout
        | {
            "coloraxis": {
                "colorscale": _SCALE,
                "cmin": 0.0,
                "cmax": voxel,
                "colorbar": bar | {"len": 370 / height},
            },
            "legend": {"orientation": "h", "x": 0.0, "y": 1.0, "yanchor": "bottom", "itemsizing": "constant"},
            "height": height + 40,
            "margin": {"l": 50, "r": 10, "t": 35, "b": 5},
            "font": {"family": "system-ui, sans-serif", "size": 12},
        },
    }


def _bounds(points: Points, margin: float) -> tuple[Vector, Vector]:
    low, high = np.quantile(points, [0.005, 0.995], axis=0)  # A stray would shrink the rest to a dot.
    size = float((high - low).max()) or 1.0
    return low - margin * size, high + margin * size
