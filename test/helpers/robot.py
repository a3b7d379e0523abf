"""A simulated robot that is localized through the runner."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np

from helpers.cloud_messages import cloud
from helpers.tracking import entry, tracking
from hough_registration_ros import simulation as sim
from hough_registration_ros.formats.bags.messages import deserialize
from hough_registration_ros.rotations import quaternion_from_matrix
from hough_registration_ros.rotations.se3 import separation
from hough_registration_ros.simulation.drives import Drive, weaving
from hough_registration_ros.streams.inputs.clouds import Role
from hough_registration_ros.streams.jobs import attempt

LIDAR = replace(sim.SPINNING_32_WIDE, columns=160)


class Robot:
    """Feeds a runner a drive's odometry, and its scans one by one."""

    def __init__(self, drive, map_points, odometry=12, fault=lambda _seconds, step: step, **values):
        self.drive, self.index, self.runner = drive, 0, tracking("localize", **values)
        self.searches = 0
        self.runner.receive_cloud(Role.TARGET, cloud(map_points, "map"), 0.0)
        self.runner.receive_tf(deserialize(drive.mount()), static=True)
        for message in drive.odometry(odometry, fault):
            self.runner.receive_tf(deserialize(message), static=False)

    def scan(self, drive=None, search=True, edit=lambda message: message, **options):
        """Return the error of the pose in degrees and metres, if there is one."""
        drive = drive or self.drive
        self.runner.receive_cloud(Role.SOURCE, edit(deserialize(drive.scan(self.index, **options))), 0.0)
        self.index += 1
        outcomes = [attempt(self.runner.take_job(0.0))]
        self.runner.conclude(outcomes[0])
        if search and (job := self.runner.take_search()):
            self.searches += 1
            outcomes.append(attempt(job))
            self.runner.conclude_search(outcomes[1])
        assert not any(outcome.error for outcome in outcomes)
        self.runner.flush()
        self.pose = self.runner.take_output().pose
        return self.pose and separation(self.pose.transform, drive.truth(self.pose.stamp_ns))

    def hint(self, map_from_base, height_variance=0.0):
        position = SimpleNamespace(**dict(zip("xyz", map_from_base[:3, 3], strict=True)))
        turn = SimpleNamespace(
            **dict(zip("xyzw", quaternion_from_matrix(map_from_base[:3, :3]), strict=True))
        )
        covariance = np.diag([0.25, 0.25, height_variance, 0.0, 0.0, 0.07])  # As from RViz.
        pose = SimpleNamespace(
            pose=SimpleNamespace(position=position, orientation=turn), covariance=covariance
        )
        self.runner.receive_hint(SimpleNamespace(header=cloud(np.eye(3), "map").header, pose=pose))

    def __getitem__(self, key):
        return entry(self.runner, "localization").values[key]


def is_exact(error):
    return error is not None and error[0] < 0.2 and error[1] < 0.02


@cache
def corridor_between_rooms():
    """There are things at both ends. The LiDAR reaches 5 m, so most of the way is bare."""
    walls = sim.Solid("box", (10.0, 0.0, 1.5), (30.0, 3.0, 3.0), hollow=True)
    rng = np.random.default_rng(0)
    things = [
        sim.Solid(
            "box",
            (x + rng.uniform(-2, 2), rng.choice([-1.3, 1.3]), rng.uniform(0, 3)),
            rng.uniform(0.5, 1.2, 3),
        )
        for x in [-3.0] * 8 + [23.0] * 8
    ]
    scene = sim.Scene([walls, *things])
    return Drive(scene, weaving(-3.0, 0.0, 8.0), replace(LIDAR, max_range=5.0)), scene.sample(0.08)
