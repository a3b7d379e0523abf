"""The first Hough level: match keypoints, cast votes, and choose the peaks that go on."""

import numpy as np

from ..compute.workers import Workers
from ..surface.features import Features
from ..surface.scale import Scale
from ..voting.charts import Cells, safe_chart
from ..voting.correspondences import count_support, pair_frames
from ..voting.matching import match, match_all
from ..voting.parameterizations import CHARTS, PARAMETERIZATIONS, chart_bits
from ..voting.pca_index import PcaIndex
from ..voting.peaks import Peaks, distinct, peaks_from_poses
from ..voting.table import find_peaks
from ..voting.votes import cast_votes
from .cloud_pair import CloudPair
from .domain import CentredPrior, Domain
from .hypotheses import Search
from .prepared import Layer
from .settings import Settings

# In radians: a cell of the first level, which is 0.1 in each quaternion component.
ROTATION_CELL = 0.2
# A translation cell of the first level is the larger of these: in voxels, and in radii of the source.
_CELL_IN_VOXELS, _CELL_IN_RADII = 3.0, 0.15
# Peaks that are ranked by their support, for each one that becomes a hypothesis.
_PEAKS_PER_HYPOTHESIS = 5
# In voxels: how near a peak must bring a correspondence for it to count as support.
_SUPPORT_RADIUS = 2.5
# In cells: coarse ICP would take peaks nearer each other than this to the same pose.
_SAME_PEAK = 1.5
# A peak with under this share of the best support is kept only to reach the minimum number of hypotheses.
_COMPETING, _FEWEST_HYPOTHESES = 0.2, 4
# Fewer keypoints than this cannot tell one pose from another.
FEWEST_KEYPOINTS = 24


def correspond(
    pair: CloudPair,
    layers: tuple[Layer, Layer],
    scale: Scale,
    domain: Domain,
    settings: Settings,
    workers: Workers,
) -> Search | None:
    """Pair the local frames. Return None if the clouds have too little surface at this scale."""
    small, large = layers
    source, target, pca_index = small.features, large.features, large.pca_index
    assert pca_index is not None
    if domain.prior and pair.has_map and scale.first:
        target, pca_index = _near_prior(target, pca_index, domain.prior, source)
    if min(len(source.frames), len(target.frames)) < FEWEST_KEYPOINTS:
        return None
    if settings.matching == "exhaustive":
        pairs = match_all(source, target)
    else:
        pairs = match(source, pca_index, scale.choices, scale.correspondences, workers)
    width = max(_CELL_IN_VOXELS * scale.voxel, _CELL_IN_RADII * source.radius)
    charts = PARAMETERIZATIONS[settings.parameterization].first
    tables = tuple(Cells(CHARTS.index(chart), ROTATION_CELL, width, pair.reversed) for chart in charts)
    own, other = small.range_image, large.range_image
    images = own, other._replace(max_range=0.0) if pair.has_map else other
    correspondences = pair_frames(source, target, pairs, scale.voxel)
    return Search(
        scale, small.surface, large.surface, images, correspondences, tables, domain, settings, workers
    )


def vote(search: Search) -> Peaks:
    spanning = not search.exhaustive
    anchors = search.scale.anchors if spanning else search.correspondences.size
    return cast_votes(search.correspondences, anchors, search.workers, spanning)


def first_level(search: Search, votes: Peaks) -> Peaks:
    """The best-supported peaks in the domain. After the first search, also those of the whole table.

    Those expose a wrong prior, inside which an aliased place would otherwise win unopposed.
    """
    domain, scale, cells, matches = search.domain, search.scale, search.tables[0], search.correspondences
    groups, leading = [], []
    if domain.restricted:
        inside = domain.contains(votes, matches.pivot, cells.rotation, cells.translation)
        groups.append(votes.compress(inside))
    if not (domain.restricted and scale.first):
        groups.append(votes)
    for group in groups:
        peaks = peaks_of(group, search.tables, _PEAKS_PER_HYPOTHESIS * scale.hypotheses)
        # Exhaustive matching makes any overlap count as support, so there the votes rank peaks better.
        support = peaks["votes"] if search.exhaustive else count_support(matches, peaks, _SUPPORT_RADIUS)
        order = np.argsort(-support, kind="stable")
        peaks, support = peaks[order], support[order]
        apart = distinct(peaks, _SAME_PEAK * cells.rotation, _SAME_PEAK * cells.translation)
        contenders = np.count_nonzero(support[apart] > _COMPETING * support[:1])
        leading.append(peaks[apart][: min(max(contenders, _FEWEST_HYPOTHESES), scale.hypotheses)])
    if domain.prior:
        leading.append(peaks_from_poses([domain.prior.pose], matches.pivot))
    return np.concatenate(leading)


def peaks_of(votes: Peaks, tables: tuple[Cells, ...], most: int) -> Peaks:
    """With several tables, each supplies the peaks at which its chart is the one far from singularity."""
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


def _near_prior(
    map_: Features, pca_index: PcaIndex, prior: CentredPrior, scan: Features
) -> tuple[Features, PcaIndex]:
    """The part of a map that the bulk of the scan can reach from its prior."""
    offsets = map_.positions - np.array(prior.image, np.float32)
    arm = np.linalg.norm(np.subtract(scan.centroid, prior.anchor))
    reach = prior.translation_bound + arm + 2.0 * scan.radius
    rows = np.flatnonzero(np.einsum("ij,ij->i", offsets, offsets) < reach * reach)
    return Features(map_.frames[rows], map_.descriptors[:0]), pca_index.subset(rows)
