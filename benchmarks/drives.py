"""Localize simulated drives with no initial pose, and print the errors: python -m benchmarks.drives"""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hough_registration_ros import simulation as sim
from hough_registration_ros.formats.bags.messages import RawMessage
from hough_registration_ros.formats.bags.reader import Bag
from hough_registration_ros.formats.bags.writer import write_bag
from hough_registration_ros.modes.bag_run import BagRun
from hough_registration_ros.rotations.se3 import separation
from hough_registration_ros.simulation.drives import TOPIC, Drive, racks, weaving
from hough_registration_ros.streams.inputs.clouds import Role
from hough_registration_ros.streams.settings import FrameSettings, ModeSettings, Parameters

SCANS = 50
# Degrees and metres beyond which a pose is wrong.
WRONG = 10.0, 2.0
HEADER = "| Drive | Answered | Wrong | Median error | Worst |\n|---|---|---|---|---|"


def drives(seed: int) -> Iterator[tuple[str, Drive, np.ndarray, str]]:
    """A name, a drive, its map, and the odometry's frame."""
    street, hall = sim.street(seed, 120.0), sim.hall(seed)
    car = Drive(street, weaving(-25.0, 0.0, 10.0, 0.1), replace(sim.SPINNING_32, columns=600))
    yield "Street, 10 m/s", car, (street_map := street.sample(0.2)), "odom"
    yield "The same without odometry", car, street_map, ""
    yield "Hall, swerving at up to 57°/s", Drive(hall, weaving(-5.0, 0.0, 2.0, 0.5)), hall.sample(0.1), "odom"
    aisle = Drive(racks(seed, day=1), weaving(-6.0, 0.0, 2.5))
    yield "Like racks, with other loads than in the map", aisle, racks(seed).sample(0.08), "odom"


def errors(
    messages: list[RawMessage], truth: Callable[[int], np.ndarray], map_points: np.ndarray, odom_frame: str
) -> np.ndarray:
    """A row of degrees and metres for each pose."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(map_file := str(Path(folder, "map.npy")), map_points)
        write_bag(path := Path(folder, "bag"), messages)
        mode = ModeSettings("localize", map_file=map_file)
        parameters = Parameters(frames=FrameSettings(odom_frame=odom_frame), mode=mode)
        with Bag(path) as bag:
            steps = BagRun(bag, {Role.SOURCE: TOPIC, Role.TARGET: map_file}, parameters).steps()
            poses = [step.output.pose for step in steps if step.output.pose]
    return np.reshape([separation(pose.transform, truth(pose.stamp_ns)) for pose in poses], (-1, 2))


def row(name: str, found: np.ndarray, scans: int, wrong: tuple[float, float]) -> str:
    spread = [np.median(found, axis=0), found.max(axis=0)] if len(found) else np.full((2, 2), np.nan)
    cells = " | ".join(f"{degrees:.3f}°, {1e3 * metres:.0f} mm" for degrees, metres in spread)
    return f"| {name} | {len(found)} of {scans} | {(found > wrong).any(axis=1).sum()} | {cells} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="of the scenes")
    seed = parser.parse_args().seed
    print(HEADER)
    for name, drive, map_points, odom_frame in drives(seed):
        found = errors(drive.messages(SCANS), drive.truth, map_points, odom_frame)
        print(row(name, found, SCANS, WRONG), flush=True)


if __name__ == "__main__":
    main()
