"""One search at one voxel size: matches, votes, Hough levels and verified candidates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..compute.rows import Parts
from ..compute.workers import Workers
from ..surface.features import Features
from ..surface.normals import Surface
from ..surface.view import View
from ..voting.charts import QUATERNION, Cells
from ..voting.codebook import Codebook
from ..voting.matching import match
from ..voting.sharpening import CHART, MARGIN, RECORD, sharpen
from ..voting.support import count_support
from ..voting.table import distinct, find_peaks
from ..voting.votes import Matches, cast_votes, pair_frames
from .domain import Domain, Guess
from .lookalikes import bounding_axes, half_turns
from .pairing import Pairing
from .scale import Effort
from .scoring import PLAUSIBLE, score, share_support, terms
from .settings import Settings
from .verification import EVIDENCE, settle, weigh

# In radians: a cell of the first level, which is 0.1 in each quaternion component.
ROTATION_CELL = 0.2
# A translation cell of the first level is the larger of these: in voxels, and in radii of the source.
_CELL_IN_VOXELS, _CELL_IN_RADII = 3.0, 0.15
# Peaks of the first level that are ranked by their support, for each candidate that is verified.
_PEAKS_PER_CANDIDATE = 5
# In voxels: how near a first-level peak, and a settled pose, must bring a match for it to count.
_ROUGH_REACH, _SETTLED_REACH = 2.5, 1.5
# In cells of the first level: peaks nearer each other than this would settle on the same pose.
_SAME_PEAK = 1.5
# A peak with less than this share of the best one's support is verified only to make up the number.
_CONTENDING, _FEWEST_CANDIDATES = 0.2, 4
# Fewer keypoints than this cannot tell one pose from another.
_FEWEST_KEYPOINTS = 24
# How far a settled pose may still be from its polished self.
_UNPOLISHED_ANGLE, _UNPOLISHED_VOXELS = 0.02, 0.3
# A search is made only if it compares fewer pairs of descriptors than this: a few seconds' work.
_MOST_COMPARISONS = 2e9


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
    pairing: Pairing, domain: Domain, effort: Effort, settings: Settings, workers: Workers
) -> Candidates | None:
    """Return None if the clouds have too little surface at this voxel size, or too much."""
    # The large cloud has more steps, so it stays on this thread, where it can hand some to the others.
    large, small = workers.run(
        [lambda: pairing.large.layer(effort, True), lambda: pairing.small.layer(effort, False)]
    )
    assert large.codebook is not None
    features, codebook = large.features, large.codebook
    if domain.guess and pairing.has_map and effort.first:
        features, codebook = _near_guess(features, codebook, domain.guess, small.features)
    counts = len(small.features.frames), len(features.frames)
    if min(counts) < _FEWEST_KEYPOINTS or (counts[0] * counts[1] > _MOST_COMPARISONS and not effort.first):
        return None

    pairs = match(small.features, codebook, effort.choices, effort.matches, workers)
    matches = pair_frames(small.features, features, pairs, effort.voxel)
    votes = cast_votes(matches, effort.anchors, workers)
    translation_cell = max(_CELL_IN_VOXELS * effort.voxel, _CELL_IN_RADII * small.features.radius)
    cells = Cells(QUATERNION, ROTATION_CELL, translation_cell, pairing.reversed)
    tasks: list[Callable[[], Any]] = [
        partial(_leading_peaks, matches, votes, cells, domain, effort),
        partial(bounding_axes, small.surface),
    ]
    if effort.first and settings.refine:  # Finding peaks takes one thread, so another gets the polish ready.
        tasks[1:1] = [partial(cloud.grid, effort.fine) for cloud in (pairing.small, pairing.large)]
    peaks, *_, box = workers.run(tasks)

    surfaces = small.surface, large.surface
    views = small.view, large.view._replace(reach=0.0) if pairing.has_map else large.view
    verify = partial(_verify, matches, surfaces, views, cells, settings.levels, workers)
    records, peaks, evidence, table = verify(peaks)
    if len(peaks) and (scores := score(table)).max() > PLAUSIBLE:
        best = int(np.argmax(scores))
        turned = half_turns(*surfaces, box, peaks[best], matches.pivot)
        if len(turned):
            found = verify(turned)
            share_support(found[-1], table[best])
            records, peaks, evidence, table = map(
                np.concatenate, zip((records, peaks, evidence, table), found, strict=True)
            )
    inside = domain.contains(peaks, matches.pivot, _UNPOLISHED_ANGLE, _UNPOLISHED_VOXELS * effort.voxel)
    return Candidates(peaks, records, evidence, table, score(table), inside, matches.pivot, cells, surfaces)


def _verify(
    matches: Matches,
    surfaces: tuple[Surface, Surface],
    views: tuple[View, View],
    cells: Cells,
    levels: int,
    workers: Workers,
    rough: Array,
) -> tuple[Array, Array, Array, Array]:
    """Sharpen and settle first-level peaks; return their records, poses, evidence and score terms."""
    records = np.empty((len(rough), levels, RECORD))
    records[:, 0, :8], records[:, 0, CHART], records[:, 0, MARGIN] = rough, QUATERNION, np.nan
    peaks, evidence = np.empty_like(rough), np.empty((len(rough), EVIDENCE))

    def verify(first: int, last: int) -> None:
        sharpen(matches, *surfaces, cells, records[first:last])
        peaks[first:last] = records[first:last, -1, :8]
        settle(*surfaces, matches.pivot, peaks[first:last])
        weigh(*surfaces, views, matches.pivot, peaks[first:last], evidence[first:last])

    workers.split(verify, len(peaks), grain=2)
    support = count_support(matches, peaks, _SETTLED_REACH)
    return records, peaks, evidence, terms(evidence, support, views[0].reach > 0.0, views[1].reach > 0.0)


def _leading_peaks(matches: Matches, votes: Array, cells: Cells, domain: Domain, effort: Effort) -> Array:
    """The best-supported peaks in the domain. After the first search, also those of the whole table.

    They show up a wrong prior, inside which some lookalike would otherwise win unopposed.
    """
    groups = []
    if domain.restricted:
        groups.append(votes[domain.contains(votes, matches.pivot, cells.rotation, cells.translation)])
    if not (domain.restricted and effort.first):
        groups.append(votes)
    leading = []
    for group in groups:
        peaks = find_peaks(group, cells, _PEAKS_PER_CANDIDATE * effort.candidates)
        support = count_support(matches, peaks, _ROUGH_REACH)
        order = np.argsort(-support, kind="stable")
        peaks, support = peaks[order], support[order]
        apart = distinct(peaks, _SAME_PEAK * cells.rotation, _SAME_PEAK * cells.translation)
        contenders = np.count_nonzero(support[apart] > _CONTENDING * support[:1])
        leading.append(peaks[apart][: min(max(contenders, _FEWEST_CANDIDATES), effort.candidates)])
    if domain.guess:
        leading.append(domain.guess.peak(matches.pivot))
    return np.concatenate(leading)


def _near_guess(
    map_: Features, codebook: Codebook, guess: Guess, scan: Features
) -> tuple[Features, Codebook]:
    """The part of a map that the bulk of the scan can reach from its prior."""
    offsets = map_.frames[:, :3] - np.array(guess.image, np.float32)
    reach = (
        guess.translation_bound + np.linalg.norm(np.subtract(scan.centroid, guess.anchor)) + 2.0 * scan.radius
    )
    rows = np.flatnonzero(np.einsum("ij,ij->i", offsets, offsets) < reach * reach)
    return Features(map_.frames[rows], map_.descriptors[:0]), codebook.subset(rows)
