"""What takes a fresh process to measure: peak memory and start-up. Linux only."""

import argparse
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hough_registration_ros import register, warm_up
from hough_registration_ros import simulation as sim
from hough_registration_ros.rotations import angle_between, invert

from .methods import THREADS
from .timing import interleaved

_WARM_UP = "from hough_registration_ros import warm_up; warm_up()"


class Cost(NamedTuple):
    points: int
    seconds: float
    megabytes: float


def megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1000


def _measure(folder: Path) -> tuple[Cost, NDArray]:
    """Memory is the peak above that of the imports. So it includes the clouds and the loaded kernels."""
    before = megabytes("VmRSS")
    warm_up()
    source, target = np.load(folder / "source.npy"), np.load(folder / "target.npy")
    run = partial(register, source, target, threads=THREADS)
    transform = run().transform
    return Cost(len(target), interleaved(run)[0], megabytes("VmHWM") - before), transform


def cost(source: NDArray, target: NDArray, truth: NDArray) -> Cost:
    with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
        np.save(Path(folder, "source.npy"), source)
        np.save(Path(folder, "target.npy"), target.astype(np.float32))
        measured, transform = pool.apply(_measure, [Path(folder)])
    if angle_between(transform[:3, :3], truth[:3, :3]) > 0.02 or np.abs(transform - truth).max() > 0.3:
        raise RuntimeError(f"the pose was not found among {len(target):,} points, so its cost means nothing")
    return measured


def scaling(arguments: argparse.Namespace) -> Iterator[tuple[str, str]]:
    """A street scanned ever more densely, and a scan against ever more of a town. Maps are not prepared."""
    street, curves = sim.street(0), {"LiDAR pair": [], "Scan against map": []}
    poses = street.sensor_pose(1), street.sensor_pose(0)
    for factor in (1, 3, 10):
        lidar = replace(sim.SPINNING_64, columns=factor * sim.SPINNING_64.columns)
        scans = (lidar.scan(street, pose, seed) for seed, pose in enumerate(poses))
        curves["LiDAR pair"].append(cost(*scans, invert(poses[1]) @ poses[0]))
    town = sim.town(0, size=450.0)
    truth, whole = town.sensor_pose(0), town.sample(0.3, 0)
    whole = whole[np.argsort(np.abs(whole[:, :2] - truth[:2, 3]).max(axis=1))]  # Squares round the sensor.
    if len(whole) < 5_000_000:
        raise RuntimeError(f"the town has only {len(whole):,} points")
    scan = sim.SPINNING_32.scan(town, truth, 0)
    curves["Scan against map"] = [
        cost(scan, whole[:count], truth) for count in (500_000, 1_500_000, 5_000_000)
    ]
    for (name, (small, _, large)), growth in zip(curves.items(), ("points", "map area"), strict=True):
        ratios = f"{large.seconds / small.seconds:.1f}x, {large.megabytes / small.megabytes:.1f}x"
        yield f"Time and peak memory with 10 times the {growth}", ratios
        for each in (small, large):
            yield f"{name}, {each.points:,} points", f"{1000 * each.seconds:.0f} ms, {each.megabytes:.0f} MB"
    if arguments.plot:
        _plot(curves, arguments.plot)


def _plot(curves: dict[str, list[Cost]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    for column, (axes, label) in enumerate(
        zip(figure.subplots(1, 2), ("Seconds", "Peak MB"), strict=True), 1
    ):
        for name, costs in curves.items():
            axes.loglog([each.points for each in costs], [each[column] for each in costs], "o-", label=name)
        axes.set(xlabel="Points in the target", ylabel=label)
        axes.grid(alpha=0.3, which="both")
    axes.legend()
    figure.savefig(path, dpi=100)


def _start(code: str, cache: str, checkout: Path = Path()) -> None:
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, "-c", code], env=environment, cwd=checkout, check=True)


def _start_cold(checkout: Path) -> None:
    with tempfile.TemporaryDirectory() as cache:
        _start(_WARM_UP, cache, checkout)


def start_up(arguments: argparse.Namespace) -> Iterator[tuple[str, str]]:
    checkouts = filter(None, (Path(), arguments.earlier))
    cold, *earlier = interleaved(*(partial(_start_cold, checkout) for checkout in checkouts))
    yield "Start-up with a cold cache", f"{cold:.0f} s"
    for seconds in earlier:
        yield f"The same, over that of {arguments.earlier}", f"{cold / seconds:.2f}x ({seconds:.0f} s)"
    with tempfile.TemporaryDirectory() as cache:
        _start(_WARM_UP, cache)
        starts = (partial(_start, code, cache) for code in (_WARM_UP, "import numba"))
        warm, bare = interleaved(*starts, rounds=5)
    yield (
        "Start-up with a warm cache, over `import numba`",
        f"{warm / bare:.1f}x ({warm:.2f} s, {bare:.2f} s)",
    )
