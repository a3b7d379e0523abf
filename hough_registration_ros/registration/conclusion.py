"""From the winning candidate to the result: polish it, judge it, and put it in the caller's frames."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..compute.workers import Workers
from ..rotations.formulas import angle_of, conjugate, product
from ..voting.level import Level
from ..voting.parameterizations import CHARTS
from ..voting.peaks import poses_from_peaks
from .causes import explained
from .cloud_pair import CloudPair
from .freedom import find_freedom, name_motions
from .refinement import BALL, Fit, refine
from .result import UNKNOWN_VARIANCE, Result, Status
from .settings import Settings
from .uncertainty import cell_covariance, fit_covariance, free_covariance, moved_pivot
from .verdict import Pick, Ranking, judge, tied_rivals


def conclude(pair: CloudPair, ranking: Ranking, fine: float, settings: Settings, workers: Workers) -> Result:
    """`fine` is the voxel size of the points that the polish works on."""
    winner, search = ranking.winner, ranking.winner.search
    tasks: list[Callable[[], Any]] = [
        partial(_polish, pair, winner, fine, workers) if settings.refine else lambda: None,
        partial(find_freedom, *search.surfaces, winner.pose),
        partial(_levels, pair, winner.first_alike()),
    ]
    fit, freedom, levels = workers.run(tasks)
    if fit:
        transform, pivot = pair.transform(fit.pose), fit.pivot
        covariance = fit_covariance(fit, BALL * fine)
    else:
        transform = pair.transform(winner.pose) if settings.refine else levels[-1].transform
        pivot = search.peaks["image"][winner.row]
        covariance = cell_covariance(levels[-1].rotation_cell, levels[-1].translation_cell)

    # So far, motions are those of the small cloud in the large one's frame.
    axes = np.kron(np.eye(2), -transform[:3, :3]) if pair.reversed else np.eye(6)
    origin = (0.0 if pair.reversed else transform[:3, 3]) - pair.large.cloud.centre
    free_directions = name_motions(freedom.motions @ axes.T)
    status, reason = explained(pair, *judge(ranking, free_directions, settings.min_overlap))

    def at_origin(covariance: Array, pivot: Array) -> Array:
        change = axes @ moved_pivot(origin - pivot)
        moved: Array = change @ covariance @ change.T
        return 0.5 * (moved + moved.T)

    covariance = at_origin(covariance, pivot)
    if free_directions:
        covariance += at_origin(free_covariance(freedom.motions, pair.large.cloud.radius), freedom.pivot)
    if status not in (Status.ACCEPTED, Status.DEGENERATE):
        # How well it fits says nothing while it may be the wrong place.
        covariance = UNKNOWN_VARIANCE * np.eye(6)
    rivals = tied_rivals(ranking) if status is Status.AMBIGUOUS else []
    if ranking.outsider:
        rivals = [ranking.outsider]
    return Result(
        status,
        reason,
        transform,
        covariance,
        overlap=winner.overlap,
        levels=levels,
        voxel_size=search.surfaces[0].voxel,
        confidence=ranking.confidence,
        rivals=tuple(pair.transform(rival.pose) for rival in rivals),
        free_directions=free_directions,
        parameterization=settings.parameterization,
    )


def _polish(pair: CloudPair, winner: Pick, fine: float, workers: Workers) -> Fit | None:
    return refine(pair.small.grid(fine), pair.large.grid(fine), winner.pose, winner.overlap, workers)


def _levels(pair: CloudPair, pick: Pick) -> tuple[Level, ...]:
    record, cells = pick.search.records[pick.row], pick.search.cells
    others = np.delete(pick.search.records, pick.row, axis=0)
    angles = angle_of(
        product(tuple(others["rotation"].T), conjugate(tuple(record["rotation"].T[..., None])))
    ).T
    distances = np.linalg.norm(others["image"] - record["image"], axis=-1)
    rivals = np.stack([angles, distances, others["votes"]], axis=-1)
    poses = poses_from_peaks(record, pick.search.pivot)
    return tuple(
        Level(
            parameterization=CHARTS[int(line["chart"])],
            rotation_cell=cells.rotation / 2**level,
            translation_cell=cells.translation / 2**level,
            votes=round(line["votes"]),
            margin=None if math.isinf(line["margin"]) else float(line["margin"]),
            transform=pair.transform(poses[level]),
            rivals=rivals[:, level],
        )
        for level, line in enumerate(record)
    )
