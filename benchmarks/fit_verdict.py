"""Fit the weights of the score and of the confidence: PYTHONPATH=test python -m benchmarks.fit_verdict.

The examples are real pairs and simulated traps. Each place, or kind of trap, is also left out in turn, and
judged by the weights that the others give.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit
from tqdm import tqdm

from hough_registration_ros import Prior, Settings, Status, warm_up
from hough_registration_ros.registration.pipeline import hough_transform
from hough_registration_ros.registration.registrar import prepare_source, prepare_target
from hough_registration_ros.search import score
from hough_registration_ros.search.cloud_pair import CloudPair
from hough_registration_ros.verification import verdict

from .pairs import (
    Case,
    Pair,
    add_manifest_options,
    is_found,
    is_grossly_wrong,
    load,
    manifest_pairs,
    place_of,
)
from .tables import table
from .traps import Trap, all_traps

# Keeps terms of the score that say nearly the same from getting large opposite weights.
_RIDGE = 0.15
# A wrong pose at the threshold costs about as much as so many right ones that are refused.
_COST = 10.0
# Per unit of confidence: how sharply both losses change at the threshold.
_SHARPNESS = 3.0


class Example(NamedTuple):
    place: str
    terms: list[float]
    right: bool


def examples(case: Case, prior: Prior | None) -> tuple[list[Example], list[Example]]:
    """For the score, every voted pose. For the confidence, the winner unless something else refused it."""
    settings, place = Settings(threads=1), place_of(case.pair.scene)
    pair = CloudPair(prepare_source(case.source, settings), prepare_target(case.target, settings))
    result, ranking = hough_transform(pair, prior, settings)
    if not ranking:
        return [], []

    def labelled(terms: list[float], transform: NDArray) -> list[Example]:
        errors = case.errors(transform)
        return [Example(place, terms, is_found(errors))] * (is_found(errors) or is_grossly_wrong(errors))

    voted = [each for each in ranking.hypotheses if each.levels[0]["votes"] > 0.0]
    scored = [example for each in voted for example in labelled(each.terms, pair.transform(each.pose))]
    decided = result.status not in (Status.AMBIGUOUS, Status.DEGENERATE) and result.accepted == (
        result.confidence >= verdict.ACCEPTING
    )
    terms = list(ranking.fitness.terms(ranking.rival_log_odds).values())
    return scored, labelled(terms, result.transform) if decided else []


def _job(source: Pair | Trap, seed: int) -> tuple[list[Example], list[Example]]:
    return examples(*source.load(seed)) if isinstance(source, Trap) else examples(load(source, seed), None)


def fit_score(terms: NDArray, right: NDArray) -> NDArray:
    """Logistic regression."""
    ridge = _RIDGE * np.array([name != "constant" for name in score.WEIGHTS])

    def loss(weights: NDArray) -> tuple[float, NDArray]:
        scores = terms @ weights
        value = np.logaddexp(0.0, scores).sum() - scores[right].sum() + ridge @ weights**2
        return value, terms.T @ (expit(scores) - right) + 2.0 * ridge * weights

    return minimize(loss, np.zeros(terms.shape[1]), jac=True).x


def fit_confidence(terms: NDArray, right: NDArray) -> NDArray:
    """The log-odds keep the weight 1, and so the confidence keeps its scale.

    A refusal costs one however low its confidence, so hopeless pairs pull at no weight. That loss is not
    convex, and is minimized from the optimum of a convex one.
    """

    def loss(weights: NDArray, refusal: Callable[[NDArray], NDArray]) -> float:
        margins = _SHARPNESS * (terms @ np.r_[1.0, weights] - verdict.ACCEPTING)
        return refusal(-margins[right]).sum() + _COST * np.logaddexp(0.0, margins[~right]).sum()

    weights = np.zeros(terms.shape[1] - 1)
    for refusal in (partial(np.logaddexp, 0.0), expit):
        weights = minimize(loss, weights, (refusal,)).x
    return np.r_[1.0, weights]


def report(found: list[Example], fit: Callable[..., NDArray], shipped: dict[str, float], least: float) -> str:
    """The weights; and for each place, the right and wrong poses that reach `least`."""
    places, terms, right = map(np.array, zip(*found, strict=True))
    usual, fitted = np.array(list(shipped.values())), fit(terms, right)
    others = {place: fit(terms[places != place], right[places != place]) for place in np.unique(places)}
    left_out = np.array([row @ others[place] for row, place in zip(terms, places, strict=True)])
    spread = np.array(list(others.values()))
    weights = {"Shipped": usual, "Fitted": fitted, "Least": spread.min(axis=0), "Most": spread.max(axis=0)}
    rows = []
    for place, own in [*((place, places == place) for place in others), ("All", places == places)]:
        passed = [own & (values >= least) for values in (terms @ usual, terms @ fitted, left_out)]
        rows.append([place, *(f"{(each & right).sum()}, {(each & ~right).sum()}" for each in (own, *passed))])
    return "\n\n".join(
        [
            table(["Weights", *shipped], [[name, *each.round(1)] for name, each in weights.items()]),
            table(["Right, wrong", "Examples", "Pass: shipped", "Fitted", "Fitted without it"], rows),
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_manifest_options(parser)
    parser.add_argument("--traps", type=int, default=20, metavar="N", help="of each kind")
    arguments = parser.parse_args()
    jobs = [(pair, arguments.seed) for pair in manifest_pairs(parser, arguments)]
    jobs += [(trap, seed) for trap in all_traps() for seed in range(arguments.traps)]
    warm_up()
    with ProcessPoolExecutor() as pool:
        found = list(tqdm(pool.map(_job, *zip(*jobs, strict=True)), total=len(jobs), unit="pair"))
    scored, judged = ([each for part in parts for each in part] for parts in zip(*found, strict=True))
    print(report(scored, fit_score, score.WEIGHTS, 0.0), end="\n\n")
    print(report(judged, fit_confidence, verdict.WEIGHTS, verdict.ACCEPTING))


if __name__ == "__main__":
    main()
