"""The public face of the pipeline."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ..compute.arrays import Points
from ..compute.lru import LruCache
from ..compute.workers import Workers
from ..search.cloud_pair import CloudPair
from ..search.prepared import Prepared
from ..search.prior import Prior
from ..search.settings import Settings
from ..surface.cloud import as_points, clean
from .large_map import find_in_any_map
from .result import Result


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
    return register_in_turn(source, target, [guess], chosen)


def register_in_turn(
    source: ArrayLike,
    target: ArrayLike | Prepared,
    priors: Sequence[Prior | None],
    settings: Settings,
    progress: Callable[[float], object] = lambda _: None,
) -> Result:
    """Try each prior until a result is accepted, or else return the last. None searches everywhere.

    `progress` hears what share of its budget the present search has spent.
    """
    points = as_points(source, "source")
    if isinstance(target, Prepared):
        pair = CloudPair(prepare_source(points, settings), target)
    else:
        tasks = [
            partial(prepare_source, points, settings),
            partial(prepare_target, as_points(target, "target"), settings),
        ]
        pair = CloudPair(*Workers(settings.threads).run(tasks))
    for prior in priors:
        if (result := find_in_any_map(pair, prior, settings, progress)).accepted:
            break
    return result


def near_then_everywhere(prior: Prior | None) -> tuple[Prior | None, ...]:
    """The priors for `register_in_turn`, where a guess may be quite wrong."""
    return (prior, None) if prior else (None,)


class Registrar:
    """Registers any number of sources against one target, with the same results as `register`.

    What is derived from the target is built when a source first needs it, and kept. The target is
    copied, and several threads may register at once.
    """

    def __init__(self, target: ArrayLike, voxel_size: float | None = None, **settings: Any) -> None:
        self.settings = _settings(voxel_size, settings)
        self.prepared = prepare_target(as_points(target, "target"), self.settings)

    def register(self, source: ArrayLike, prior: Prior | ArrayLike | None = None) -> Result:
        """Find target_from_source. A 4x4 prior stands for a `Prior` with the default bounds."""
        return register_in_turn(source, self.prepared, [_prior(prior)], self.settings)


def _settings(voxel_size: float | None, keywords: dict[str, Any]) -> Settings:
    return Settings(voxel_size=0.0 if voxel_size is None else voxel_size, **keywords)


def _prior(prior: Any) -> Prior | None:
    return prior if prior is None or isinstance(prior, Prior) else Prior(prior)


def prepare_source(points: Points, settings: Settings) -> Prepared:
    cloud = clean(points, settings.source_min_range, settings.source_max_range)
    return Prepared(cloud, Workers(settings.threads), LruCache(1e6 * settings.cache_mb))


def prepare_target(points: Points, settings: Settings) -> Prepared:
    cloud = clean(points, settings.target_min_range, settings.target_max_range)
    return Prepared(cloud, Workers(settings.threads), LruCache(1e6 * settings.cache_mb))
