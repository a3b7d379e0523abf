"""Scenes that tempt a wrong pose, or a needless refusal. Each pair comes with its target_from_source."""

from functools import cache
from itertools import product

import numpy as np

from hough_registration_ros import simulation as sim
from hough_registration_ros.rotations import invert, matrix_from_euler, rigid
from hough_registration_ros.simulation.builder import Builder


def placed(x, y, z, yaw=0.0, pitch=0.0, roll=0.0):
    return rigid(matrix_from_euler([roll, pitch, yaw]), [x, y, z])


def scan_pair(lidar, scenes, poses):
    clouds = (lidar.scan(*view, seed) for seed, view in enumerate(zip(scenes, poses, strict=True)))
    return *clouds, invert(poses[1]) @ poses[0]


@cache
def orchard():
    """Rows of similar trees along x, on level ground."""
    site = Builder(np.random.default_rng(0))
    site.add("ground", (0, 0, 0), (300, 100, 1))
    for x, y in product(np.arange(-42, 42, 1.6), (-6, -2, 2, 6)):
        tree = site.at(x + site.around(0.15), y)
        tree.stand("cylinder", (0.14, 0.14, 1.3))
        for _ in range(3):
            centre = (tree.around(0.6), tree.around(0.4), tree.between(0.9, 2.3))
            tree.add("ellipsoid", centre, tuple(tree.rng.uniform(0.45, 1.0, 3)))
    return sim.Scene(site.solids)


def in_the_orchard(start, ahead, seed=0):
    lidar = sim.SpinningLidar(elevations_deg=sim.SPINNING_16.elevations_deg, columns=900, max_range=18.0)
    tilts = np.random.default_rng(seed).normal(0, (0.04, 0.005, 0.005), (2, 3))
    poses = [placed(x, 0, 0.7, *tilt) for x, tilt in zip((start + ahead, start), tilts, strict=True)]
    return scan_pair(lidar, [orchard()] * 2, poses)


def own_body(body):
    """A machine that fills most of the view of a LiDAR on its roof."""
    body.add("box", (0, 0, -1.0), (4.2, 2.0, 0.9))
    for angle in np.linspace(0, 2 * np.pi, 12, endpoint=False):
        reach = body.between(0.8, 1.8)
        spot = body.at(reach * np.cos(angle), 0.7 * reach * np.sin(angle), -0.55, body.between(0, 3))
        spot.stand(
            ("box", "cylinder", "ellipsoid")[body.rng.integers(3)], tuple(body.rng.uniform(0.3, 0.8, 3))
        )


def convoy(lanes):
    for x, y in ((1, 3.1), (-1, -3.1), (11, 0), (-12, 0), (14, 3.1)):
        lanes.stand("box", (lanes.between(6, 10), 2.3, lanes.between(2.6, 3.3)), (x, y, -1.5))


def with_ego_points(carried_along, ahead, seed=0, street_seed=0):
    """Two scans along a street. `carried_along` builds what moves with the sensor, in its frame."""
    street = sim.street(street_seed)
    poses = [placed(x, 0, 2.0) for x in (10.0 * seed + ahead, 10.0 * seed)]
    scenes = []
    for pose in poses:
        carried = Builder(np.random.default_rng(seed)).at(*pose[:3, 3])
        carried_along(carried)
        scenes.append(sim.Scene([*street.solids, *carried.solids]))
    lidar = sim.SpinningLidar(elevations_deg=tuple(np.linspace(-40, 14, 48)), columns=700)
    return scan_pair(lidar, scenes, poses)


@cache
def storey(furniture):
    """Every storey has the same walls. `furniture` seeds what stands in it; None leaves it bare."""
    plan = Builder(np.random.default_rng(0))
    plan.add("box", (0, 0, 1.5), (22, 12, 3), hollow=True)
    for x, side in ((-7, 1), (-2, 1), (5, 1), (-5, -1), (3, -1), (8, -1)):
        plan.stand("box", (0.2, 4, 3), (x, 4 * side, 0))
    rooms = Builder(np.random.default_rng(furniture), plan.solids)
    for _ in range(0 if furniture is None else 24):
        spot = rooms.at(
            rooms.around(10), rooms.between(1.2, 5) * rooms.rng.choice([-1, 1]), 0, rooms.around(3)
        )
        spot.stand("box", tuple(rooms.rng.uniform(0.5, 1.3, 3)))
    return sim.Scene(plan.solids)


@cache
def building(*furniture):
    return np.vstack(
        [
            storey(seed).sample(0.09, floor) + np.array([0, 0, 3.4 * floor])
            for floor, seed in enumerate(furniture)
        ]
    )


@cache
def warehouse():
    """Three identical aisles. Only the pallets differ from bay to bay."""
    site = Builder(np.random.default_rng(0))
    site.add("box", (0, 0, 2.5), (48, 20, 5), hollow=True)
    for x, y in product(np.arange(-18, 19, 3), (-7.5, -2.5, 2.5, 7.5)):
        site.stand("box", (0.15, 1.2, 4), (x - 1.5, y, 0))
        for level in (0.1, 2.0):
            site.stand("box", (3, 1.2, 0.1), (x, y, level))
            for slot in (-0.7, 0.7):
                if site.chance(0.7):
                    site.stand("box", (1.1, 1.1, site.between(0.7, 1.5)), (x + slot, y, level + 0.1))
    return sim.Scene(site.solids)


def open_yard(seed):
    """Containers at any heading, far apart on level ground."""
    site = Builder(np.random.default_rng(seed))
    site.add("ground", (0, 0, 0), (240, 240, 1))
    for side in np.tile([-1, 1], 30):
        spot = site.at(site.around(110), side * site.between(10, 110), 0, site.around(3))
        spot.stand("box", (site.between(3, 12), 2.5, site.between(2.5, 6)))
    return sim.Scene(site.solids)


def on_a_table(seed, things=("box", "cylinder", "box", "ellipsoid", "box")):
    """A depth camera's two views of a few small things. Nearly all points are the table's."""
    site = Builder(np.random.default_rng(seed))
    site.add("ground", (0, 0, 0), (20, 20, 1))
    for shape in things:
        spot = site.at(site.around(0.05), site.around(0.05), 0, site.around(3))
        spot.stand(shape, tuple(site.rng.uniform(0.05, 0.12, 3)) if len(things) > 1 else (0.12, 0.12, 0.12))
    camera = sim.SolidStateLidar(field_of_view_deg=(55, 45), points=60_000, range_noise=0.001)
    poses = [placed(0, 0, 0, yaw) @ placed(-0.45, 0, 0.55, pitch=0.87) for yaw in (0.6, 0.0)]
    return scan_pair(camera, [sim.Scene(site.solids)] * 2, poses)
