"""The method, in the paper's order."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ..compute.workers import Workers
from ..surface.cloud import clean
from .causes import explained, too_few_points
from .cloud_pair import CloudPair
from .company import Standstill, find_standstill, which_is_the_world, without
from .conclusion import conclude, overruled
from .domain import domain_of
from .first_level import correspond, first_level, vote
from .inspection import Inspector
from .ladder import plan_scales
from .prepared import Prepared
from .prior import Prior
from .ranking import Ranking, rank
from .result import Result, Status
from .rivals import find_rivals
from .search import Hypothesis, later_levels, verify
from .settings import Settings
from .verdict import Verdict

# Scales that a side question gets.
_GLANCE = 2


def hough_transform(
    pair: CloudPair, prior: Prior | None, settings: Settings, most_scales: int | None = None
) -> tuple[Result, Ranking | None]:
    """Search at ever finer scales until one pose stands out, and judge it."""
    workers, domain = Workers(settings.threads), domain_of(pair, prior, settings)
    hypotheses: list[Hypothesis] = []
    inspector, ranking = None, None
    for scale in islice(plan_scales(pair, settings.voxel_size), most_scales):
        layers = pair.layers(scale, workers)  # Local frames, with their descriptors.
        search = correspond(pair, layers, scale, domain, settings, workers)
        if search is None:
            continue
        votes = vote(search)
        peaks = first_level(search, votes)  # In quaternions.
        levels = later_levels(
            search, peaks
        )  # In the Euler angles that are far from gimbal lock at each peak.
        verified = verify(search, levels)
        hypotheses += verified + find_rivals(search, verified, pair.has_map)
        inspector = inspector or Inspector(pair, search)
        ranking = rank(hypotheses, inspector)  # Refines the leading poses, and tests how sharp they are.
        if ranking and ranking.decisive:
            break
    if ranking:
        return conclude(ranking), ranking  # The verdict and the covariance.
    if inspector:
        where = " inside the prior and the up direction" if domain.restricted else ""
        verdict = Verdict(Status.NO_CONSENSUS, f"no local frames agree on a pose{where}")
    else:
        size = f"{settings.voxel_size:g}" if settings.voxel_size else "any size that suits both clouds"
        verdict = Verdict(Status.TOO_FEW_POINTS, f"too few points form a surface with voxels of {size}")
    return _unsolved(verdict, prior, settings), None


def find_pose(pair: CloudPair, prior: Prior | None, settings: Settings) -> Result:
    """The Hough transform, with a look past what moves with the sensor, and the true cause of a refusal."""
    if refusal := too_few_points(pair, settings.voxel_size):
        return _unsolved(refusal, prior, settings)
    result, ranking = hough_transform(pair, prior, settings)
    if ranking and (standstill := find_standstill(ranking)):
        result = _past_company(result, ranking, standstill, prior, settings)
    if result.accepted:
        return result

    def fits_when_scaled(factor: float) -> bool:
        cloud = pair.source.cloud
        source = Prepared(clean((cloud.points + cloud.centre) * factor), pair.source.workers)
        scaled, _ = hough_transform(
            CloudPair(source, pair.target), None, Settings(threads=settings.threads), _GLANCE
        )
        return scaled.status in (Status.ACCEPTED, Status.AMBIGUOUS)

    return overruled(
        result, explained(pair, Verdict(result.status, result.reason), settings, fits_when_scaled)
    )


def _past_company(
    result: Result, ranking: Ranking, standstill: Standstill, prior: Prior | None, settings: Settings
) -> Result:
    """Set aside what a standstill explains. If the rest agrees on another pose, decide which is the world."""
    pair, still = ranking.inspector.pair, standstill.hypothesis
    rest = without(pair, still.pose, ranking.inspector.fine)
    if not too_few_points(rest, settings.voxel_size):
        other, found = hough_transform(rest, prior, settings, _GLANCE)
        trusted = other.status in (Status.ACCEPTED, Status.AMBIGUOUS, Status.DEGENERATE)
        if found and found.sound and trusted and not found.inspector.shares_sampling(found.winner):
            world = which_is_the_world(
                pair, still.pose, other.transform, found.inspector.voxel, found.inspector.fine
            )
            if world > 0:
                return replace(other, reason=f"setting aside what moves with the sensor, {other.reason}")
            if world == 0 and other.accepted:
                reason = "part of the scene moved with the sensor, and it is unclear which part stands still"
                both = (pair.transform(still.pose),)
                return overruled(replace(other, rivals=both), Verdict(Status.AMBIGUOUS, reason))
    if standstill.only_nearby and result.accepted and ranking.inspector.shares_sampling(ranking.winner):
        reason = "only what is near the sensor fits, and that may move with it"
        return overruled(result, Verdict(Status.NO_CONSENSUS, reason))
    return result


def _unsolved(verdict: Verdict, prior: Prior | None, settings: Settings) -> Result:
    guess = np.eye(4) if prior is None else prior.transform.copy()
    return Result(*verdict, guess, parameterization=settings.parameterization)
