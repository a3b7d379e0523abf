"""Whether the covariance is calibrated: how often its regions hold the truth, for several sensors."""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from hough_registration_ros import Result, register
from hough_registration_ros import simulation as sim
from hough_registration_ros.rotations import matrix_from_rotvec, rigid, rotvec_from_matrix

from .pairs import is_found, load, read_manifest
from .simulated import PLACES
from .tables import share, table

SENSORS = {
    "16 rings": (sim.SPINNING_16, sim.SPINNING_16),
    "32 rings": (sim.SPINNING_32, sim.SPINNING_32),
    "64 rings": (sim.SPINNING_64, sim.SPINNING_64),
    "Solid state in 32 rings": (sim.SOLID_STATE, sim.SPINNING_32_WIDE),
}


def level_of(result: Result, truth: NDArray) -> float:
    """The probability of the smallest region that holds the truth: uniform, if the covariance is true."""
    turn = rotvec_from_matrix(result.transform[:3, :3] @ truth[:3, :3].T)
    error = np.r_[result.transform[:3, 3] - truth[:3, 3], turn]
    half = error @ np.linalg.solve(result.covariance, error) / 2.0
    return float(1.0 - np.exp(-half) * (1.0 + half + half**2 / 2.0))  # Chi-squared, in six dimensions.


def simulated_levels(source: sim.Lidar, target: sim.Lidar, trials: int) -> list[float]:
    """A ground robot's sensors: up to 1.4 m apart, at any yaw, and nearly level, so that rings align."""
    levels = []
    for seed in tqdm(range(2000, 2000 + trials)):
        random, scene = np.random.default_rng(seed), PLACES[seed % len(PLACES)](seed)
        yaw, tilt = [0.0, 0.0, random.uniform(-np.pi, np.pi)], random.normal(0.0, 0.02, 3)
        truth = rigid(matrix_from_rotvec(yaw) @ matrix_from_rotvec(tilt), [*random.uniform(-1, 1, 2), 0.0])
        base = scene.sensor_pose(0)
        result = register(source.scan(scene, base @ truth, 2 * seed), target.scan(scene, base, 2 * seed + 1))
        if result.accepted:
            levels.append(level_of(result, truth))
    return levels


def real_levels(manifest: Path) -> dict[str, list[float]]:
    """By the pairs' domain. The errors include those of the references."""
    levels: dict[str, list[float]] = {}
    for pair in tqdm([pair for pair in read_manifest(manifest) if not pair.loose_reference]):
        case = load(pair)
        result = register(case.source, case.target)
        if (
            result.accepted
            and case.target_from_source is not None
            and is_found(case.errors(result.transform))
        ):
            levels.setdefault(pair.domain, []).append(level_of(result, case.target_from_source))
    return levels


def plot(panels: dict[str, dict[str, list[float]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure, stated = Figure(figsize=(4.6 * len(panels), 4.4), layout="constrained"), np.linspace(0, 0.99, 100)
    for axes, (title, groups) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        axes.plot([0, 100], [0, 100], "k--", linewidth=1)
        for name, levels in groups.items():
            inside = np.less_equal.outer(levels, stated).mean(axis=0)
            axes.plot(100 * stated, 100 * inside, label=f"{name} ({len(levels)})")
        axes.set(title=title, xlabel="Stated probability of the region (%)", ylabel="Truth inside it (%)")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", nargs="?", type=Path, help="a JSON list of real pairs to add")
    parser.add_argument("--trials", type=int, default=60, help="for each simulated sensor")
    parser.add_argument("--plot", type=Path, metavar="PNG")
    arguments = parser.parse_args()
    panels = {
        "Simulated": {name: simulated_levels(*each, arguments.trials) for name, each in SENSORS.items()}
    }
    if arguments.manifest:
        panels["Real, with the references' errors"] = real_levels(arguments.manifest)
    rows = [
        (name, str(len(levels)), *(share([level < region for level in levels]) for region in (0.5, 0.95)))
        for groups in panels.values()
        for name, levels in groups.items()
    ]
    print(table(["Pairs", "Accepted", "Inside the 50% region", "Inside the 95% region"], rows))
    if arguments.plot:
        plot(panels, arguments.plot)


if __name__ == "__main__":
    main()
