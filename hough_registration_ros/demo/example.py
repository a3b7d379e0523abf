"""The simulated recordings that the guides work on."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..compute.arrays import Transform
from ..formats.bags.messages import cloud_message
from ..formats.bags.writer import write_bag
from ..formats.cloud_files import write_cloud
from ..rotations import invert, matrix_from_euler, rigid, transform_points
from ..simulation import SPINNING_32, SPINNING_32_WIDE, street
from ..simulation.drives import PERIOD, Drive, level_pose, time_ns

MOUNTS = {
    "top": ((0.1, 0.0, 1.2), (0.0, 0.0, 0.0), (0.0, 0.0, 0.02, 1.0, -1.5, 0.0)),
    "left": ((0.4, 0.3, 0.6), (0.0, 20.0, 60.0), (0.03, -0.02, 0.01, -1.0, 1.5, 2.0)),
    "right": ((0.4, -0.3, 0.6), (0.0, 20.0, -60.0), (-0.02, 0.03, -0.02, 1.5, -1.0, -2.5)),
}
"""Each LiDAR's xyz and rpy in degrees as drawn, and how far its true ones are from those."""
_STANDING_SCANS, _DRIVING_SCANS, _SPEED, _SWERVE, _MAP_SPACING = 2, 60, 4.0, 1.2, 0.15
_LENGTH, _BENDS = 50.0, 0.3  # Of the street in metres, and of the slalom in radians a metre.


def true_mount(name: str) -> Transform:
    """base_from_sensor."""
    xyz, rpy, errors = MOUNTS[name]
    values = np.add([*xyz, *rpy], errors)
    return rigid(matrix_from_euler(np.radians(values[3:])), values[:3])


def route(seconds: float) -> Transform:
    """street_from_base: a slalom down the road."""
    x = _SPEED * (seconds - _DRIVING_SCANS * PERIOD / 2.0)
    return level_pose(x, _SWERVE * np.sin(_BENDS * x), np.arctan(_BENDS * _SWERVE * np.cos(_BENDS * x)))


def write_example(folder: Path) -> None:
    scene = street(1, _LENGTH)
    (folder / "robot.urdf").write_text(_urdf(), "utf-8")
    scans = {
        (index, name): replace(SPINNING_32 if name == "top" else SPINNING_32_WIDE, columns=900).scan(
            scene, route(2.0) @ true_mount(name), len(MOUNTS) * index + number
        )
        for index in range(_STANDING_SCANS)
        for number, name in enumerate(MOUNTS)
    }
    write_bag(
        folder / "rig_bag",
        (
            cloud_message(f"/{name}/points", time_ns(at * PERIOD), name, scan)
            for (at, name), scan in scans.items()
        ),
    )
    write_cloud(folder / "source.pcd", scans[0, "left"])
    write_cloud(folder / "target.pcd", scans[0, "top"])

    drive = Drive(scene, route, base_from_sensor=true_mount("top"))
    write_bag(
        folder / "drive_bag",
        (
            replace(message, topic="/lidar/points") if message.topic.endswith("points") else message
            for message in drive.messages(_DRIVING_SCANS)
        ),
    )
    # A SLAM system's frame is that of its first scan, and so neither level nor on the floor.
    slam_from_street = invert(route(0.0) @ drive.base_from_sensor)
    write_cloud(
        folder / "slam.pcd", transform_points(slam_from_street, scene.sample(_MAP_SPACING)).astype(np.float32)
    )


def _urdf() -> str:
    joints = "".join(
        f"""  <link name="{name}"/>
  <joint name="{name}_mount" type="fixed">
    <parent link="base_link"/>
    <child link="{name}"/>
    <origin xyz="{" ".join(f"{x:g}" for x in xyz)}" rpy="{" ".join(f"{x:.4g}" for x in np.radians(rpy))}"/>
  </joint>
"""
        for name, (xyz, rpy, _) in MOUNTS.items()
    )
    return f'<?xml version="1.0"?>\n<robot name="example">\n  <link name="base_link"/>\n{joints}</robot>\n'
