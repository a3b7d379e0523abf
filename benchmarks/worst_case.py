"""The worst time and memory over maps and LiDARs: python -m benchmarks.worst_case. Linux only.

The map's size, its density and the LiDAR's range are swept in turn. Half of the scans are of another town,
since a search that must fail costs the most. Those of the map's own town are also tracked.
"""

import argparse
import multiprocessing
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hough_registration_ros import Settings, warm_up
from hough_registration_ros import simulation as sim
from hough_registration_ros.icp.scan_to_map import fit_to_map
from hough_registration_ros.rotations.se3 import separation
from hough_registration_ros.streams.jobs import Map
from hough_registration_ros.surface.sweep import Sweep

from .drives import WRONG
from .processes import megabytes
from .tables import table

SCANS = 3
USUAL = {"Side (m)": 300.0, "Spacing (m)": 0.45, "Range (m)": 60.0}
OTHERS = {"Side (m)": (150.0, 700.0), "Spacing (m)": (0.2, 0.9), "Range (m)": (15.0, 150.0)}


class Worst(NamedTuple):
    points: int
    found: int
    wrong: int
    search_s: float
    tracking_s: float
    megabytes: float


def record(folder: Path, side: float, spacing: float, reach: float) -> None:
    lidar, random = replace(sim.SPINNING_32, columns=900, max_range=reach), np.random.default_rng(0)
    for name, town in (("own", sim.town(1, side)), ("other", sim.town(2, 200.0))):
        if name == "own":
            np.save(folder / "map.npy", town.sample(spacing).astype(np.float32))
        for index in random.choice(len(town.viewpoints), SCANS, replace=False):
            pose = town.sensor_pose(index)
            np.savez(folder / f"{name}_{index}.npz", pose=pose, points=lidar.scan(town, pose, index))


def measure(folder: Path) -> Worst:
    """Times are CPU-seconds, and include whatever a scan is the first to need. It takes a fresh process."""
    warm_up()
    map_, settings = Map(np.load(folder / "map.npy")), Settings()
    searches, fits, verdicts = [], [], []
    for path in sorted(folder.glob("*.npz")):
        scan, own, start = dict(np.load(path)), path.name.startswith("own"), time.process_time()
        result = map_.registrar(settings).register(scan["points"])
        searches.append(time.process_time() - start)
        if result.accepted:
            verdicts.append(own and np.less(separation(result.transform, scan["pose"]), WRONG).all())
        if own:
            start = time.process_time()
            fit_to_map(map_.surface(settings), Sweep(scan["points"]).thinned(0.5, 3000), scan["pose"])
            fits.append(time.process_time() - start)
    found = int(sum(verdicts))
    return Worst(len(map_.points), found, len(verdicts) - found, max(searches), max(fits), megabytes("VmHWM"))


def run(case: dict[str, float]) -> Worst:
    with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
        record(Path(folder), *case.values())
        return pool.apply(measure, [Path(folder)])


def plot(sweeps: dict[str, dict[float, Worst]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.2), layout="constrained")
    grid = figure.subplots(2, len(sweeps), sharex="col", sharey="row")
    for (times, memory), (name, sweep) in zip(grid.T, sweeps.items(), strict=True):
        values, costs = zip(*sorted(sweep.items()), strict=True)
        times.plot(values, [each.search_s for each in costs], "o-", label="Search")
        times.plot(values, [each.tracking_s for each in costs], "o-", label="First fit at a place")
        memory.plot(values, [each.megabytes for each in costs], "o-")
        memory.set(xlabel=name)
    grid[0, 0].set(ylabel="Worst CPU-seconds", ylim=0)
    grid[1, 0].set(ylabel="Peak MB", ylim=0)
    grid[0, -1].legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="an image to write")
    path, usual = parser.parse_args().plot, run(USUAL)
    sweeps = {name: {value: run(USUAL | {name: value}) for value in OTHERS[name]} for name in USUAL}
    cases = {"The usual": usual} | {
        f"{name}: {value:g}": each for name, sweep in sweeps.items() for value, each in sweep.items()
    }
    rows = [
        [
            name,
            f"{points / 1e6:.1f} million",
            f"{found} of {SCANS}",
            wrong,
            f"{search:.1f} s",
            f"{fit:.1f} s",
            f"{peak:.0f} MB",
        ]
        for name, (points, found, wrong, search, fit, peak) in cases.items()
    ]
    print(table(["Case", "Points", "Accepted", "Wrong", "Search", "First fit", "Peak memory"], rows))
    if path:
        plot({name: sweep | {USUAL[name]: usual} for name, sweep in sweeps.items()}, path)


if __name__ == "__main__":
    main()
