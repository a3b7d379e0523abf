"""Lay out the report. Every text from outside passes through `as_text`."""

import math
from collections.abc import Sequence

import numpy as np

from ...compute.arrays import Points, Transform, Vector
from ...registration.result import Result
from ...rotations import SAFE_MARGIN, angle_between, invert, transform_points
from ...streams.diagnostics.pose_text import pose_text
from ...verification.status import Status
from ..printing import describe_pose, pose_lines
from . import figures
from .samples import Moment, nearest_distances, spread, thinned
from .shell import Plots, as_text, document
from .views import Overlay, measures_target, overlays, views

_DRAWN_POINTS = 15_000  # Of each cloud. More would be slow to turn without a graphics card.
_MEASURED_POINTS, _SEARCHED_POINTS = 2_000, 1_000_000
_COLOURED_POINTS, _ALL_COLOURED_POINTS = 10_000, 40_000  # At one pose, and at all poses together.
_FAR_FROM_ORIGIN = 1e3  # In spreads of the target. Single precision blurs a cloud that is much farther.
_VERDICTS = {
    Status.ACCEPTED: (
        "Accepted: the clouds fit in one way",
        "Check the views below before you rely on it.",
    ),
    Status.TOO_FEW_POINTS: (
        "Rejected: there are too few points",
        "Merge several frames, or check the range limits and the voxel size.",
    ),
    Status.NO_CONSENSUS: (
        "Rejected: no pose fits better than chance",
        "Check that both clouds show the same place, in the same unit.",
    ),
    Status.LOW_OVERLAP: ("Rejected: the clouds share too little", "Give the sensors more common view."),
    Status.AMBIGUOUS: (
        "Rejected: several poses fit about equally",
        "Give a rough pose as a prior, or the direction of up in each cloud.",
    ),
    Status.DEGENERATE: (
        "Rejected: the clouds can slide over each other",
        "Record a scene with surfaces that face every direction.",
    ),
}


