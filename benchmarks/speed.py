"""Speed and memory, each as a ratio measured in this run. `benchmarks.recall` has the peers' times."""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hough_registration_ros import Prior, register, warm_up
from hough_registration_ros import simulation as sim
from hough_registration_ros.rotations import angle_between, invert, matrix_from_rotvec, rigid

from .kernels import limits, stages
from .methods import THREADS
from .pairs import DEFAULT_MANIFEST, load, place_of, read_manifest
from .processes import scaling, start_up
from .tables import table
from .timing import interleaved

Rows = Iterator[tuple[str, str]]


def threads(arguments: argparse.Namespace) -> Rows:
    cases = [load(pair) for pair in read_manifest(arguments.manifest) if pair.domain == "lidar"]
    seconds = np.array(
        [interleaved(*(partial(register, c.source, c.target, threads=n) for n in (1, 2))) for c in cases]
    )
    one, two = 1000 * np.median(seconds, axis=0)
    ratio = np.median(seconds[:, 0] / seconds[:, 1])
    yield "Two threads against one, LiDAR pairs", f"{ratio:.2f}x ({one:.0f} ms, {two:.0f} ms)"


def refusal(arguments: argparse.Namespace) -> Rows:
    """Each accepted pair's source, against its own target and against another place's of about that size."""
    pairs = [pair for pair in read_manifest(arguments.manifest) if pair.domain != "map"]
    cases, seconds = [load(pair) for pair in pairs], []
    for case in cases[::2]:
        own = partial(register, case.source, case.target, threads=THREADS)
        others = [
            other.target
            for other in cases
            if place_of(other.pair.scene) != place_of(case.pair.scene)
            and other.pair.domain == case.pair.domain
        ]
        target = min(others, key=lambda each: abs(np.log(len(each) / len(case.target))))
        foreign = partial(register, case.source, target, threads=THREADS)
        if own().accepted and not foreign().accepted:
            seconds.append(interleaved(foreign, own))
    refused, accepted = np.transpose(seconds)
    medians = f"{1000 * np.median(refused):.0f} ms, {1000 * np.median(accepted):.0f} ms"
    yield (
        f"A refusal over an accepted pair, {len(seconds)} sources",
        f"{np.median(refused / accepted):.1f}x ({medians})",
    )


def prior(_: argparse.Namespace) -> Rows:
    """Raw 64-beam scans a metre apart, from a guess that is 1 degree and 0.17 m off."""
    import small_gicp

    rows, lidar = [], replace(sim.SPINNING_64, columns=2220)
    for seed in range(12):
        scene = (sim.street, sim.hall)[seed % 2](seed)
        first = scene.sensor_pose(0)
        second = first @ rigid(matrix_from_rotvec([0.0, 0.01, 0.05]), [1.0, 0.1, 0.0])
        target, source = (lidar.scan(scene, pose, 2 * seed + n) for n, pose in enumerate((first, second)))
        truth = invert(first) @ second
        guess = truth @ rigid(matrix_from_rotvec([0.01, -0.01, 0.01]), [0.1, -0.1, 0.1])
        ours = partial(register, source, target, prior=Prior(guess, np.radians(10), 1.0), threads=THREADS)
        theirs = partial(
            small_gicp.align, target.astype(float), source.astype(float), guess, num_threads=THREADS
        )
        errors = [
            (
                np.degrees(angle_between(pose[:3, :3], truth[:3, :3])),
                1000 * np.linalg.norm((pose - truth)[:3, 3]),
            )
            for pose in (ours().transform, theirs().T_target_source)
        ]
        rows.append([*interleaved(ours, theirs), *errors[0], *errors[1], len(source)])
    ours_s, theirs_s, *errors, points = np.median(rows, axis=0)
    ratio = np.median([row[1] / row[0] for row in rows])
    name = f"A step with a prior on {points:,.0f} points, over `small_gicp.align`"
    yield name, f"{ratio:.1f}x ({1000 * ours_s:.0f} ms, {1000 * theirs_s:.0f} ms)"
    yield (
        "Median error of that step: ours, theirs",
        "{:.3f}° and {:.1f} mm, {:.3f}° and {:.1f} mm".format(*errors),
    )


def node(_: argparse.Namespace) -> Rows:
    """Half a minute of two 130,000-point streams at 10 Hz, in each mode that pairs them."""
    from .live import live_node  # Only this section needs ROS.

    for mode in ("follow", "pairs"):
        with live_node([f"mode:={mode}"]) as streams:
            start = time.monotonic()
            for index in range(1, 301):
                streams.send_pair((1000 + index) * 100_000_000)
                streams.listen_until(start + index / 10)
            streams.listen_until(time.monotonic() + 1.0)
            median, worst = 1000 * np.quantile(streams.latencies, [0.5, 0.95])
            answered = len(streams.latencies) / streams.pairs_sent
            before = streams.processor_seconds()
            streams.listen_until(time.monotonic() + 5.0)
            idle = (streams.processor_seconds() - before) / 5.0
        yield (
            f"Node, `{mode}`: pairs answered; latency to /tf",
            f"{answered:.1%}; median {median:.0f} ms, 95% under {worst:.0f} ms",
        )
        yield f"Node, `{mode}`: share of a core once idle", f"{idle:.1%}"


SECTIONS: dict[str, Callable[[argparse.Namespace], Rows]] = {
    section.__name__: section
    for section in (threads, refusal, prior, scaling, start_up, stages, limits, node)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--manifest", type=Path, default=DEFAULT_MANIFEST)
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw time and memory against size")
    parser.add_argument(
        "--earlier", type=Path, metavar="DIR", help="a checkout to compare the cold start with"
    )
    arguments = parser.parse_args()
    warm_up()
    for name in arguments.only:
        print(table([name, "Measured"], SECTIONS[name](arguments)), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
