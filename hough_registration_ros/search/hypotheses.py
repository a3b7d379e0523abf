"""The steps of one search at one scale, from the first level's peaks to scored hypotheses."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..compute.arrays import Scalars
from ..compute.workers import Workers
from ..icp.plane_to_plane import Fit
from ..rotations.poses import Pose
from ..surface.normals import Surface
from ..surface.range_image import RangeImage
from ..surface.scale import Scale
from ..voting.charts import Cells
from ..voting.correspondences import Correspondences, count_support
from ..voting.later_levels import LEVEL, vote_later_levels
from ..voting.parameterizations import PARAMETERIZATIONS, chart_bits
from ..voting.peaks import PEAK, Peaks, peaks_from_poses, poses_from_peaks
from .domain import Domain
from .evidence import EVIDENCE, coarse_icp, count_evidence
from .score import HOPELESS, MIN_Z_SCORE, PLAUSIBLE, log_odds, score_evidence
from .settings import Settings

# In voxels: how near an aligned pose must bring a correspondence for it to count as support.
_SUPPORT_RADIUS = 1.5
# Exhaustive matching has no descriptor support, so every pose gets the typical support of a wrong one.
_EXHAUSTIVE_SUPPORT = 20
# In radians and voxels: how far refinement may still move a pose after coarse ICP.
_UNREFINED_ANGLE, _UNREFINED_VOXELS = 0.02, 0.3
# Inside a prior, a pose with this overlap is plausible, however little structure the clouds have.
_PRIOR_OVERLAP = 0.5
_PEAK_FIELDS = ["rotation", "image", "votes"]


@dataclass(frozen=True, eq=False)
class Search:
    """What the steps at one scale share. The source is the smaller cloud, and the target the larger."""

    scale: Scale
    source: Surface
    target: Surface
    range_images: tuple[RangeImage, RangeImage]
    correspondences: Correspondences
    tables: tuple[Cells, ...]
    """One for each chart of the first level."""
    domain: Domain
    settings: Settings
    workers: Workers

    @property
    def exhaustive(self) -> bool:
        return self.settings.matching == "exhaustive"

    @property
    def has_viewpoints(self) -> bool:
        return all(image.has_viewpoint for image in self.range_images)


@dataclass(eq=False)
class Hypothesis:
    """A pose between the centred clouds, with its evidence. A `Verifier` adds `fit` and `z_score`."""

    pose: Pose
    score: float
    support: int
    """The correspondences that agree with the pose."""
    overlap: float
    free_space_violation: float
    """The shares of the two clouds that lie in each other's free space, added."""
    terms: Scalars = field(repr=False)
    """What the score is the weighted sum of."""
    inside: bool
    """Whether the domain allows it."""
    levels: Peaks = field(repr=False)
    """The Hough levels that led to it."""
    search: Search = field(repr=False)
    fit: Fit | None = field(default=None, repr=False)
    z_score: float | None = None
    """How significantly the pose loses inliers when it is perturbed. None until it is verified."""

    @property
    def log_odds(self) -> float:
        return self.score if self.z_score is None else log_odds(self.score, self.z_score, self.min_score)

    @property
    def significant(self) -> bool:
        return (self.z_score or 0.0) > MIN_Z_SCORE

    @property
    def min_score(self) -> float:
        """A prior leaves few poses that could fit by chance, so a small or sparse cloud may score less."""
        return HOPELESS if self.inside and self.search.domain.prior else PLAUSIBLE


def best_score(hypotheses: list[Hypothesis]) -> float:
    return max((each.score for each in hypotheses), default=-np.inf)


def later_levels(search: Search, peaks: Peaks) -> Peaks:
    """A row of LEVEL records for each first-level peak. This is where the parameterization switches."""
    charts = tuple(map(chart_bits, PARAMETERIZATIONS[search.settings.parameterization]))
    levels = np.empty((len(peaks), search.settings.levels), LEVEL)
    levels[_PEAK_FIELDS][:, 0] = peaks

    def process(first: int, last: int) -> None:
        vote_later_levels(
            search.correspondences, search.source, search.target, search.tables[0], charts, levels[first:last]
        )

    search.workers.split(process, len(peaks), grain=2)
    return levels


def score_peaks(search: Search, levels: Peaks) -> list[Hypothesis]:
    """Align the last level's peaks by coarse ICP, and score them."""
    source, target, pivot = search.source, search.target, search.correspondences.pivot
    peaks, evidence = levels[_PEAK_FIELDS][:, -1].astype(PEAK), np.empty(len(levels), EVIDENCE)

    def process(first: int, last: int) -> None:
        coarse_icp(source, target, pivot, peaks[first:last])
        count_evidence(source, target, search.range_images, pivot, peaks[first:last], evidence[first:last])

    search.workers.split(process, len(peaks), grain=2)
    support = np.full(len(peaks), _EXHAUSTIVE_SUPPORT)
    if not search.exhaustive:
        support = count_support(search.correspondences, peaks, _SUPPORT_RADIUS)
    scores, terms, violations = score_evidence(evidence, support, search.has_viewpoints)
    overlaps = np.minimum(evidence["inliers"] / len(source.points), 1.0)
    inside = search.domain.contains(peaks, pivot, _UNREFINED_ANGLE, _UNREFINED_VOXELS * search.scale.voxel)
    if search.domain.prior:
        scores = np.where(inside & (overlaps > _PRIOR_OVERLAP), np.maximum(scores, PLAUSIBLE), scores)
    columns = scores, support, overlaps, violations, terms, inside
    rows = zip(poses_from_peaks(peaks, pivot), *(column.tolist() for column in columns), levels, strict=True)
    return [Hypothesis(*row, search) for row in rows]  # type: ignore[call-arg]


def overlap_at(search: Search, pose: Pose) -> float:
    """The overlap of any pose, at this search's voxels."""
    pivot, evidence = search.correspondences.pivot, np.empty(1, EVIDENCE)
    peaks = peaks_from_poses([pose], pivot)
    count_evidence(search.source, search.target, search.range_images, pivot, peaks, evidence)
    return float(evidence["inliers"][0] / len(search.source.points))


def score_unvoted(search: Search, peaks: Peaks) -> list[Hypothesis]:
    """Score peaks that no correspondences voted for. The few that agree by chance would only bias them."""
    alone = replace(search, correspondences=search.correspondences._replace(size=0))
    return score_peaks(search, later_levels(alone, peaks))