def render_page(
    result: Result,
    source: Points,
    target: Points,
    source_name: str,
    target_name: str,
    history: Sequence[Moment],
    frames: tuple[str, str],
) -> str:
    plots = Plots()
    source, target = thinned(source, _SEARCHED_POINTS), thinned(target, _SEARCHED_POINTS)
    poses, shown = [result.transform, *result.rivals], []
    if _has_pose(result) and result.voxel_size and len(source) and len(target):
        most = min(_COLOURED_POINTS, _ALL_COLOURED_POINTS // len(poses))
        shown = overlays(source, target, poses, result.voxel_size, most)
    sections = {
        "The fit": fit_section(plots, result, source, target, shown[0]) if shown else "",
        "The rivals": _rivals(plots, result, source, target, shown) if shown[1:] else "",
        "The clouds": _clouds(plots, result, source, target),
        "The pose": _pose(result, *frames),
        "Over time": _history(plots, result, history),
        "Residuals": _residuals(plots, result, source, target),
        "Hough levels": _levels(plots, result),
        "Gimbal lock": _gimbal_lock(plots, result),
    }
    headline, advice = _VERDICTS[result.status]
    verdict = headline, f"{result.reason[:1].upper()}{result.reason[1:].rstrip('.')}. {advice}"
    names = "".join(
        f'<dt class="{role}">{role.title()}</dt><dd id="{role}-name">{as_text(name)}</dd>'
        for role, name in (("source", source_name), ("target", target_name))
    )
    title = f"Registration of {source_name} to {target_name}"
    tone = "accepted" if result.accepted else "rejected"
    return document(title, tone, verdict, f"<dl>{names}</dl>", sections, plots)


def fit_section(plots: Plots, result: Result, source: Points, target: Points, overlay: Overlay) -> str:
    origin, note = _origin(target)
    coloured, grey = ("target", "source") if measures_target(source, target) else ("source", "target")
    title = "The pose" if result.accepted else "The rejected best guess"
    return (
        f"<p>The {coloured} is coloured by its distance to the {grey}, which is grey. At a right pose, walls "
        "are single and thin in both views. Red is then only what the other cloud did not see, such as "
        "the floor between its rings. A coloured wall beside a grey one means a wrong pose. "
        f"{overlay.near_share:.0%} of the coloured points are within one voxel ({result.voxel_size:.3g}). "
        f"Drag to zoom, and double-click to go back.{note}</p>"
    ) + plots.place("fit", views([(title, overlay)], result.voxel_size, origin))


def _rivals(plots: Plots, result: Result, source: Points, target: Points, shown: list[Overlay]) -> str:
    poses, middle = [result.transform, *result.rivals], np.median(source, axis=0, keepdims=True)
    names = ["Best guess", *(f"Rival {number}" for number in range(1, len(poses)))]
    rows = [
        (
            name,
            f"{math.degrees(angle_between(pose[:3, :3], poses[0][:3, :3])):.0f}°",
            f"{np.linalg.norm(transform_points(pose, middle) - transform_points(poses[0], middle)):.3g}",
            f"{overlay.near_share:.1%}",
            _as_prior(pose),
        )
        for name, pose, overlay in zip(names, poses, shown, strict=True)
    ]
    figure = views(list(zip(names, shown, strict=True))[1:], result.voxel_size, _origin(target)[0])
    return (
        "<p>These poses fit as well as the best guess, or better. Look for what is red in one and not in "
        "another. If you know which is right, give it as the prior; if another is near it, also narrow "
        "<code>--prior-rotation-deg</code> or <code>--prior-translation</code>.</p>"
        + table(("Pose", "Turned by", "Moved by", "Within a voxel", "To choose it"), rows)
        + plots.place("rivals", figure)
    )


def _as_prior(pose: Transform) -> str:
    text = pose_text(pose, translation=4, rpy_deg=6)
    return f"--prior {text.translation} {text.rpy_deg}"


def _origin(anchor: Points) -> tuple[Vector, str]:
    """What to draw relative to, and a sentence if that is not zero."""
    anchor = thinned(anchor, _DRAWN_POINTS)
    origin = np.round(np.median(anchor, axis=0))
    if np.linalg.norm(origin) > _FAR_FROM_ORIGIN * spread(anchor):
        return origin, " Coordinates are relative to ({:.0f}, {:.0f}, {:.0f}).".format(*origin)
    return np.zeros(3), ""


def _clouds(plots: Plots, result: Result, source: Points, target: Points) -> str:
    if not len(source) + len(target):
        return "<p>Neither cloud has a point to draw.</p>"
    origin, relative = _origin(target if len(target) else source)
    source, target = thinned(source, _DRAWN_POINTS), thinned(target, _DRAWN_POINTS)
    note = f"Drag to turn, scroll to zoom. Up to {_DRAWN_POINTS:,} points of each cloud are drawn.{relative}"
    scenes = plots.place("before", figures.clouds(source, target, origin), "Before")
    if _has_pose(result):
        moved = transform_points(result.transform, source)
        caption = "After" if result.accepted else "At the best guess, which is rejected"
        scenes += plots.place("after", figures.clouds(moved, target, origin), caption)
    return f'<p>{note}</p><div class="wide row">{scenes}</div>'


def _pose(result: Result, parent: str, child: str) -> str:
    if not _has_pose(result):
        return "<p>No pose was found.</p>"
    pose = describe_pose(result.transform, result.covariance, parent, child, accepted=False)
    note = as_text(f"Of {child} in {parent}: the matrix takes points from the first frame into the second.")
    note += " Lengths are in the clouds' unit."
    if not result.accepted:
        note = f"<strong>This is only the best guess. Do not use it.</strong> {note}"
    if result.free_directions:
        note += f" The clouds do not fix: {as_text(', '.join(result.free_directions))}."
    lines = [*pose_lines(pose), f"overlap      {result.overlap:.0%} of the smaller cloud"]
    return "<p>{}</p><pre>{}</pre>".format(note, "\n".join(map(as_text, lines)))


def _history(plots: Plots, result: Result, history: Sequence[Moment]) -> str:
    if not history:
        return ""
    position, angle = figures.over_time(history, result.transform)
    accepted = sum(moment.accepted for moment in history)
    return (
        f"<p>{accepted:,} of the {len(history):,} estimates shown are accepted.</p>"
        f'<div class="wide row">{plots.place("position", position)}{plots.place("angle", angle)}</div>'
    )


def _residuals(plots: Plots, result: Result, source: Points, target: Points) -> str:
    reach = result.voxel_size
    if not (reach and len(source) and len(target)):
        return ""
    name, small, large, move = "source", source, target, result.transform
    if measures_target(source, target):
        name, small, large, move = "target", target, source, invert(result.transform)
    sample = thinned(small, _MEASURED_POINTS)
    before = nearest_distances(sample, large, reach)
    after = nearest_distances(transform_points(move, sample), large, reach)
    near = after[np.isfinite(after)]
    median = f", at a median of {np.median(near):.2g}" if len(near) else ""
    return (
        f"<p>Of {len(sample):,} {name} points, {np.isfinite(before).mean():.0%} lie within one voxel "
        f"({reach:.3g}) of a point of the other cloud before, and {len(near) / len(sample):.0%} after"
        f"{median}. The distances include the gaps between that cloud's points.</p>"
    ) + plots.place("residuals", figures.residuals(before, after, reach))


def _levels(plots: Plots, result: Result) -> str:
    if not result.levels:
        return ""
    rows, peaks = [], ""
    for number, level in enumerate(result.levels, 1):
        cells = (
            str(number),
            level.parameterization,
            f"{math.degrees(level.rotation_cell):.3g}°",
            f"{level.translation_cell:.3g}",
            f"{level.votes:,}",
            f"{level.rivals[:, 2].max():,.0f}" if len(level.rivals) else "none",
            "no lock" if level.margin is None else f"{math.degrees(level.margin):.1f}°",
        )
        rows.append(cells)
        peaks += plots.place(f"level-{number}", figures.peak(level), f"Level {number}")
    titles = ("Level", "Chart", "Rotation cell", "Translation cell", "Votes", "Tallest rival", "Lock margin")
    return (
        "<p>Each level votes in cells half as wide as the one before. The diamond is the peak that led to "
        "the pose, and the dots are its rivals. A rival may be taller, since floors and walls vote for many "
        "poses: the fit of the surfaces decides. After the first level, frames vote in a few large groups, "
        "so the counts are smaller.</p>"
        f'<div class="row">{peaks}</div>' + table(titles, rows)
    )


def _gimbal_lock(plots: Plots, result: Result) -> str:
    if not _has_pose(result):
        return ""
    return (
        "<p>Near its lock, an Euler convention's first and last angles are ill-conditioned; the matrix and "
        "the quaternion are not. By default the search leaves a convention that has less than "
        f"{math.degrees(SAFE_MARGIN):.0f}° of margin.</p>"
    ) + plots.place("margins", figures.margins(result.transform[:3, :3]))


def table(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [("th", titles), *(("td", row) for row in rows)]
    cells = ("".join(f"<{tag}>{as_text(cell)}</{tag}>" for cell in row) for tag, row in lines)
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"


def _has_pose(result: Result) -> bool:
    return result.accepted or bool(result.levels)
