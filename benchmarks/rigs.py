"""Calibrate recorded rigs, and the same sensors two at a time with KISS-Matcher: python -m benchmarks.rigs"""

import argparse
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hough_registration_ros import Settings, warm_up
from hough_registration_ros.formats.bags.messages import cloud_message, deserialize
from hough_registration_ros.rig.misfit import voxel_of
from hough_registration_ros.rig.pipeline import calibrate_rig
from hough_registration_ros.rig.recording import Recording, Sensor
from hough_registration_ros.rig.settings import RigSettings
from hough_registration_ros.rotations.se3 import separation, standard_errors
from hough_registration_ros.simulation.drives import time_ns

from .methods import THREADS, kiss_matcher
from .pairs import Case, Pair

FOLDER = Path(os.environ.get("HOUGH_TEST_DATA", "../shared"), "rigs")
HEADER = (
    "| Rig | Placed | Worst error | In deviations | KISS-Matcher: found | wrong, accepted | Time, to its |\n"
    "|---|---|---|---|---|---|---|"
)
# Degrees and metres within which a pose is found.
FOUND = 3.0, 0.5
# KISS-Matcher gets these shares of a twentieth of the typical range as voxels, and the best counts.
VOXELS = 0.25, 0.5, 1.0


def sensors_of(data: dict[str, np.ndarray], names: list[str], scene: str) -> list[Sensor]:
    """A standing rig has SCENE/SENSOR. A drive has `seconds`, and SENSOR in `unit`s with SENSOR_counts."""
    if scene != "drive":
        return [Sensor.of_cloud(name, name, data[f"{scene}/{name}"], RigSettings()) for name in names]
    scans = {name: np.split(data[name] * data["unit"], np.cumsum(data[f"{name}_counts"])) for name in names}
    recording = Recording(names, RigSettings())
    for index, stamp_ns in enumerate(map(time_ns, data["seconds"] - data["seconds"][0])):
        for name in names:
            recording.add(
                name, deserialize(cloud_message(name, stamp_ns, name, scans[name][index])), stamp_ns
            )
        if recording.is_full:
            break
    return list(recording.sensors.values())


def peer(sensors: list[Sensor], truths: dict[str, list]) -> Iterator[tuple[bool, bool, float]]:
    """For each sensor against the first: whether it is found, whether it is accepted, and the seconds."""
    target = sensors[0].standing[0]
    for sensor in sensors[1:]:
        source, truth, trials = sensor.standing[0], np.array(truths[sensor.frame]), []
        for voxel in np.multiply(VOXELS, min(voxel_of(source), voxel_of(target))):
            pair = Pair(sensor.frame, "rig", "", Path(), Path(), voxel, np.nan, False, truth)
            answer = kiss_matcher(Case(pair, source, target, truth))
            found = bool(np.less(separation(answer.transform, truth), FOUND).all())
            trials.append((found, bool(answer.accepted), answer.seconds))
        yield max(trials, key=lambda trial: (trial[0], trial[0] == trial[1], -trial[2]))


def row(name: str, rig: dict, data: dict[str, np.ndarray]) -> str:
    errors, theirs, seconds = [], [], 0.0
    for scene, truths in rig["reference"].items():
        sensors, start = sensors_of(data, rig["sensors"], scene), time.perf_counter()
        poses = calibrate_rig(sensors, Settings(threads=THREADS), rig["sensors"][0], scene == "drive").poses
        seconds += time.perf_counter() - start
        for frame, pose in poses.items():
            error = separation(pose.transform, np.array(truths[frame]))
            errors.append([*error, max(np.divide(error, standard_errors(pose.covariance)))])
        theirs += peer(sensors, truths) if scene != "drive" else []
    total = sum(map(len, rig["reference"].values()))
    cells = [name, f"{len(errors)} of {total}", "", "", "", "", ""]
    if errors:
        degrees, metres, deviations = np.max(errors, axis=0)
        cells[2:4] = f"{degrees:.2f}°, {1e3 * metres:.0f} mm", f"{deviations:.1f}"
    if theirs:
        found, accepted, spent = np.transpose(theirs)
        cells[4:] = (
            f"{found.sum():.0f} of {total}",
            f"{(accepted > found).sum()}",
            f"{seconds / spent.sum():.1f}",
        )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="RIG", help="Default: all of rigs.json")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="with rigs.json, and RIG.npz for each")
    arguments = parser.parse_args()
    rigs = json.loads((arguments.folder / "rigs.json").read_text())
    warm_up()
    print(HEADER)
    for name in arguments.names or rigs:
        with np.load(arguments.folder / f"{name}.npz") as data:
            print(row(name, rigs[name], dict(data)), flush=True)


if __name__ == "__main__":
    main()
