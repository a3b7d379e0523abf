"""Localize recorded scans in their site's map, with no initial pose: python -m benchmarks.sites SITE..."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hough_registration_ros.formats.bags.messages import RawMessage, cloud_message
from hough_registration_ros.rotations import invert
from hough_registration_ros.simulation.drives import TOPIC, drifted, link, time_ns

from .drives import HEADER, errors, row

# Degrees and metres beyond which a pose is wrong.
WRONG = 10.0, 0.8


@dataclass(frozen=True)
class Site:
    map_points: np.ndarray
    scans: list[np.ndarray]
    seconds: np.ndarray
    poses: np.ndarray
    """map_from_sensor at each scan."""
    odometry: np.ndarray | None

    @classmethod
    def read(cls, path: Path) -> "Site":
        """CONTRIBUTING.md has the format."""
        with np.load(path) as file:
            unit, origin, poses = float(file["unit"]), file["origin"], file["poses"]
            poses[:, :3, 3] += origin
            scans = np.split(unit * file["points"], np.cumsum(file["counts"][:-1]))
            return cls(unit * file["map"] + origin, scans, file["stamps"], poses, file.get("odometry"))

    def truth(self, at_ns: int) -> np.ndarray:
        return self.poses[[time_ns(each) for each in self.seconds].index(at_ns)]

    def messages(self) -> Iterator[RawMessage]:
        yield link("/tf_static", self.seconds[0], "base_link", "lidar", np.eye(4))
        odometry = self._drifting() if self.odometry is None else self.odometry
        for seconds, odom_from_base, points in zip(self.seconds, odometry, self.scans, strict=True):
            yield link("/tf", seconds, "odom", "base_link", odom_from_base)
            yield cloud_message(TOPIC, time_ns(seconds), "lidar", points)

    def _drifting(self) -> list[np.ndarray]:
        odometry = [np.eye(4)]
        for index, period in enumerate(np.diff(self.seconds)):
            odometry.append(odometry[-1] @ drifted(invert(self.poses[index]) @ self.poses[index + 1], period))
        return odometry


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="+", type=Path, metavar="SITE", help="an .npz file")
    paths = parser.parse_args().sites
    print(HEADER)
    for path in paths:
        site = Site.read(path)
        for name, odom_frame in ((path.stem, "odom"), (f"{path.stem}, without odometry", "")):
            found = errors(list(site.messages()), site.truth, site.map_points, odom_frame)
            print(row(name, found, len(site.scans), WRONG), flush=True)


if __name__ == "__main__":
    main()
