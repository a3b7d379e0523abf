"""Run this package and its peers side by side on manifests of scan pairs."""

import argparse
import json
from pathlib import Path

from tqdm import tqdm

from hough_registration_ros import warm_up

from .methods import METHODS
from .pairs import add_manifest_options, load, manifest_pairs
from .tables import Outcome, plot_recall, report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_manifest_options(parser)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["hough", "kiss", "open3d"])
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth pair only")
    parser.add_argument(
        "--slow-peers", action="store_true", help="also run Open3D on maps, and peers on different places"
    )
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw recall against overlap")
    parser.add_argument("--json", type=Path, metavar="FILE", help="save every outcome")
    arguments = parser.parse_args()

    pairs = manifest_pairs(parser, arguments)[:: arguments.every]
    warm_up()
    outcomes = []
    for pair in tqdm(pairs, unit="pair"):
        case = load(pair, arguments.seed)
        for method in arguments.methods:
            slow = (method, pair.domain) == ("open3d", "map") or (
                method != "hough" and pair.domain == "different"
            )
            # A pair of different places may come without the voxel size that the others need.
            if (arguments.slow_peers or not slow) and (method == "hough" or pair.voxel > 0.0):
                answer = METHODS[method](case)
                errors = case.errors(answer.transform)
                outcomes.append(
                    Outcome(method, pair, errors, answer.accepted, answer.seconds, answer.prepared_seconds)
                )
    if arguments.json:
        rows = [{**vars(outcome), "pair": outcome.pair.id} for outcome in outcomes]
        arguments.json.write_text(json.dumps(rows, indent=1), "utf-8")
    print(report(outcomes))
    if arguments.plot:
        plot_recall(outcomes, arguments.plot)


if __name__ == "__main__":
    main()
