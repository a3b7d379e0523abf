"""The method, in the paper's order."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..compute.arrays import Vector
from ..compute.workers import Workers
from ..search.cloud_pair import Budget, CloudPair
from ..search.domain import domain_of
from ..search.first_level import correspond, first_level, vote
from ..search.hypotheses import Hypothesis, Search, best_score, later_levels, score_peaks
from ..search.prepared import Prepared
from ..search.prior import Prior
from ..search.rivals import find_rivals
from ..search.schedule import plan_scales
from ..search.score import HOPELESS
from ..search.settings import Settings
from ..surface.cloud import clean
from ..verification.ego_points import Standstill, find_standstill, sensor_moved, unexplained_points
from ..verification.perturbation import Verifier
from ..verification.ranking import Ranking, rank, ties_outside, verify_leader
from ..verification.status import Status, Verdict
from ..verification.verdict import Competitor, Rivalry
from .causes import explained, too_few_points
from .conclusion import conclude, overruled
from .result import Result

# Scales that a secondary registration gets, such as the test for a unit mismatch.
_QUICK_SCALES = 2
_UNCHECKED = "the map has like places outside the prior, and the search ran out of its budget to compare them"


def hough_transform(
    pair: CloudPair, prior: Prior | None, settings: Settings, most_scales: int | None = None
) -> tuple[Result, Ranking | None]:
    """Search at ever finer scales until one pose stands out, and judge it."""
    workers, domain = Workers(settings.threads), domain_of(pair, prior, settings)
    hypotheses: list[Hypothesis] = []
    verifier, ranking = None, None
    for scale in islice(plan_scales(pair, settings.voxel_size), most_scales):
        if hypotheses and best_score(hypotheses) < scale.skip_below:
            continue
        layers = pair.layers(scale, workers)  # Local frames, with their descriptors.
        search = correspond(pair, layers, scale, domain, settings, workers)
        if search is None:
            continue
        tasks: list[Callable[[], Any]] = [partial(_hough_levels, search)]
        if verifier is None:  # Other threads prepare it meanwhile.
            tasks += (verifier := Verifier(pair, search)).preparations()
        scored = workers.run(tasks)[0]
        hypotheses += scored + _rivals_while_verifying(search, scored, verifier)
        if best_score(hypotheses) < HOPELESS:
            continue
        ranking = rank(hypotheses, verifier)  # Refines the leading poses, and tests them by perturbation.
        if ranking and ranking.decisive:
            break
    if verifier and (ranking := ranking or rank(hypotheses, verifier)):
        return conclude(ranking), ranking  # The verdict and the covariance.
    if verifier:
        where = " inside the prior and the up direction" if domain.restricted else ""
        verdict = Verdict(Status.NO_CONSENSUS, f"no local frames agree on a pose{where}")
    else:
        size = f"{settings.voxel_size:g}" if settings.voxel_size else "any size that suits both clouds"
        verdict = Verdict(Status.TOO_FEW_POINTS, f"too few points form a surface with voxels of {size}")
    return unsolved(verdict, prior, settings), None


def _hough_levels(search: Search) -> list[Hypothesis]:
    votes = vote(search)
    peaks = first_level(search, votes)  # In quaternions.
    levels = later_levels(search, peaks)  # In Euler angles that are far from gimbal lock at each peak.
    return score_peaks(search, levels)


def _rivals_while_verifying(search: Search, found: list[Hypothesis], verifier: Verifier) -> list[Hypothesis]:
    """The best hypothesis nearly always stays the best, so another thread verifies it meanwhile."""
    in_map, rivals = verifier.pair.has_map, []
    unrefined = [copy(each) for each in found]
    tasks: list[Callable[[], None]] = [
        lambda: rivals.extend(find_rivals(search, unrefined, in_map)),
        partial(verify_leader, found, verifier),
    ]
    search.workers.run(tasks[:: 1 if in_map else -1])  # The longer stays on this thread, which can share it.
    return rivals


def find_pose(
    pair: CloudPair, prior: Prior | None, settings: Settings, most_scales: int | None = None
) -> Result:
    """The Hough transform, repeated without ego points if there are any, and the cause of a refusal."""
    if refusal := too_few_points(pair, settings.voxel_size):
        return unsolved(refusal, prior, settings)
    result, ranking = hough_transform(pair, prior, settings, most_scales)
    if ranking and (standstill := find_standstill(ranking)):
        result = _without_ego_points(result, ranking, standstill, prior, settings)
    if result.accepted and prior and ranking and pair.has_map and ties_outside(ranking):
        result = _without_prior(result, ranking, settings, most_scales)
    return result if result.accepted else with_cause(pair, result, settings)


def _without_prior(result: Result, ranking: Ranking, settings: Settings, most_scales: int | None) -> Result:
    """Among like places a wrong prior finds a good fit too. The true place may stand out without it."""
    pair = ranking.verifier.pair
    pair = replace(pair, budget=Budget(len(pair.large.cloud.points)))
    free, found = hough_transform(pair, None, settings, most_scales)
    if found and ranking.loses_to(found.winner, free.accepted):
        return conclude(ranking, Competitor(Rivalry.OUTSIDE_PRIOR, free.transform))
    if pair.budget.ran_out and not (found and (found.decisive or ranking.agrees_with(found.winner))):
        return overruled(result, Verdict(Status.AMBIGUOUS, _UNCHECKED))
    return result


def with_cause(pair: CloudPair, refusal: Result, settings: Settings) -> Result:
    scaled = partial(with_source_scaled, pair, settings=settings)
    return overruled(refusal, explained(pair, Verdict(refusal.status, refusal.reason), settings, scaled))


def with_source_scaled(pair: CloudPair, factor: float | Vector, settings: Settings) -> Result:
    """A quick try, with the source's coordinates multiplied."""
    cloud, plain = pair.source.cloud, Settings(threads=settings.threads)
    source = Prepared(clean((cloud.points + cloud.centre) * factor), pair.source.workers)
    result, _ = hough_transform(CloudPair(source, pair.target), None, plain, _QUICK_SCALES)
    return result


def _without_ego_points(
    result: Result, ranking: Ranking, standstill: Standstill, prior: Prior | None, settings: Settings
) -> Result:
    """Register the points that zero motion leaves unexplained. If they give a pose, choose one of the two."""
    pair, still = ranking.verifier.pair, standstill.hypothesis
    rest = unexplained_points(pair, still.pose, ranking.verifier.fine)
    if not too_few_points(rest, settings.voxel_size):
        most_scales = None if standstill.only_nearby else _QUICK_SCALES
        other, found = hough_transform(rest, prior, settings, most_scales)
        trusted = other.status in (Status.ACCEPTED, Status.AMBIGUOUS, Status.DEGENERATE)
        if found and found.fitness.is_pronounced and trusted:
            moved = sensor_moved(ranking.verifier, still.pose, other.transform, found.verifier)
            if moved > 0:
                return replace(other, reason=f"setting aside what moves with the sensor, {other.reason}")
            if moved < 0:
                return result
            if other.accepted:
                return conclude(found, Competitor(Rivalry.STANDSTILL, pair.transform(still.pose)))
    if standstill.only_nearby and result.accepted and ranking.verifier.shares_sampling(ranking.winner):
        return conclude(ranking, Competitor(Rivalry.EGO_POINTS))
    return result


def unsolved(verdict: Verdict, prior: Prior | None, settings: Settings) -> Result:
    guess = np.eye(4) if prior is None else prior.transform.copy()
    return Result(*verdict, guess, parameterization=settings.parameterization)
