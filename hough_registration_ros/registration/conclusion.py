"""From a ranking to the result: judge the winner, and put it in the caller's frames."""

import math
from dataclasses import replace

import numpy as np

from ..compute.arrays import UNKNOWN_VARIANCE, Covariance, Vector
from ..icp.covariance import cell_covariance, fit_covariance, free_covariance, noise_covariance
from ..icp.degeneracy import name_motions
from ..icp.plane_to_plane import BALL, Fit, refine
from ..rotations.formulas import angle_of, conjugate, product
from ..rotations.poses import move
from ..rotations.se3 import moved_pivot
from ..verification.gathering import free_motions, gather
from ..verification.ranking import Ranking
from ..verification.reasons import explain
from ..verification.status import Status, Verdict
from ..verification.verdict import Competitor, Rivalry, decide
from ..voting.level import Level
from ..voting.parameterizations import CHARTS
from ..voting.peaks import peaks_from_poses, poses_from_peaks
from .result import Result

# Rivals that a result lists, and other peaks that a level does.
_MOST_RIVALS, _MOST_PEAKS = 8, 40
# A map overlaps this much of a scan. The larger cloud of a sensor rig does not, and is no denser either.
_COVERED = 0.45


def conclude(ranking: Ranking, *others: Competitor) -> Result:
    """`others` are competitors that a further registration has found."""
    pair, winner, search = ranking.verifier.pair, ranking.winner, ranking.winner.search
    settings, levels = search.settings, _levels(ranking)
    fit, covariance = _final_fit(ranking) if settings.refine else (None, np.eye(6))
    if fit:
        transform, pivot = pair.transform(fit.pose), fit.pivot
    else:
        transform = pair.transform(winner.pose) if settings.refine else levels[-1].transform
        pivot = move(winner.pose, search.correspondences.pivot)
        covariance = cell_covariance(levels[-1].rotation_cell, levels[-1].translation_cell)

    # So far, motions are those of the small cloud in the large one's frame.
    axes = np.kron(np.eye(2), -transform[:3, :3]) if pair.reversed else np.eye(6)
    origin = (0.0 if pair.reversed else transform[:3, 3]) - pair.large.cloud.centre

    def at_origin(covariance: Covariance, pivot: Vector) -> Covariance:
        change = axes @ moved_pivot(origin - pivot)
        moved: Covariance = change @ covariance @ change.T
        return 0.5 * (moved + moved.T)

    covariance = at_origin(covariance, np.array(pivot))
    free_directions: tuple[str, ...] = ()
    if degeneracy := free_motions(ranking):
        free_directions = name_motions(degeneracy.motions @ axes.T)
        covariance += at_origin(
            free_covariance(degeneracy.motions, pair.large.cloud.radius), degeneracy.pivot
        )
    evidence = gather(ranking, free_directions)
    evidence = evidence._replace(competitors=(*others, *evidence.competitors))
    status = decide(evidence)
    listed = (
        each
        for each in evidence.competitors
        if status is Status.AMBIGUOUS or each.kind is not Rivalry.OTHER_POSE
    )
    result = Result(
        status,
        explain(status, evidence, settings, search.domain.prior is not None),
        transform,
        covariance,
        overlap=winner.overlap,
        levels=levels,
        voxel_size=settings.voxel_size or search.scale.voxel,
        confidence=evidence.confidence,
        rivals=tuple(each.transform for each in listed if each.transform is not None)[:_MOST_RIVALS],
        free_directions=free_directions,
        parameterization=settings.parameterization,
    )
    return overruled(result, Verdict(result.status, result.reason))


def overruled(result: Result, verdict: Verdict) -> Result:
    """The result with a verdict. The covariance of a fit means nothing if the place may be wrong."""
    placed = verdict.status in (Status.ACCEPTED, Status.DEGENERATE)
    covariance = result.covariance if placed else UNKNOWN_VARIANCE * np.eye(6)
    return replace(result, status=verdict.status, reason=verdict.reason, covariance=covariance)


def _final_fit(ranking: Ranking) -> tuple[Fit | None, Covariance]:
    """The winner's fit, or one with finer voxels where that is more certain.

    Those are tried at a size that the caller chose, and in a map, which is often denser than a scan needs.
    """
    winner, pair, fine = ranking.winner, ranking.verifier.pair, ranking.verifier.fine
    sizes = (
        [fine / 2.0, fine / 4.0] if pair.has_map and winner.significant and winner.overlap > _COVERED else []
    )
    if chosen := winner.search.settings.voxel_size:
        sizes = [chosen / 2.0]
    fit, radius = winner.fit, BALL * fine
    # Fits are compared by their noise alone: the estimate of their bias is too rough to choose by.
    noise = noise_covariance(fit, radius) if fit and sizes else UNKNOWN_VARIANCE * np.eye(6)
    for size in sizes:
        start = fit.pose if fit else winner.pose
        grids = pair.small.grid(size), pair.large.grid(size)
        finer = refine(*grids, start, winner.overlap, winner.search.workers, pair.sensors)
        if not finer or np.linalg.det(own := noise_covariance(finer, BALL * size)) > np.linalg.det(noise):
            break
        fit, radius, noise = finer, BALL * size, own
    return fit, fit_covariance(fit, radius) if fit else noise


def _levels(ranking: Ranking) -> tuple[Level, ...]:
    """Coarse ICP may take several peaks to the winner's pose. These are the levels of the best supported."""
    winner, search, pair = ranking.winner, ranking.winner.search, ranking.verifier.pair
    siblings = [each for each in ranking.hypotheses if each.search is search]
    pivot = search.correspondences.pivot
    aligned, own = peaks_from_poses([each.pose for each in siblings], pivot), siblings.index(winner)
    near = np.linalg.norm(aligned["image"] - aligned["image"][own], axis=1) < 0.5 * search.scale.voxel
    chosen = siblings.pop(
        int(np.argmax(near & (np.abs(aligned["rotation"] @ winner.pose.rotation) > 0.9998)))
    ).levels
    others = np.array([each.levels for each in siblings[:_MOST_PEAKS]], chosen.dtype).reshape(-1, len(chosen))
    angles = angle_of(
        product(tuple(others["rotation"].T), conjugate(tuple(chosen["rotation"].T[..., None])))
    ).T
    distances = np.linalg.norm(others["image"] - chosen["image"], axis=-1)
    rivals = np.stack([angles, distances, others["votes"]], axis=-1)
    return tuple(
        Level(
            parameterization=CHARTS[level["chart"]],
            rotation_cell=search.tables[0].rotation / 2**depth,
            translation_cell=search.tables[0].translation / 2**depth,
            votes=round(level["votes"]),
            margin=None if math.isinf(level["margin"]) else float(level["margin"]),
            transform=pair.transform(pose),
            rivals=rivals[:, depth],
        )
        for depth, (level, pose) in enumerate(zip(chosen, poses_from_peaks(chosen, pivot), strict=True))
    )
