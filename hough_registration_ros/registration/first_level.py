"""The first Hough level: who votes, and which peaks go on."""

from dataclasses import dataclass

import numpy as np

from ..compute.workers import Workers
from ..surface.features import Features
from ..voting.charts import Cells, safe_chart
from ..voting.codebook import Codebook
from ..voting.correspondences import Correspondences, count_support, pair_frames
from ..voting.exhaustive import match_all
from ..voting.matching import match
from ..voting.parameterizations import CHARTS, PARAMETERIZATIONS, chart_bits
from ..voting.peaks import Peaks, distinct, peaks_from_poses
from ..voting.table import find_peaks
from ..voting.votes import cast_curvature_votes, cast_votes
from .cloud_pair import CloudPair
from .domain import Domain, Guess
from .prepared import Layer
from .scale import Scale
from .settings import Settings

# In radians: a cell of the first level, which is 0.1 in each quaternion component.
ROTATION_CELL = 0.2
# A translation cell of the first level is the larger of these: in voxels, and in radii of the source.
_CELL_IN_VOXELS, _CELL_IN_RADII = 3.0, 0.15
# Peaks that are ranked by their support, for each candidate that is verified.
_PEAKS_PER_CANDIDATE = 5
# In voxels: how near a peak must bring a match for it to count as support.
_REACH = 2.5
# In cells: peaks nearer each other than this would settle on the same pose.
_SAME_PEAK = 1.5
# A peak with less than this share of the best one's support is verified only to make up the number.
_CONTENDING, _FEWEST_CANDIDATES = 0.2, 4
# Fewer keypoints than this cannot tell one pose from another.
_FEWEST_KEYPOINTS = 24
# A further search is made only if it compares fewer pairs of descriptors than this: a few seconds' work.
_MOST_COMPARISONS = 2e9


@dataclass(frozen=True, eq=False)
class Ballot:
    matches: Correspondences
    votes: Peaks
    tables: tuple[Cells, ...]
    """One for each chart of the first level."""
    exhaustive: bool


def hold_ballot(
    layers: tuple[Layer, Layer],
    pair: CloudPair,
    domain: Domain,
    scale: Scale,
    settings: Settings,
    workers: Workers,
) -> Ballot | None:
    """Return None if the clouds have too little surface at this voxel size, or too much."""
    small, large, codebook = layers[0].features, layers[1].features, layers[1].codebook
    assert codebook is not None
    if domain.guess and pair.has_map and scale.first:
        large, codebook = _near_guess(large, codebook, domain.guess, small)
    counts = len(small.frames), len(large.frames)
    if min(counts) < _FEWEST_KEYPOINTS or (counts[0] * counts[1] > _MOST_COMPARISONS and not scale.first):
        return None
    if exhaustive := settings.matching == "exhaustive":
        matches = pair_frames(small, large, match_all(small, large), scale.voxel)
        votes = cast_curvature_votes(matches, workers)
    else:
        pairs = match(small, codebook, scale.choices, scale.matches, workers)
        matches = pair_frames(small, large, pairs, scale.voxel)
        votes = cast_votes(matches, scale.anchors, workers)
    width = max(_CELL_IN_VOXELS * scale.voxel, _CELL_IN_RADII * small.radius)
    charts = PARAMETERIZATIONS[settings.parameterization].first
    tables = tuple(Cells(CHARTS.index(chart), ROTATION_CELL, width, pair.reversed) for chart in charts)
    return Ballot(matches, votes, tables, exhaustive)


def leading_peaks(ballot: Ballot, domain: Domain, scale: Scale) -> Peaks:
    """The best-supported peaks in the domain. After the first search, also those of the whole table.

    They show up a wrong prior, inside which some lookalike would otherwise win unopposed.
    """
    matches, votes, cells, groups = ballot.matches, ballot.votes, ballot.tables[0], []
    if domain.restricted:
        groups.append(votes[domain.contains(votes, matches.pivot, cells.rotation, cells.translation)])
    if not (domain.restricted and scale.first):
        groups.append(votes)
    leading = []
    for group in groups:
        peaks = peaks_of(group, ballot.tables, _PEAKS_PER_CANDIDATE * scale.candidates)
        # Among all pairs of frames, any overlap is support, so there the votes say more.
        support = peaks["votes"] if ballot.exhaustive else count_support(matches, peaks, _REACH)
        order = np.argsort(-support, kind="stable")
        peaks, support = peaks[order], support[order]
        apart = distinct(peaks, _SAME_PEAK * cells.rotation, _SAME_PEAK * cells.translation)
        contenders = np.count_nonzero(support[apart] > _CONTENDING * support[:1])
        leading.append(peaks[apart][: min(max(contenders, _FEWEST_CANDIDATES), scale.candidates)])
    if domain.guess:
        leading.append(peaks_from_poses([domain.guess.pose], matches.pivot))
    return np.concatenate(leading)


def peaks_of(votes: Peaks, tables: tuple[Cells, ...], most: int) -> Peaks:
    """Of several tables, each answers for the rotations at which it is the safe one."""
    if len(tables) == 1:
        return find_peaks(votes, tables[0], most)
    allowed, kept = chart_bits(tuple(CHARTS[cells.chart] for cells in tables)), []
    for cells in tables:
        peaks = find_peaks(votes, cells, most)
        owners = [
            safe_chart(tuple(turn), allowed, cells.rotation, cells.reversed) for turn in peaks["rotation"]
        ]
        kept.append(peaks[np.equal(owners, cells.chart)])
    return np.concatenate(kept)


def _near_guess(
    map_: Features, codebook: Codebook, guess: Guess, scan: Features
) -> tuple[Features, Codebook]:
    """The part of a map that the bulk of the scan can reach from its prior."""
    offsets = map_.positions - np.array(guess.image, np.float32)
    arm = np.linalg.norm(np.subtract(scan.centroid, guess.anchor))
    reach = guess.translation_bound + arm + 2.0 * scan.radius
    rows = np.flatnonzero(np.einsum("ij,ij->i", offsets, offsets) < reach * reach)
    return Features(map_.frames[rows], map_.descriptors[:0]), codebook.subset(rows)
