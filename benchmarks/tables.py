"""Outcomes of the recall benchmark as Markdown tables and a plot."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from .methods import TITLES
from .pairs import Pair, is_found, is_grossly_wrong


@dataclass(frozen=True, eq=False)
class Outcome:
    method: str
    pair: Pair
    errors: tuple[float, float]
    accepted: bool | None
    seconds: float
    prepared_seconds: float

    @property
    def found(self) -> bool:
        return is_found(self.errors)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def share(flags: Sequence[bool | None]) -> str:
    if not flags or None in flags:
        return "-"
    return f"{sum(flags)}/{len(flags)} ({sum(flags) / len(flags):.1%})"


def report(outcomes: Sequence[Outcome]) -> str:
    methods = list(dict.fromkeys(outcome.method for outcome in outcomes))
    real = [outcome for outcome in outcomes if outcome.pair.target_from_source is not None]
    groups = {
        domain: [o for o in real if o.pair.domain == domain]
        for domain in sorted({o.pair.domain for o in real})
    }
    if "map" in groups:
        groups["all but maps"] = [o for o in real if o.pair.domain != "map"]
    groups["all"] = real

    def row(title: str, group: Sequence[Outcome], flag: object) -> list[str]:
        return [title, *(share([flag(o) for o in group if o.method == method]) for method in methods)]

    rows = [row(f"Found: {name}", group, lambda o: o.found) for name, group in groups.items()]
    rows += [
        row("Found poses that are accepted", [o for o in real if o.found], lambda o: o.accepted),
        row("Accepted though grossly wrong", real, lambda o: o.accepted and is_grossly_wrong(o.errors)),
        row(
            "Different places accepted",
            [o for o in outcomes if o.pair.target_from_source is None],
            lambda o: o.accepted,
        ),
    ]
    parts = [table(["Measure", *(TITLES[method] for method in methods)], rows)]
    if "map" in groups:
        groups["map, prepared"] = [
            replace(o, seconds=o.prepared_seconds) if o.method == "hough" else o for o in groups["map"]
        ]
    if "hough" in methods:
        parts += [_against(peer, groups) for peer in methods if peer != "hough"]
    return "\n\n".join(parts)


def _against(peer: str, groups: dict[str, list[Outcome]]) -> str:
    """Errors on the pairs that both found and whose reference is not loose; times on all that both ran."""
    rows = []
    for name, group in groups.items():
        ours = {o.pair.id: o for o in group if o.method == "hough"}
        both = [(ours[o.pair.id], o) for o in group if o.method == peer]
        errors = [(a.errors, b.errors) for a, b in both if a.found and b.found and not a.pair.loose_reference]
        if errors:
            seconds = np.array([(a.seconds, b.seconds) for a, b in both])
            rows.append(
                [
                    name,
                    len(errors),
                    *(f"{angle:.3f}°, {voxels:.3f}" for angle, voxels in np.median(errors, axis=0)),
                    *(f"{1000 * median:.0f} ms" for median in np.median(seconds, axis=0)),
                    f"{np.median(seconds[:, 1] / seconds[:, 0]):.1f}x",
                ]
            )
    header = ["Both found", "Our error (voxels)", "Its error", "Our time", "Its time", "Speed-up"]
    return table([f"Against {TITLES[peer]}", *header], rows)


def plot_recall(outcomes: Sequence[Outcome], path: Path) -> None:
    """Maps are left out: they all overlap fully, and are hard for other reasons."""
    from matplotlib.figure import Figure

    edges = np.array([0.0, 0.2, 0.3, 0.4, 0.5, 0.65, 1.0])
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for method in dict.fromkeys(outcome.method for outcome in outcomes):
        chosen = [o for o in outcomes if o.method == method and o.pair.domain not in ("map", "different")]
        overlaps, found = np.array([o.pair.overlap for o in chosen]), np.array([o.found for o in chosen])
        bins = [
            inside for low, high in pairwise(edges) if (inside := (overlaps > low) & (overlaps <= high)).any()
        ]
        axes.plot(
            [100 * overlaps[b].mean() for b in bins],
            [100 * found[b].mean() for b in bins],
            "o-",
            label=TITLES[method],
        )
    axes.set(xlabel="Overlap (%)", ylabel="Pairs found (%)", ylim=(-3, 103))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=100)
