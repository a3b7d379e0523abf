"""Nearly symmetric scenes, in which a wrong pose has more overlap than the right one."""

import numpy as np

from helpers.traps import placed, scan_pair
from hough_registration_ros import simulation as sim
from hough_registration_ros.simulation.builder import Builder

CAMERA = sim.SolidStateLidar(field_of_view_deg=(60, 50), points=40_000, range_noise=0.001)


def _site(seed):
    return Builder(np.random.default_rng(seed))


def _seen_from(site, yaws, distance, height, camera=CAMERA):
    """Two cameras that look at the origin, mounted alike but for a little play."""
    poses = [
        placed(site.around(0.02 * distance), site.around(0.02 * distance), 0, yaw + site.around(0.03))
        @ placed(-distance, 0, height, pitch=np.arctan2(height, distance) + site.around(0.03))
        for yaw in yaws
    ]
    return scan_pair(camera, [sim.Scene(site.solids)] * 2, poses)


def empty_bin(seed):
    """Two depth cameras face each other over it."""
    site = _site(seed)
    site.add("ground", (0, 0, 0), (20, 20, 1))
    length, width, height = site.between(0.5, 0.7), site.between(0.3, 0.45), site.between(0.15, 0.3)
    for side in (-1, 1):
        site.stand("box", (0.02, width, height), (side * length / 2, 0, 0))
        site.stand("box", (length, 0.02, height), (0, side * width / 2, 0))
    yaw = site.around(0.8)
    return _seen_from(site, (yaw + np.pi, yaw), 0.6, 0.9)


def turntable(seed):
    """A stepped round base with a small part on its rim, before and after a turn."""
    site = _site(seed)
    for diameter, height in ((0.5, 0.04), (0.3, 0.12), (0.16, 0.22)):
        site.stand("cylinder", (diameter, diameter, height))
    part = site.at(0, 0, 0.04, site.around(0.3)).at(-0.2, 0, 0, site.around(1.0))
    part.stand("box", (0.05, 0.08, 0.07))
    part.stand("box", (0.03, 0.03, 0.11), (0, 0.025, 0))
    turn = site.between(0.7, 1.1)
    return _seen_from(site, (turn, -turn), 0.55, 0.5)


def tank(seed):
    """A round tank with a cabinet beside it, from two places."""
    site = _site(seed)
    site.add("ground", (0, 0, 0), (200, 200, 1))
    site.stand("cylinder", (6, 6, 4))
    site.add("ellipsoid", (0, 0, 4), (6, 6, 2))
    site.at(-4.2, site.around(0.5), 0, site.around(1.0)).stand("box", (0.8, 1.2, 1.6))
    turn = site.between(0.5, 1.0)
    return _seen_from(site, (turn, -turn), 11.0, 4.0, sim.SolidStateLidar(max_range=25.0, range_noise=0.01))


def square_room(seed):
    """Two cameras in neighbouring corners, and a tower of boxes near the middle."""
    site = _site(seed)
    site.add("box", (0, 0, 1.4), (5, 5, 2.8), hollow=True)
    tower = site.at(site.between(0.4, 0.8), site.around(0.5))
    for level in range(3):
        tower.at(0, 0, 0.35 * level, site.around(1.0)).stand("box", (0.5, 0.35, 0.35))
    camera = sim.SolidStateLidar(field_of_view_deg=(75, 65), points=40_000, range_noise=0.004)
    return _seen_from(site, (0.75 * np.pi, 0.25 * np.pi), 3.0, 1.6, camera)
