"""Simulated rigs, and `hough-register rig` run on them."""

import json
from contextlib import redirect_stdout
from io import StringIO

import numpy as np

from helpers.rigs import RING, Vehicle
from hough_registration_ros.cli.main import main
from hough_registration_ros.rotations.se3 import separation
from hough_registration_ros.simulation import furnished_room
from hough_registration_ros.simulation.drives import level_pose

ROOM = furnished_room(0)
MIDDLE = level_pose(*ROOM.sensor_pose(2)[:2, 3])


def standing(*frames):
    return Vehicle(ROOM, lambda _: MIDDLE, {frame: RING[frame] for frame in frames})


def rig(*words):
    """The exit status and the JSON."""
    with redirect_stdout(StringIO()) as printed:
        status = main(["rig", *map(str, words), "--json", "--quiet"])
    return status, json.loads(printed.getvalue())


def assert_near(found, truth, degrees=0.1, metres=0.01):
    angle, distance = separation(np.array(found), truth)
    assert angle < degrees and distance < metres
