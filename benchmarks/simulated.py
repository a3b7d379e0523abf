"""Accuracy, and the covariance's coverage, on ray-cast LiDAR pairs with 2 cm range noise."""

import argparse
from typing import NamedTuple

import numpy as np
from tqdm import trange

from hough_registration_ros import register
from hough_registration_ros import simulation as sim
from hough_registration_ros.rotations import matrix_from_rotvec, rigid, rotvec_from_matrix

from .tables import share, table

PLACES = (sim.furnished_room, sim.hall, sim.street)
RIGS = (
    (sim.SPINNING_32, sim.SPINNING_64),
    (sim.SPINNING_32, sim.SPINNING_16),
    (sim.SPINNING_32_WIDE, sim.SOLID_STATE),
    (sim.SPINNING_32_WIDE, sim.SPINNING_32),
)
# The chi-squared value of six dimensions that 95% of draws stay under.
_REGION = 12.592


class Trial(NamedTuple):
    accepted: bool
    degrees: float
    metres: float
    covered: bool


def trial(seed: int) -> Trial:
    """Two sensors up to 0.7 m apart, at any yaw and a tilt of about 10 degrees, in a new place."""
    random, scene = np.random.default_rng(seed), PLACES[seed % len(PLACES)](seed)
    first, second = RIGS[seed % len(RIGS)]
    turn = matrix_from_rotvec([0.0, 0.0, random.uniform(-np.pi, np.pi)]) @ matrix_from_rotvec(
        random.normal(0, 0.12, 3)
    )
    truth, base = rigid(turn, random.uniform(-1, 1, 3) * [0.5, 0.5, 0.2]), scene.sensor_pose(0)
    result = register(second.scan(scene, base @ truth, 2 * seed), first.scan(scene, base, 2 * seed + 1))
    error = np.r_[
        result.transform[:3, 3] - truth[:3, 3], rotvec_from_matrix(result.transform[:3, :3] @ turn.T)
    ]
    covered = bool(error @ np.linalg.solve(result.covariance, error) < _REGION)
    return Trial(result.accepted, np.degrees(np.linalg.norm(error[3:])), np.linalg.norm(error[:3]), covered)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=120)
    trials = [trial(1000 + seed) for seed in trange(parser.parse_args().trials)]
    kept = [t for t in trials if t.accepted]
    degrees, metres = np.array([(t.degrees, t.metres) for t in kept]).T
    rows = [
        ("Accepted", share([t.accepted for t in trials])),
        ("Median error of those", f"{np.median(degrees):.3f}°, {1000 * np.median(metres):.1f} mm"),
        ("Largest error of those", f"{degrees.max():.2f}°, {1000 * metres.max():.0f} mm"),
        ("Truth inside the 95% region", share([t.covered for t in kept])),
    ]
    print(table(["Measure", "Value"], rows))


if __name__ == "__main__":
    main()
