"""Try a rejected pair again with the source mirrored and resized, and name the cause that fits.

This takes up to nine registrations, so `register` leaves it to callers who can wait, such as the command.
"""

import numpy as np

from ..compute.arrays import Points, Vector
from ..search.cloud_pair import CloudPair
from ..search.settings import Settings
from ..verification.status import Status
from .large_map import least_work
from .pipeline import with_source_scaled
from .registrar import prepare_source, prepare_target
from .result import Result

# Sizes of the source over those of the target. A size between two of them still registers at the nearer.
_SIZES = (0.8, 0.85, 0.9, 0.95, 1.05, 1.1, 1.17, 1.25)
# A cause must give this much more confidence than the clouds have as they are.
_MIN_MARGIN = 2.0
# A try takes about so many times the work of the coarsest scale. All together keep to one search's budget.
_WORK = 3
_MIRRORED = "they fit with one of them mirrored: is one axis flipped, or a frame left-handed?"


def name_distortion(source: Points, target: Points, rejected: Result, settings: Settings) -> str:
    """A sentence on the distortion under which the clouds are accepted, or an empty text."""
    if rejected.status in (Status.ACCEPTED, Status.TOO_FEW_POINTS):
        return ""
    pair = CloudPair(prepare_source(source, settings), prepare_target(target, settings))
    causes: dict[str, float | Vector] = {_MIRRORED: np.array([1.0, -1.0, 1.0])}
    too_large = "the source seems about {:g} times its true size: check its scale"
    causes |= {too_large.format(size): 1.0 / size for size in _SIZES}
    if _WORK * len(causes) * least_work(pair, Settings()) > pair.budget.total:
        return ""
    results = {cause: with_source_scaled(pair, factor, settings) for cause, factor in causes.items()}
    fitting = [
        cause
        for cause, result in results.items()
        if result.accepted
        and result.confidence > rejected.confidence + _MIN_MARGIN
        and result.overlap > rejected.overlap
    ]
    return max(fitting, key=lambda cause: results[cause].overlap, default="")
