"""The steps of one search at one scale, from the votes to verified hypotheses."""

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
from ..voting.later_levels import LEVEL, sharpen
from ..voting.parameterizations import PARAMETERIZATIONS, chart_bits
from ..voting.peaks import PEAK, Peaks, peaks_from_poses, poses_from_peaks
from .domain import Domain
from .evidence import EVIDENCE, coarse_icp, weigh
from .score import BLUNTEST, CONVINCING, HOPELESS, PLAUSIBLE, USUAL_SHARPNESS, merit, score, terms, trespass
from .settings import Settings

# In voxels: how near a settled pose must bring a correspondence for it to count as support.
_REACH = 1.5
# Exhaustive matching has no descriptors to agree, so every pose gets the usual support of a wrong one.
_BLIND_SUPPORT = 20
# How far a settled pose may still be from its refined self.
_UNREFINED_ANGLE, _UNREFINED_VOXELS = 0.02, 0.3
_MOSTLY = 0.5
_PEAK_FIELDS = ["rotation", "image", "votes"]


@dataclass(frozen=True, eq=False)
class Search:
    """What the steps at one scale share. The source is the smaller cloud, and the target the larger."""

    scale: Scale
    source: Surface
    target: Surface
    views: tuple[RangeImage, RangeImage]
    correspondences: Correspondences
    tables: tuple[Cells, ...]
    """One for each chart of the first level."""
    domain: Domain
    settings: Settings
    workers: Workers


@dataclass(eq=False)
class Hypothesis:
    """A pose between the centred clouds, and what is known of it. An `Verifier` adds to that."""

    pose: Pose
    score: float
    support: int
    overlap: float
    trespass: float
    """The shares of the two clouds that lie in each other's free space, added."""
    terms: Scalars = field(repr=False)
    """What the score is the weighted sum of."""
    inside: bool
    """Whether the domain allows it."""
    levels: Peaks = field(repr=False)
    """The Hough levels that led to it."""
    search: Search = field(repr=False)
    fit: Fit | None = field(default=None, repr=False)
    sharpness: float | None = None

    @property
    def merit(self) -> float:
        return self.score if self.sharpness is None else merit(self.score, self.sharpness, self.least_score)

    @property
    def sharp(self) -> bool:
        return (self.sharpness or 0.0) > BLUNTEST

    @property
    def sound(self) -> bool:
        """Whether it is plausible and sharp. If only a prior makes it plausible, it must be clearly sharp."""
        if self.inside and self.search.domain.guess and self.score < CONVINCING:
            return self.score > self.least_score and (self.sharpness or 0.0) > USUAL_SHARPNESS
        return self.sharp and self.score > PLAUSIBLE

    @property
    def least_score(self) -> float:
        """A prior leaves chance few poses to try, so a small or sparse cloud can do with less."""
        return HOPELESS if self.inside and self.search.domain.guess else PLAUSIBLE


def best_score(hypotheses: list[Hypothesis]) -> float:
    return max((each.score for each in hypotheses), default=-np.inf)


def later_levels(search: Search, peaks: Peaks) -> Peaks:
    """A row of LEVEL records for each first-level peak. This is where the parameterization switches."""
    charts = tuple(map(chart_bits, PARAMETERIZATIONS[search.settings.parameterization]))
    levels = np.empty((len(peaks), search.settings.levels), LEVEL)
    levels[_PEAK_FIELDS][:, 0] = peaks

    def some(first: int, last: int) -> None:
        sharpen(
            search.correspondences, search.source, search.target, search.tables[0], charts, levels[first:last]
        )

    search.workers.split(some, len(peaks), grain=2)
    return levels


def verify(search: Search, levels: Peaks) -> list[Hypothesis]:
    """Settle the last level's peaks on the surfaces, and score them."""
    source, target, pivot = search.source, search.target, search.correspondences.pivot
    peaks, evidence = levels[_PEAK_FIELDS][:, -1].astype(PEAK), np.empty(len(levels), EVIDENCE)

    def some(first: int, last: int) -> None:
        coarse_icp(source, target, pivot, peaks[first:last])
        weigh(source, target, search.views, pivot, peaks[first:last], evidence[first:last])

    search.workers.split(some, len(peaks), grain=2)
    blind = search.settings.matching == "exhaustive"
    support = (
        np.full(len(peaks), _BLIND_SUPPORT) if blind else count_support(search.correspondences, peaks, _REACH)
    )
    table = terms(evidence, support, all(view.reach > 0.0 for view in search.views))
    scores = score(table)
    overlaps = np.minimum(evidence["on"] / len(source.points), 1.0)
    inside = search.domain.contains(peaks, pivot, _UNREFINED_ANGLE, _UNREFINED_VOXELS * search.scale.voxel)
    if search.domain.guess:  # What mostly fits where it was expected is plausible, however little it shows.
        scores = np.where(inside & (overlaps > _MOSTLY), np.maximum(scores, PLAUSIBLE), scores)
    columns = scores, support, overlaps, trespass(evidence).sum(axis=1), table, inside
    rows = zip(poses_from_peaks(peaks, pivot), *(column.tolist() for column in columns), levels, strict=True)
    return [Hypothesis(*row, search) for row in rows]  # type: ignore[call-arg]


def overlap_at(search: Search, pose: Pose) -> float:
    """The overlap of any pose, at this search's voxels."""
    pivot, evidence = search.correspondences.pivot, np.empty(1, EVIDENCE)
    weigh(search.source, search.target, search.views, pivot, peaks_from_poses([pose], pivot), evidence)
    return float(evidence["on"][0] / len(search.source.points))


def verify_unvoted(search: Search, peaks: Peaks) -> list[Hypothesis]:
    """For peaks that no correspondences voted for: the few that chance puts near would lead them astray."""
    alone = replace(search, correspondences=search.correspondences._replace(size=0))
    return verify(search, later_levels(alone, peaks))
