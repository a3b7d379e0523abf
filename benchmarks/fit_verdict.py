"""Fit the score's weights on either half of the places, to compare them with those that are shipped.

The places of each kind are dealt alternately, in the order of their names, to "choose" and "confirm".
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit
from tqdm import tqdm

from hough_registration_ros import Settings, warm_up
from hough_registration_ros.search import score as scoring
from hough_registration_ros.search.first_level import first_level, vote
from hough_registration_ros.search.hypotheses import later_levels, score_peaks
from hough_registration_ros.verification.ranking import RIVAL_ANGLE
from hough_registration_ros.voting.peaks import distinct, peaks_from_poses

from .pairs import Pair, add_manifest_options, is_found, is_grossly_wrong, load, manifest_pairs, place_of
from .steps import searches
from .tables import table

# Keeps terms that say nearly the same from getting large opposite weights.
_RIDGE = 0.15
# In voxels: poses nearer each other than this are one example.
_SAME_POSE = 2.5


def examples(pair: Pair, seed: int) -> list[tuple[NDArray, bool]]:
    """The terms of every voted pose that is found or grossly wrong, and whether it is found."""
    case, rows = load(pair, seed), []
    for clouds, search in searches(case, Settings(threads=1)):
        scored = score_peaks(search, later_levels(search, first_level(search, vote(search))))
        peaks = peaks_from_poses([each.pose for each in scored], search.correspondences.pivot)
        for row in np.flatnonzero(distinct(peaks, RIVAL_ANGLE, _SAME_POSE * search.scale.voxel)):
            errors = case.errors(clouds.transform(scored[row].pose))
            if is_found(errors) or is_grossly_wrong(errors):
                rows.append((scored[row].terms, is_found(errors)))
    return rows


def halves(pairs: list[Pair]) -> NDArray:
    """Whether each pair is for choosing. A pair of different places goes by its source."""
    kinds = {place_of(pair.scene): pair.domain for pair in pairs if pair.domain not in ("map", "different")}
    chosen = set(sorted(kinds, key=lambda place: (kinds[place], place))[::2])
    return np.array([place_of(pair.scene) in chosen for pair in pairs])


def fit(rows: list[tuple[NDArray, bool]]) -> NDArray:
    """Logistic regression."""
    terms, right = map(np.array, zip(*rows, strict=True))
    ridge = _RIDGE * np.array([name != "constant" for name in scoring.WEIGHTS])

    def loss(weights: NDArray) -> tuple[float, NDArray]:
        scores = terms @ weights
        value = np.logaddexp(0.0, scores).sum() - scores[right].sum() + ridge @ weights**2
        return value, terms.T @ (expit(scores) - right) + 2.0 * ridge * weights

    return minimize(loss, np.zeros(terms.shape[1]), jac=True).x


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_manifest_options(parser)
    arguments = parser.parse_args()
    pairs = manifest_pairs(parser, arguments)
    warm_up()
    with ProcessPoolExecutor() as pool:
        found = list(
            tqdm(pool.map(partial(examples, seed=arguments.seed), pairs), total=len(pairs), unit="pair")
        )
    weights = [["shipped", *scoring.WEIGHTS.values()]]
    for half, members in (("choose", halves(pairs)), ("confirm", ~halves(pairs))):
        weights.append(
            [f"fitted on {half}", *fit([row for i in np.flatnonzero(members) for row in found[i]]).round(1)]
        )
    print(table(["Weights", *scoring.WEIGHTS], weights))


if __name__ == "__main__":
    main()
