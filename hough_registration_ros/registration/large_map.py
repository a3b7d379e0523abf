"""Spend a search's budget. In a map many times a scan's size, that starts with a shortlist of places."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..compute.arrays import Array, Points, Scalars
from ..search.cloud_pair import Budget, CloudPair
from ..search.domain import domain_of
from ..search.prior import Prior
from ..search.schedule import wanted_scales
from ..search.settings import Settings
from ..surface.cloud import Cloud, clean
from ..surface.normals import build_surface
from ..verification.ranking import RIVAL_ANGLE
from ..verification.status import Status, Verdict
from ..verification.verdict import ACCEPTING, DECISIVE
from ..voting.floor_plan import REACH, draw_plan, vote_for_places
from ..voting.peaks import distinct, peaks_from_poses
from .causes import too_few_points
from .conclusion import overruled
from .pipeline import find_pose, unsolved, with_cause
from .result import Result

# A map can have a shortlist if its radius is so many times the scan's reach.
_WIDER = 1.5
# A scan's reach is the radius around its centre that holds this share of its voxels.
_BULK = 0.85
# Places with this share of the most votes are searched together, but at most so many.
_COMPETING, _MOST_PLACES = 0.75, 5
# If a place with this share is left out, the map repeats, and the shortlist can accept no pose.
_ALIASED = 0.85
# In reaches: places nearer each other than this are searched as one.
_APART = 0.4
# A map whose coarsest scale takes under this share of the budget is quicker to search than to index.
_CHEAP = 0.1
# The share that is added to a budget to confirm a pose that has been found.
_CONFIRMING = 0.4
_DECIDED = (Status.ACCEPTED, Status.AMBIGUOUS)
_RAN_OUT = "the search ran out of its budget of work; a prior narrows it"
_NO_WALLS = "the scan has too few upright surfaces to be found in so large a map; give a prior"
_REPEATS = "the map has too many places like this one to compare them; a prior can pick one"


def find_in_any_map(
    pair: CloudPair,
    prior: Prior | None,
    settings: Settings,
    progress: Callable[[float], object] = lambda _: None,
) -> Result:
    """As `find_pose`, within one `Budget`, and so in time and memory that hardly grow with the map."""
    pair = replace(pair, budget=Budget(len(pair.large.cloud.points), progress))
    with pair.small.cache.pinning(), pair.large.cache.pinning():
        if pair.has_map and not too_few_points(pair, settings.voxel_size):
            voxels = pair.small.fine(pair.small.natural_voxel)
            reach = _snapped(float(np.quantile(np.linalg.norm(voxels[:, :3], axis=1), _BULK)))
            wide = pair.large.cloud.radius > _WIDER * reach
            if wide and least_work(pair, settings) > _CHEAP * pair.budget.total:
                return _Shortlist(pair, prior, settings, reach).search()
        return _judged(pair, _attempt(pair, prior, settings))


def least_work(pair: CloudPair, settings: Settings) -> int:
    """Of a search of the whole map, with what is left of the budget: the voxels of its coarsest scale."""
    return pair.large.count_voxels(next(wanted_scales(pair, settings.voxel_size)).voxel)


def _attempt(pair: CloudPair, prior: Prior | None, settings: Settings) -> Result:
    """`find_pose`, after which the budget tells whether it was cut short."""
    pair.budget.ran_out, spent = False, pair.budget.spent
    result = find_pose(pair, prior, settings)
    if pair.budget.ran_out and pair.budget.spent == spent:
        return with_cause(pair, unsolved(Verdict(Status.NO_CONSENSUS, _RAN_OUT), prior, settings), settings)
    return result


def _judged(pair: CloudPair, result: Result) -> Result:
    """Of a search that ran out, only a decisive pose stands: it has been verified against its rivals."""
    return _cut_short(result) if pair.budget.ran_out and not _is_decisive(result) else result


def _is_decisive(result: Result) -> bool:
    return result.accepted and result.confidence >= DECISIVE


def _refutes_prior(result: Result) -> bool:
    """Its rival is the better pose outside the prior."""
    return result.status is Status.NO_CONSENSUS and bool(result.rivals)


def _cut_short(result: Result) -> Result:
    """An undecided search that cannot go on says so, and its pose is not accepted."""
    if result.accepted:
        return overruled(result, Verdict(Status.NO_CONSENSUS, f"a pose fits, but is unconfirmed; {_RAN_OUT}"))
    return result if _RAN_OUT in result.reason else replace(result, reason=f"{result.reason}; {_RAN_OUT}")


def _snapped(length: float) -> float:
    """Round to a quarter octave, so that what is prepared for one scan serves the next."""
    return float(2.0 ** (round(4.0 * math.log2(length)) / 4.0))


class _Shortlist:
    """A place is two horizontal coordinates, in the frame of the map's walls."""

    def __init__(self, pair: CloudPair, prior: Prior | None, settings: Settings, reach: float) -> None:
        self._pair, self._prior, self._settings, self._reach = pair, prior, settings, reach
        self._walls = pair.large.walls

    def search(self) -> Result:
        """Around a tight prior, then around the best places, and then everywhere, until one decides."""
        pair, prior, settings, budget = self._pair, self._prior, self._settings, self._pair.budget
        expected, bound = self._expected()
        near, reach = (
            ([expected], _snapped(self._reach + bound)) if bound < self._reach else ([], self._reach)
        )
        results = []
        if near:
            results.append(result := self._search_around(near, reach))
            if _is_decisive(result) or _refutes_prior(result):
                return result
        # With a tight prior, the places elsewhere only show whether it is wrong.
        places, shares = self._best_places(expected, math.inf if near else bound)
        repeats = shares[_MOST_PLACES:].max(initial=0.0) >= _ALIASED
        whole = (work := least_work(pair, settings)) <= budget.left
        if places and not (repeats and whole):
            budget.reserved, shares = work if whole else 0, shares[:_MOST_PLACES]
            for count in sorted({int((shares >= _COMPETING).sum()), len(shares)}):
                results.append(result := self._search_around(near + places[:count], reach))
                if _refutes_prior(result):
                    return result
                if result.status in _DECIDED:
                    unseen = Verdict(Status.AMBIGUOUS, _REPEATS)
                    return overruled(replace(result, rivals=()), unseen) if repeats and not near else result
            budget.reserved = 0
        if whole:
            return self._search_everywhere()
        if not results and bound < math.inf:
            return self._search_around([expected], _snapped(self._reach + bound))
        if results:
            return _cut_short(next((each for each in reversed(results) if each.levels), results[-1]))
        verdict = Verdict(Status.NO_CONSENSUS, _NO_WALLS if len(self._walls.rows) else _RAN_OUT)
        return with_cause(pair, unsolved(verdict, prior, settings), settings)

    def _search_everywhere(self) -> Result:
        """If the budget ends once a pose leads all its rivals, the finer scales search only around it."""
        pair = self._pair
        result = _attempt(pair, self._prior, self._settings)
        refusal = _judged(pair, result)
        leads = result.confidence >= ACCEPTING and not result.rivals
        if refusal.status in _DECIDED or not (pair.budget.ran_out and leads):
            return refusal
        pair.budget.total *= 1.0 + _CONFIRMING
        pose = pair.pose(result.transform)
        finer = self._search_around([self._horizontal(np.array(pose.translation))], self._reach)
        peaks = peaks_from_poses([pose, pair.pose(finer.transform)], (0.0, 0.0, 0.0))
        differs = distinct(peaks, RIVAL_ANGLE, result.voxel_size).all()
        return finer if _is_decisive(finer) and not differs else refusal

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
        if not len(self._walls.rows):
            return [], np.empty(0)
        scan, cell = self._pair.small, self._reach / REACH
        voxel = scan.natural_voxel
        plan = self._pair.large.cached(("plan", cell), lambda: draw_plan(self._walls, cell))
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

        def crop() -> Cloud:
            return clean(map_.tiles.within(reach + step, distance) + map_.cloud.centre)

        clouds = self._pair.small, map_.part((middles.tobytes(), reach), crop)
        source, target = clouds[:: -1 if self._pair.reversed else 1]
        pair = CloudPair(source, target, budget=self._pair.budget)
        return _judged(pair, _attempt(pair, self._prior, self._settings))
