"""The part of the space of poses that a prior and known up directions leave open."""

import math
from dataclasses import dataclass

import numpy as np

from ..compute.arrays import Mask
from ..compute.rows import Parts
from ..rotations import formulas
from ..rotations.poses import Pose, move
from ..rotations.transforms import transform_points
from ..voting.peaks import Peaks
from .cloud_pair import CloudPair
from .prior import Prior
from .settings import Settings


@dataclass(frozen=True, eq=False)
class CentredPrior:
    """A prior between the centred clouds. The true pose takes the point `anchor` to near `image`."""

    pose: Pose
    anchor: Parts
    image: Parts
    rotation_bound: float
    translation_bound: float


@dataclass(frozen=True, eq=False)
class Domain:
    prior: CentredPrior | None
    ups: tuple[Parts, Parts] | None
    """The up directions, as unit vectors in the small and in the large cloud."""
    up_tolerance: float

    @property
    def restricted(self) -> bool:
        return self.prior is not None or self.ups is not None

    def contains(self, peaks: Peaks, pivot: Parts, angle: float = 0.0, distance: float = 0.0) -> Mask:
        """Mark the votes or peaks inside, give or take an angle and, at the pivot, a distance."""
        turn, image = tuple(peaks["rotation"].T), tuple(peaks["image"].T)
        inside = np.ones(len(peaks), np.bool_)
        if prior := self.prior:
            arm = formulas.subtract(prior.anchor, pivot)
            gap = formulas.subtract(move(Pose(turn, image), arm), prior.image)
            reach = prior.translation_bound + distance + angle * math.hypot(*arm)
            least_cosine = math.cos(min(0.5 * (prior.rotation_bound + angle), 2.0))
            inside &= np.abs(formulas.quaternion_dot(turn, prior.pose.rotation)) >= least_cosine
            inside &= formulas.dot(gap, gap) <= reach * reach
        if self.ups:
            cosine = formulas.dot(formulas.rotate(turn, self.ups[0]), self.ups[1])
            inside &= cosine >= math.cos(min(self.up_tolerance + angle, math.pi))
        return inside


ANYWHERE = Domain(None, None, math.pi)


def domain_of(pair: CloudPair, prior: Prior | None, settings: Settings) -> Domain:
    order = -1 if pair.reversed else 1
    centred, ups = None, None
    if prior is not None:
        source, target = pair.source.cloud, pair.target.cloud
        # Far from the cloud, a bound on the origin would only be a very tight one on the rotation.
        anchor = np.zeros(3) if source.near_origin else source.centre
        image = transform_points(prior.transform, anchor)
        ends = (tuple(anchor - source.centre), tuple(image - target.centre))[::order]
        bound = pair.small.cloud.radius if prior.translation_bound is None else prior.translation_bound
        centred = CentredPrior(pair.pose(prior.transform), ends[0], ends[1], prior.rotation_bound, bound)
    if any(settings.source_up) and any(settings.target_up):
        first, second = (formulas.unit(up) for up in (settings.source_up, settings.target_up)[::order])
        ups = first, second
    return Domain(centred, ups, math.radians(settings.up_tolerance_deg))
