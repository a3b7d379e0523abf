"""Sweep the true rotation through each parameterization's bad places, on real scans, with no refinement."""

import argparse
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from hough_registration_ros import Settings, register
from hough_registration_ros.compute.hashing import new_table
from hough_registration_ros.compute.simd import WIDTH
from hough_registration_ros.rotations import matrix_from_euler, matrix_from_rotvec
from hough_registration_ros.rotations.poses import move
from hough_registration_ros.search.first_level import peaks_of, vote
from hough_registration_ros.voting.charts import safe_chart
from hough_registration_ros.voting.parameterizations import PARAMETERIZATIONS, chart_bits
from hough_registration_ros.voting.table import ROWS, VOTES, tabulate

from .pairs import DEFAULT_MANIFEST, Case, Pair, read_manifest, turned_to
from .steps import searches
from .tables import table

_AXIS = np.array([2.0, 3.0, 6.0]) / 7.0
PATHS = {
    "identity": lambda offset: matrix_from_rotvec(_AXIS * offset),
    "xyz lock": lambda offset: matrix_from_euler([0.3, np.pi / 2 + offset, 1.4], "xyz"),
    "zyx lock": lambda offset: matrix_from_euler([0.3, np.pi / 2 + offset, 0.8], "zyx"),
    "zyz lock": lambda offset: matrix_from_euler([0.3, offset, 1.4], "ZYZ"),
    "wrap-around": lambda offset: matrix_from_euler([np.pi + offset, 0.7, np.pi + offset], "xyz"),
    "half turn": lambda offset: matrix_from_rotvec(_AXIS * (np.pi + offset)),
}
"""The true rotation, by its angle from the bad place."""
OFFSETS_DEG = (-60, -30, -15, 0, 15, 30, 60)
# A sharp peak may straddle a border along each of three axes, and so fill this many rotation cells.
_SHARP_CELLS = 8


class Measure(NamedTuple):
    in_cells: float
    """Share of the right votes in the eight fullest rotation cells, in the worst chart of any level."""
    in_peak: float
    """Share of them in the first level's peak, which is a cell with its true neighbours."""
    degrees: float
    """Rotation error after the last level."""
    least_margin_deg: float
    """Of the levels after the first."""


def measure(case: Case, parameterization: str) -> Measure:
    """Right votes are within one first-level cell of the truth. Shares are by weight, in rotation alone."""
    pair, search = next(searches(case, Settings(parameterization=parameterization)))
    votes, cells, truth = vote(search), search.tables[0], pair.pose(case.target_from_source)
    gaps = np.linalg.norm(votes["image"] - move(truth, search.correspondences.pivot), axis=1)
    right = votes[
        (np.abs(votes["rotation"] @ truth.rotation) > np.cos(0.5 * cells.rotation))
        & (gaps < cells.translation)
    ]
    right["image"], right["votes"] = 0.0, right["votes"] / right["votes"].sum()

    shares = []
    for charts in PARAMETERIZATIONS[parameterization]:
        chart = safe_chart(truth.rotation, chart_bits(charts), cells.rotation, cells.reversed)
        occupied = np.zeros((ROWS, len(right) + WIDTH), np.float32)
        tabulate(right, cells._replace(chart=chart), new_table(len(right)), occupied)
        shares.append(float(np.sort(occupied[VOTES])[-_SHARP_CELLS:].sum()))
    result = register(case.source, case.target, refine=False, parameterization=parameterization)
    margins = [np.inf if level.margin is None else np.degrees(level.margin) for level in result.levels[1:]]
    in_peak = peaks_of(right, search.tables, 1)["votes"].max(initial=0.0)
    return Measure(min(shares), in_peak, case.errors(result.transform)[0], min(margins))


def easy_pairs(manifest: Path, count: int) -> list[Pair]:
    """The best-overlapping pair of several scenes: the subject is the table, not the matching.

    Indoor references are left out, since they are themselves a degree or two off.
    """
    pairs = [pair for pair in read_manifest(manifest) if pair.domain not in ("map", "indoor")]
    best = list({pair.scene: pair for pair in sorted(pairs, key=lambda pair: pair.overlap)}.values())
    return sorted(best, key=lambda pair: -pair.overlap)[:count]


def plot(medians: NDArray, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 6.6), layout="constrained")
    grid = figure.subplots(3, len(PATHS), sharex=True, sharey="row")
    labels = (
        "Right votes in the\n8 fullest cells (%)",
        "Right votes in the peak\nwith true neighbours (%)",
        "Rotation error (°)",
    )
    for (line, label), (place, title) in product(enumerate(labels), enumerate(PATHS)):
        axes = grid[line, place]
        for index, name in enumerate(PARAMETERIZATIONS):
            style = (
                {"color": "black", "linewidth": 2.5, "zorder": 3} if name == "auto" else {"linewidth": 1.3}
            )
            axes.plot(
                OFFSETS_DEG, medians[place, :, index, line] * (100 if line < 2 else 1), label=name, **style
            )
        axes.set(title=title if line == 0 else "", ylabel=label if place == 0 else "")
        axes.set_ylim(0, 103 if line < 2 else 1.1 * medians[..., 2].max())
        axes.grid(alpha=0.3)
    figure.supxlabel("Angle from the bad place (°)", fontsize="medium")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(PARAMETERIZATIONS))
    figure.savefig(path, dpi=85)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", nargs="?", type=Path, default=DEFAULT_MANIFEST)
    parser.add_argument("--pairs", type=int, default=3)
    parser.add_argument("--plot", type=Path, metavar="PNG")
    arguments = parser.parse_args()
    pairs, measures = easy_pairs(arguments.manifest, arguments.pairs), []
    for pair, path, offset in tqdm(list(product(pairs, PATHS.values(), np.radians(OFFSETS_DEG)))):
        case = turned_to(pair, path(offset))
        measures.append([measure(case, name) for name in PARAMETERIZATIONS])
    measures = np.reshape(measures, (len(pairs), len(PATHS), len(OFFSETS_DEG), len(PARAMETERIZATIONS), -1))
    medians = np.median(measures, axis=0)
    rows = [
        [
            f"`{name}`",
            *(f"{share:.0%}" for share in medians[:, OFFSETS_DEG.index(0), index, 0]),
            f"{medians[..., index, 1].min():.0%}",
            f"{medians[..., index, 2].max():.2f}°",
            f"{measures[..., index, 3].min():.0f}°".replace("inf°", "no lock"),
        ]
        for index, name in enumerate(PARAMETERIZATIONS)
    ]
    print(table(["Setting", *PATHS, "Least in peak", "Worst error", "Least margin"], rows))
    if arguments.plot:
        plot(medians, arguments.plot)


if __name__ == "__main__":
    main()
