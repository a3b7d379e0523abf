"""The before-and-after picture."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..compute.arrays import Array, Points, Transform
from ..rotations import transform_points
from .recording import DemoInput, measured

# Blue and orange stay apart for colour-blind readers.
_SOURCE_COLOUR, _TARGET_COLOUR = "#e8590c", "#1864ab"
# The target's axes that run right and up in each row.
_VIEWS = {"from above": [0, 1], "from the side": [0, 2]}
# Percentiles that frame the picture, so that a few far points do not shrink the rest.
_FRAMED = (0.5, 99.5)
# One point is drawn per cell, with this many cells across the picture, so that nearby surfaces, which a
# LiDAR samples densely, do not hide the others.
_CELLS = 220


def save_picture(path: Path, recording: DemoInput, target_from_source: Transform, caption: str) -> None:
    """Draw the last pair as recorded and as aligned, from above and from the side, into a PNG file."""
    source, target = (measured(cloud).astype(np.float64) for cloud in recording.frames[-1])
    aligned = transform_points(target_from_source, source)
    after = _bounds(target, aligned)
    middle = np.median(source, axis=0)
    # One frame serves both columns, unless the source would start outside it.
    before = after if ((after[0] < middle) & (middle < after[1])).all() else _bounds(target, source)
    columns = [
        ("Before", "each cloud in its own sensor's frame", source, before),
        ("After", caption, aligned, after),
    ]

    figure = Figure(figsize=(10.0, 6.3), dpi=100)
    grid = figure.add_gridspec(
        2, 2, height_ratios=(2.2, 1.0), left=0.04, right=0.99, bottom=0.07, top=0.89, wspace=0.04, hspace=0.04
    )
    for column, (title, subtitle, overlay, bounds) in enumerate(columns):
        panels = [figure.add_subplot(grid[row, column]) for row in range(len(_VIEWS))]
        _draw(panels, target, overlay, bounds)
        top = panels[0]
        top.set_title(title, fontsize=15, fontweight="bold", pad=22)
        top.text(0.5, 1.02, subtitle, transform=top.transAxes, ha="center", color="0.3", parse_math=False)
    for panel, view in zip(figure.axes, _VIEWS, strict=False):
        panel.text(-0.05, 0.5, view, transform=panel.transAxes, rotation=90, va="center", color="0.3")
    _add_legend(figure, recording)
    figure.savefig(path, format="png", metadata={"Software": None})


def _bounds(*clouds: Points) -> Array:
    """The lower and the upper corner, (2, 3), of a box round most of each cloud."""
    limits = np.array([np.percentile(cloud, _FRAMED, axis=0) for cloud in clouds])
    return np.array([limits[:, 0].min(axis=0), limits[:, 1].max(axis=0)])


def _draw(panels: list[Axes], target: Points, source: Points, bounds: Array) -> None:
    """Fill a column, with one scale for all its views."""
    middle, span = bounds.mean(axis=0), np.maximum(bounds[1] - bounds[0], 1e-9)
    views = [(panel, axes, panel.bbox.size) for panel, axes in zip(panels, _VIEWS.values(), strict=True)]
    metres_per_pixel = 1.08 * max((span[axes] / pixels).max() for _, axes, pixels in views)
    for cloud, colour in ((target, _TARGET_COLOUR), (source, _SOURCE_COLOUR)):
        _, kept = np.unique(np.floor(cloud / (span.max() / _CELLS)), axis=0, return_index=True)
        dot_area = float(np.clip(15_000 / len(kept), 0.7, 5.0))
        for panel, axes, _ in views:
            x, y = (cloud[kept] - middle)[:, axes].T
            panel.scatter(x, y, s=dot_area, color=colour, alpha=0.6, linewidths=0)
    for panel, _, pixels in views:
        right, up = metres_per_pixel * pixels / 2.0
        panel.set(xlim=(-right, right), ylim=(-up, up))
        panel.set_axis_off()


def _add_legend(figure: Figure, recording: DemoInput) -> None:
    dots = [
        Line2D([], [], color=colour, marker="o", linestyle="") for colour in (_SOURCE_COLOUR, _TARGET_COLOUR)
    ]
    names = [f"source: {recording.source_name}", f"target: {recording.target_name}"]
    # File names can hold control characters and undecodable bytes, which no font draws.
    names = ["".join(letter if letter.isprintable() else "?" for letter in name) for name in names]
    for label in figure.legend(dots, names, loc="lower center", ncol=2, frameon=False).get_texts():
        label.set_parse_math(False)
