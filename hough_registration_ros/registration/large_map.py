"""A scan in a map many times its size: shortlist places by their walls, and search only around those."""

import math
from dataclasses import replace

import numpy as np

from ..compute.arrays import Array, Points, Scalars
from ..search.cloud_pair import CloudPair
from ..search.domain import domain_of
from ..search.prepared import Prepared
from ..search.prior import Prior
from ..search.settings import Settings
from ..surface.cloud import clean
from ..surface.normals import build_surface
from ..verification.status import Status, Verdict
from ..verification.verdict import DECISIVE
from ..voting.floor_plan import REACH, draw_plan, vote_for_places
from .conclusion import overruled
from .pipeline import find_pose, unsolved, with_cause
from .result import Result

# A map is large from this many points on, if its radius is also so many times the scan's reach.
_FEWEST_POINTS, _WIDER = 1_000_000, 1.5
# A scan's reach is the radius around its centre that holds this share of its voxels.
_BULK = 0.85
# Places with this share of the most votes are searched together, but at most so many.
_COMPETING, _MOST_PLACES = 0.75, 5
# If a place with this share is left out, the map repeats, and no pose is accepted.
_ALIASED = 0.85
# In reaches: places nearer each other than this are searched as one.
_APART = 0.4
# If the shortlist fails, a map of at most so many points is still searched whole, at so many scales.
_WHOLE_POINTS, _WHOLE_SCALES = 5_000_000, 2
_NO_WALLS = "the scan has too few upright surfaces to be found in so large a map; give a prior"
_REPEATS = "the map has too many places like this one to compare them; a prior can pick one"


def find_in_any_map(pair: CloudPair, prior: Prior | None, settings: Settings) -> Result:
    """As `find_pose`, in time and memory that hardly grow with the map."""
    if len(pair.large.cloud.points) >= _FEWEST_POINTS and pair.has_map and pair.small.natural_voxel:
        voxels = pair.small.fine(pair.small.natural_voxel)
        reach = _snapped(float(np.quantile(np.linalg.norm(voxels[:, :3], axis=1), _BULK)))
        if pair.large.cloud.radius > _WIDER * reach and len(pair.large.walls.rows):
            result = _Shortlist(pair, prior, settings, reach).search()
            return result or find_pose(pair, prior, settings, _WHOLE_SCALES)
    return find_pose(pair, prior, settings)


def _snapped(length: float) -> float:
    """Round to a quarter octave, so that what is prepared for one scan serves the next."""
    return float(2.0 ** (round(4.0 * math.log2(length)) / 4.0))


class _Shortlist:
    """A place is two horizontal coordinates, in the frame of the map's walls."""

    def __init__(self, pair: CloudPair, prior: Prior | None, settings: Settings, reach: float) -> None:
        self._pair, self._prior, self._settings, self._reach = pair, prior, settings, reach
        self._walls = pair.large.walls

    def search(self) -> Result | None:
        """None if the shortlist does not decide it, and the map is small enough to be searched whole."""
        expected, bound = self._expected()
        shortlist_only = len(self._pair.large.cloud.points) > _WHOLE_POINTS
        near, reach = (
            ([expected], _snapped(self._reach + bound)) if bound < self._reach else ([], self._reach)
        )
        if near and (result := self._search_around(near, reach)).accepted and result.confidence >= DECISIVE:
            return result
        # With a tight prior, the places elsewhere only show whether it is wrong.
        places, shares = self._best_places(expected, math.inf if near else bound)
        repeats = shares[_MOST_PLACES:].max(initial=0.0) >= _ALIASED
        if not shortlist_only and (repeats or not places):
            return None
        if not places:
            refusal = unsolved(Verdict(Status.NO_CONSENSUS, _NO_WALLS), self._prior, self._settings)
            return result if near else with_cause(self._pair, refusal, self._settings)
        shares = shares[:_MOST_PLACES]
        for count in sorted({int((shares >= _COMPETING).sum()), len(shares)}):
            result = self._search_around(near + places[:count], reach)
            if result.status in (Status.ACCEPTED, Status.AMBIGUOUS):
                unseen = Verdict(Status.AMBIGUOUS, _REPEATS)
                return overruled(replace(result, rivals=()), unseen) if repeats and not near else result
        return result if shortlist_only else None

    def _expected(self) -> tuple[Array, float]:
        """Where the prior puts the scan's centre, and how far from there it allows it."""
        if not (prior := domain_of(self._pair, self._prior, self._settings).prior):
            return np.zeros(2), math.inf
        turning = min(prior.rotation_bound, 2.0) * math.hypot(*prior.anchor)
        return self._horizontal(np.array(prior.pose.translation)), prior.translation_bound + turning

    def _horizontal(self, points: Points) -> Array:
        horizontal, centre = self._walls.axes[:2].T, self._pair.large.cloud.centre
        places: Array = points @ horizontal.astype(points.dtype) + (centre - self._walls.origin) @ horizontal
        return places

    def _best_places(self, middle: Array, bound: float) -> tuple[list[Array], Scalars]:
        """One more than can be searched at once, the best first; and their shares of its votes."""
        scan, cell = self._pair.small, self._reach / REACH
        voxel = scan.natural_voxel
        plan = self._pair.large.plans(cell, lambda: draw_plan(self._walls, cell))
        cells, votes = vote_for_places(
            build_surface(scan.fine(voxel / 3.0), voxel, scan.workers), plan, scan.workers
        )
        left = np.linalg.norm(cells - middle, axis=1) < bound + plan.cell
        best: list[int] = []
        while left.any() and len(best) <= _MOST_PLACES:
            best.append(int(left.argmax()))
            left &= np.linalg.norm(cells - cells[best[-1]], axis=1) > _APART * self._reach
        return list(cells[best]), votes[best] / votes[best[:1]]

    def _search_around(self, places: list[Array], reach: float) -> Result:
        map_, step = self._pair.large, _APART * reach / 2.0
        middles = step * np.unique(np.round(np.array(places) / step), axis=0)

        def distance(points: Points) -> Scalars:
            x, y = self._horizontal(points).T
            squares: Scalars = np.min(
                [(x - middle[0]) ** 2 + (y - middle[1]) ** 2 for middle in middles], axis=0
            )
            return np.sqrt(squares)

        def prepare() -> Prepared:
            cloud = clean(map_.tiles.within(reach + step, distance) + map_.cloud.centre)
            return Prepared(cloud, map_.workers, map_.natural_voxel)  # It is still a map, and no scan.

        clouds = self._pair.small, map_.parts((middles.tobytes(), reach), prepare)
        return find_pose(CloudPair(*clouds[:: -1 if self._pair.reversed else 1]), self._prior, self._settings)
