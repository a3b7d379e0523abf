"""Fit the score's weights on half of the places, and show the verdict on either half.

The places of each kind are dealt alternately, in the order of their names, to "choose" and "confirm".
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit
from tqdm import tqdm

from hough_registration_ros import Settings, warm_up
from hough_registration_ros.compute.workers import Workers
from hough_registration_ros.registration import scoring, verdict
from hough_registration_ros.registration.cloud_pair import CloudPair
from hough_registration_ros.registration.domain import domain_of
from hough_registration_ros.registration.ladder import plan_scales
from hough_registration_ros.registration.prepared import Prepared
from hough_registration_ros.registration.search import Candidates, search
from hough_registration_ros.surface.cloud import clean
from hough_registration_ros.voting.peaks import distinct

from .pairs import Pair, add_manifest_options, is_found, is_grossly_wrong, load, manifest_pairs, place_of
from .tables import share, table

Searches = list[tuple[Candidates, list[tuple[float, float]]]]
# Keeps terms that say nearly the same from getting large opposite weights.
_RIDGE = 0.15


def search_all(pair: Pair, seed: int) -> Searches:
    """Every search of a pair, decisive or not, with the errors of each candidate."""
    case, workers, settings = load(pair, seed), Workers(1), Settings()
    pairing = CloudPair(*(Prepared(clean(cloud), workers) for cloud in (case.source, case.target)))
    searches = []
    for effort in plan_scales(pairing, 0.0):
        if found := search(pairing, domain_of(pairing, None, settings), effort, settings, workers):
            poses = (verdict.Pick(found, row).pose for row in range(len(found.peaks)))
            slim = found.surfaces[0]._replace(nearest=None)
            searches.append(
                (replace(found, surfaces=(slim, slim)), [case.errors(pairing.transform(p)) for p in poses])
            )
    return searches


def halves(pairs: list[Pair]) -> NDArray:
    """Whether each pair is for choosing. A pair of different places goes by its source."""
    kinds = {place_of(pair.scene): pair.domain for pair in pairs if pair.domain not in ("map", "different")}
    chosen = set(sorted(kinds, key=lambda place: (kinds[place], place))[::2])
    return np.array([place_of(pair.scene) in chosen for pair in pairs])


def fit(searched: list[Searches]) -> NDArray:
    """Logistic regression over the distinct candidates that are found or grossly wrong."""
    rows, labels = [], []
    for found, errors in (entry for searches in searched for entry in searches):
        apart = distinct(found.peaks, verdict.RIVAL_ANGLE, verdict.RIVAL_VOXELS * found.surfaces[0].voxel)
        for row in np.flatnonzero(apart):
            if is_found(errors[row]) or is_grossly_wrong(errors[row]):
                rows.append(found.terms[row])
                labels.append(is_found(errors[row]))
    terms, right = np.array(rows), np.array(labels)
    ridge = _RIDGE * np.array([name != "constant" for name in scoring.WEIGHTS])

    def loss(weights: NDArray) -> tuple[float, NDArray]:
        scores = terms @ weights
        value = np.logaddexp(0.0, scores).sum() - scores[right].sum() + ridge @ weights**2
        return value, terms.T @ (expit(scores) - right) + 2.0 * ridge * weights

    return minimize(loss, np.zeros(terms.shape[1]), jac=True).x


def replay(searches: Searches) -> tuple[float, tuple[float, float]]:
    """The confidence and the errors of the pose that the shipped weights pick, before its polish."""
    ranking = None
    for count in range(1, len(searches) + 1):
        ranking = verdict.rank([found for found, _ in searches[:count]])
        if ranking and ranking.decisive:
            break
    if ranking is None:
        return -np.inf, (np.inf, np.inf)
    errors = next(errors for found, errors in searches if found is ranking.winner.search)
    return -np.inf if verdict.tied_rivals(ranking) else ranking.confidence, errors[ranking.winner.row]


def verdict_rows(half: str, pairs: list[Pair], searched: list[Searches]) -> list[list[object]]:
    confidences, errors = zip(*map(replay, searched), strict=True)
    different = np.array([pair.target_from_source is None for pair in pairs])
    found, wrong = np.array([is_found(e) for e in errors]), np.array([is_grossly_wrong(e) for e in errors])
    rows = []
    for threshold in verdict.ACCEPTING + np.array([-1.0, -0.5, 0.0, 0.5, 1.0]):
        accepted = np.array(confidences) >= threshold
        flags = found[~different], accepted[found], (accepted & wrong)[~different], accepted[different]
        rows.append([half, threshold, *(share(flag.tolist()) for flag in flags)])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_manifest_options(parser)
    arguments = parser.parse_args()
    pairs = manifest_pairs(parser, arguments)
    warm_up()
    with ProcessPoolExecutor() as pool:
        searched = list(
            tqdm(pool.map(partial(search_all, seed=arguments.seed), pairs), total=len(pairs), unit="pair")
        )
    rows, weights = [], [["shipped", *scoring.WEIGHTS.values()]]
    for half, members in (("choose", halves(pairs)), ("confirm", ~halves(pairs))):
        own_pairs, own = ([items[index] for index in np.flatnonzero(members)] for items in (pairs, searched))
        weights.append([f"fitted on {half}", *fit(own).round(1)])
        rows += verdict_rows(half, own_pairs, own)
    print(table(["Weights", *scoring.WEIGHTS], weights), end="\n\n")
    print(
        table(
            [
                "Half",
                "Threshold",
                "Found",
                "Of those, accepted",
                "Wrong and accepted",
                "Different places accepted",
            ],
            rows,
        )
    )


if __name__ == "__main__":
    main()
