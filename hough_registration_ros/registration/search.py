"""One search at one voxel size: votes, Hough levels and verified candidates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..compute.rows import Parts
from ..compute.workers import Workers
from ..surface.normals import Surface
from ..surface.view import View
from ..voting.charts import Cells
from ..voting.correspondences import count_support
from ..voting.parameterizations import PARAMETERIZATIONS, chart_bits
from ..voting.sharpening import LEVEL, sharpen
from .cloud_pair import CloudPair
from .domain import Domain
from .first_level import Ballot, hold_ballot, leading_peaks
from .lookalikes import bounding_axes, half_turns
from .scale import Scale
from .scoring import PLAUSIBLE, score, share_support, terms
from .settings import Settings
from .verification import EVIDENCE, settle, weigh

# In voxels: how near a settled pose must bring a match for it to count as support.
_REACH = 1.5
# Exhaustive matching has no descriptors to agree, so every pose gets the usual support of a wrong one.
_BLIND_SUPPORT = 20
# How far a settled pose may still be from its polished self.
_UNPOLISHED_ANGLE, _UNPOLISHED_VOXELS = 0.02, 0.3


@dataclass(frozen=True, eq=False)
class Candidates:
    """Poses between the centred clouds, one in each row, best supported first."""

    peaks: Array
    """The settled poses, in the form of peaks."""
    records: Array
    """The Hough levels that led to each."""
    evidence: Array
    terms: Array
    scores: Array
    inside: Array
    """Whether the domain allows each."""
    pivot: Parts
    cells: Cells
    surfaces: tuple[Surface, Surface]


def search(
    pair: CloudPair, domain: Domain, scale: Scale, settings: Settings, workers: Workers
) -> Candidates | None:
    """Return None if no vote can be held at this voxel size."""
    small, large = layers = pair.layers(scale, workers)
    ballot = hold_ballot(layers, pair, domain, scale, settings, workers)
    if ballot is None:
        return None
    tasks: list[Callable[[], Any]] = [
        partial(leading_peaks, ballot, domain, scale),
        partial(bounding_axes, small.surface),
    ]
    if scale.first and settings.refine:  # Finding peaks takes one thread, so another gets the polish ready.
        tasks[1:1] = [partial(cloud.grid, scale.fine) for cloud in (pair.small, pair.large)]
    peaks, *_, box = workers.run(tasks)

    surfaces, pivot = (small.surface, large.surface), ballot.matches.pivot
    views = small.view, large.view._replace(reach=0.0) if pair.has_map else large.view
    verify = partial(_verify, ballot, surfaces, views, settings, workers)
    peaks, records, evidence, table = verified = verify(peaks)
    if len(peaks) and (scores := score(table)).max() > PLAUSIBLE:
        best = int(np.argmax(scores))
        if len(turned := half_turns(*surfaces, box, peaks[best], pivot)):
            lookalikes = verify(turned)
            share_support(lookalikes[-1], table[best])
            peaks, records, evidence, table = map(np.concatenate, zip(verified, lookalikes, strict=True))
    inside = domain.contains(peaks, pivot, _UNPOLISHED_ANGLE, _UNPOLISHED_VOXELS * scale.voxel)
    return Candidates(
        peaks, records, evidence, table, score(table), inside, pivot, ballot.tables[0], surfaces
    )


def _verify(
    ballot: Ballot,
    surfaces: tuple[Surface, Surface],
    views: tuple[View, View],
    settings: Settings,
    workers: Workers,
    rough: Array,
) -> tuple[Array, Array, Array, Array]:
    """Sharpen and settle first-level peaks; return their poses, records, evidence and score terms."""
    matches, charts = ballot.matches, tuple(map(chart_bits, PARAMETERIZATIONS[settings.parameterization]))
    records = np.empty((len(rough), settings.levels), LEVEL)
    records[list(rough.dtype.names)][:, 0] = rough
    peaks, evidence = np.empty_like(rough), np.empty(len(rough), EVIDENCE)

    def verify(first: int, last: int) -> None:
        sharpen(matches, *surfaces, ballot.tables[0], charts, records[first:last])
        peaks[first:last] = records[list(rough.dtype.names)][first:last, -1]
        settle(*surfaces, matches.pivot, peaks[first:last])
        weigh(*surfaces, views, matches.pivot, peaks[first:last], evidence[first:last])

    workers.split(verify, len(peaks), grain=2)
    support = (
        np.full(len(peaks), _BLIND_SUPPORT) if ballot.exhaustive else count_support(matches, peaks, _REACH)
    )
    return peaks, records, evidence, terms(evidence, support, views[0].reach > 0.0, views[1].reach > 0.0)
