"""The pipeline, and its public face."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import Array
from ..compute.workers import Workers
from ..surface.cloud import as_points, clean
from .causes import explained, too_few_points
from .cloud_pair import CloudPair
from .conclusion import conclude
from .domain import domain_of
from .ladder import plan_scales
from .prepared import Prepared
from .prior import Prior
from .result import Result, Status
from .search import Candidates, search
from .settings import Settings
from .verdict import rank


def register(
    source: ArrayLike,
    target: ArrayLike,
    voxel_size: float | None = None,
    *,
    prior: Prior | ArrayLike | None = None,
    **settings: Any,
) -> Result:
    """Find target_from_source for two (N, 3) clouds. Keywords are the fields of `Settings`.

    Bad arguments raise TypeError or ValueError; clouds that can't be registered give a rejected result.
    """
    chosen, guess = _settings(voxel_size, settings), _prior(prior)
    source_points, target_points = as_points(source, "source"), as_points(target, "target")
    workers = Workers(chosen.threads)
    prepared = workers.run(
        [lambda: _prepare_source(source_points, chosen), lambda: _prepare_target(target_points, chosen)]
    )
    return _find_pose(CloudPair(*prepared), guess, chosen)


class Registrar:
    """Registers any number of sources against one target, with the same results as `register`.

    What is derived from the target is built when a source first needs it, and kept. The target is
    copied, and several threads may register at once.
    """

    def __init__(self, target: ArrayLike, voxel_size: float | None = None, **settings: Any) -> None:
        self.settings = _settings(voxel_size, settings)
        self._target = _prepare_target(as_points(target, "target"), self.settings)

    def register(self, source: ArrayLike, prior: Prior | ArrayLike | None = None) -> Result:
        """Find target_from_source. A 4x4 prior stands for a `Prior` with the default bounds."""
        guess = _prior(prior)
        prepared = _prepare_source(as_points(source, "source"), self.settings)
        return _find_pose(CloudPair(prepared, self._target), guess, self.settings)


def _find_pose(pair: CloudPair, prior: Prior | None, settings: Settings) -> Result:
    """Search at ever finer voxels until one pose stands out; then polish and judge it."""
    if refusal := too_few_points(pair):
        return _unsolved(refusal, prior, settings)
    workers, domain = Workers(settings.threads), domain_of(pair, prior, settings)
    searches: list[Candidates] = []
    ranking, fine = None, 0.0
    for scale in plan_scales(pair, settings.voxel_size):
        if candidates := search(pair, domain, scale, settings, workers):
            searches.append(candidates)
            ranking, fine = rank(searches, domain.restricted), fine or scale.fine
            if ranking and ranking.decisive:
                break
    if ranking:
        return conclude(pair, ranking, fine, settings, workers)
    if searches:
        where = " inside the prior and the up direction" if domain.restricted else ""
        cause = Status.NO_CONSENSUS, f"no local frames agree on a pose{where}"
    else:
        size = f"{settings.voxel_size:g}" if settings.voxel_size else "any size that suits both clouds"
        cause = Status.TOO_FEW_POINTS, f"too few points form a surface with voxels of {size}"
    return _unsolved(explained(pair, *cause), prior, settings)


def _unsolved(verdict: tuple[Status, str], prior: Prior | None, settings: Settings) -> Result:
    guess = np.eye(4) if prior is None else prior.transform.copy()
    return Result(*verdict, guess, parameterization=settings.parameterization)


def _settings(voxel_size: float | None, keywords: dict[str, Any]) -> Settings:
    return Settings(voxel_size=0.0 if voxel_size is None else voxel_size, **keywords)


def _prior(prior: Any) -> Prior | None:
    return prior if prior is None or isinstance(prior, Prior) else Prior(prior)


def _prepare_source(points: Array, settings: Settings) -> Prepared:
    return Prepared(
        clean(points, settings.source_min_range, settings.source_max_range), Workers(settings.threads)
    )


def _prepare_target(points: Array, settings: Settings) -> Prepared:
    return Prepared(
        clean(points, settings.target_min_range, settings.target_max_range), Workers(settings.threads)
    )
