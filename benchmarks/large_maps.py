"""Find single scans, with no hint, in ever larger towns: python -m benchmarks.large_maps. Linux only."""

import argparse
import multiprocessing
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from hough_registration_ros import Registrar, warm_up
from hough_registration_ros import simulation as sim
from hough_registration_ros.formats.stored.prepared_map import read_map, save_map
from hough_registration_ros.rotations import matrix_from_rotvec
from hough_registration_ros.rotations.se3 import separation

from .drives import WRONG
from .processes import megabytes
from .tables import table

SCANS, SIDES, SPACING = 40, (300.0, 1000.0), 0.45
LIDAR = replace(sim.SPINNING_32, columns=900, max_range=60.0)


def record(folder: Path, side: float, seed: int) -> None:
    """A prepared map, and scans at random places on its roads, with their poses."""
    town, random = sim.town(seed, side), np.random.default_rng(seed)
    np.save(cloud := str(folder / "town.npy"), points := town.sample(SPACING).astype(np.float32))
    save_map(
        str(folder / "town.map"),
        points,
        Registrar(points).prepared.walls,
        [cloud],
        np.eye(4),
        overwrite=False,
    )
    for index, viewpoint in enumerate(random.choice(len(town.viewpoints), SCANS, replace=False)):
        pose = town.sensor_pose(viewpoint, matrix_from_rotvec([0.0, 0.0, random.uniform(-np.pi, np.pi)]))
        np.savez(folder / f"scan_{index}.npz", pose=pose, points=LIDAR.scan(town, pose, index))


def find_scans(folder: Path) -> list[str]:
    """The cells of one row. It needs a fresh process, since it takes that process's peak memory."""
    warm_up()
    start = time.perf_counter()
    stored = read_map(str(folder / "town.map"))
    registrar = Registrar(stored.points)
    registrar.prepared.walls = stored.walls
    opening, seconds, wrong = time.perf_counter() - start, [], []
    for scan in map(np.load, sorted(folder.glob("scan_*"))):
        start = time.perf_counter()
        result = registrar.register(scan["points"])
        seconds.append(time.perf_counter() - start)
        if result.accepted:
            wrong.append(np.greater(separation(result.transform, scan["pose"]), WRONG).any())
    return [
        f"{len(stored.points) / 1e6:.1f} million",
        f"{opening:.1f} s",
        f"{len(wrong) - sum(wrong)} of {SCANS}",
        f"{sum(wrong)}",
        f"{np.median(seconds):.2f} s, {max(seconds):.1f} s",
        f"{megabytes('VmHWM'):.0f} MB",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="of the towns")
    seed, rows = parser.parse_args().seed, []
    for side in SIDES:
        with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
            record(Path(folder), side, seed)
            rows.append([f"{side:,.0f} m", *pool.apply(find_scans, [Path(folder)])])
    print(table(["Side", "Points", "Opens in", "Accepted", "Wrong", "Median, worst", "Peak memory"], rows))


if __name__ == "__main__":
    main()
