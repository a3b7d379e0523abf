"""A rig that moves: noticing it, and calibrating mounts and clocks from the drive."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers.poses import pose
from helpers.rig_samples import MIDDLE, ROOM, assert_near, rig
from helpers.rigs import BACK_TO_BACK, RING, Vehicle, figure_of_eight
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hough_registration_ros import Settings
from hough_registration_ros.formats.bags.messages import deserialize
from hough_registration_ros.formats.bags.writer import write_bag
from hough_registration_ros.formats.stored.rig_file import load_rig
from hough_registration_ros.rig.driving.adjustment import Mount
from hough_registration_ros.rig.driving.drive import DriveCalibration, shifted_mounts
from hough_registration_ros.rig.driving.manoeuvres import survey
from hough_registration_ros.rig.driving.trajectory import Trajectory
from hough_registration_ros.rig.pose_graph import GraphEdge
from hough_registration_ros.rig.recording import Recording, RigScan
from hough_registration_ros.rig.settings import RigSettings
from hough_registration_ros.rig.views import link
from hough_registration_ros.rotations import invert
from hough_registration_ros.simulation.drives import PERIOD, level_pose
from hough_registration_ros.surface.sweep import Sweep

SECONDS = 8
EIGHT = Vehicle(ROOM, figure_of_eight(MIDDLE, 3.0, SECONDS), BACK_TO_BACK)
TRUTH, LATE = EIGHT.truth("front", "rear"), BACK_TO_BACK["rear"].late


def recorded(messages):
    recording = Recording([f"/{frame}/points" for frame in BACK_TO_BACK], RigSettings())
    for message in messages:
        if message.topic in recording.sensors:
            recording.add(message.topic, deserialize(message), message.time_ns)
    return recording


@pytest.fixture(scope="module")
def messages():
    return EIGHT.messages(10 * SECONDS, odometry=True)


@pytest.mark.slow
def test_sensors_that_share_no_view_get_their_mount_and_clock_from_a_figure_of_eight(tmp_path, messages):
    write_bag(tmp_path / "bag", messages)
    status, summary = rig(tmp_path / "bag", "--reference", "rear", "--output", tmp_path / "rig.yaml")
    front = summary["sensors"]["front"]
    assert status == 0 and summary["moving"] and [edge["kind"] for edge in summary["edges"]] == ["drive"]
    assert_near(front["pose"]["matrix"], invert(TRUTH))
    assert front["time_offset"] == pytest.approx(-LATE, abs=0.002)
    assert load_rig(tmp_path / "rig.yaml").time_offsets == {"front": front["time_offset"]}


@pytest.mark.slow
def test_a_sensor_that_is_knocked_during_the_drive_is_noticed(messages):
    front, rear = (list(sensor.scans) for sensor in recorded(messages).sensors.values())
    knock, half = pose((0, 0, 1))[:3, :3], len(rear) // 2
    rear[half:] = [RigScan(seconds, Sweep(points @ knock, times)) for seconds, (points, times) in rear[half:]]
    times, mount = np.arange(0.0, SECONDS, 0.05), BACK_TO_BACK["front"].base_from_sensor
    # A recording's time starts when its first sweep arrives.
    path = Trajectory.through(times - PERIOD, np.array([EIGHT.route(time) @ mount for time in times]))
    mounts = {"front": Mount(front, np.eye(4)), "rear": Mount(rear, TRUTH @ pose((0, 0, 0.5)), LATE)}
    faults = shifted_mounts(
        DriveCalibration("front", path, survey(path, 5.0), mounts), 0.13, lambda *_: lambda: None
    )
    degrees = re.search(r"shifts against front during the drive, by (\S+) degrees", faults["rear"])[1]
    assert float(degrees) == pytest.approx(1.0, abs=0.1)


@pytest.mark.slow
def test_a_straight_drive_is_refused_and_names_what_is_free(tmp_path):
    straight = replace(EIGHT, route=lambda seconds: MIDDLE @ level_pose(seconds - 1.0, 0.0))
    write_bag(tmp_path / "bag", straight.messages(20))
    status, summary = rig(tmp_path / "bag", "--output", tmp_path / "rig.yaml")
    rear = summary["sensors"]["rear"]
    assert (status, rear["pose"], rear["time_offset"], summary["written"]) == (1, None, None, [])
    assert "is straight, which leaves free translation along x and rotation about x" in rear["reason"]
    assert rear["reason"].endswith("drive a figure of eight")


def test_one_accepted_view_among_several_makes_no_edge():
    front, left = (RING[name] for name in ("front", "left"))
    target, source = (each.lidar.scan(ROOM, MIDDLE @ each.base_from_sensor) for each in (front, left))
    views = [[source], [source, source[:5]], [source, source[:5], source]]
    outcomes = [link(("front", "left"), [target], sources, None, Settings()) for sources in views]
    assert [isinstance(outcome, GraphEdge) for outcome in outcomes] == [True, False, True]


def test_a_recording_is_full_a_minute_after_the_rig_began_to_move():
    messages = EIGHT.messages(5)
    late = replace(messages[-1], time_ns=messages[-1].time_ns + 61 * 10**9)
    assert not recorded(messages).is_full and recorded([*messages, late]).is_full


@pytest.mark.slow
@settings(max_examples=3, phases=[Phase.generate])
@given(st.integers(3, 6), st.sampled_from([(0.3, 0.0, 0.0), (0.0, -0.3, 0.0), (0.0, 0.0, 0.1)]))
def test_only_frames_from_before_the_rig_moves_count_as_standing(halt, rates):
    def route(seconds):
        return MIDDLE @ level_pose(*np.multiply(rates, max(seconds - halt / 10.0, 0.0)))

    recording = recorded(replace(EIGHT, route=route).messages(halt + 6))
    assert halt / 10.0 < recording.moved_at < halt / 10.0 + 0.6
    assert all(halt <= len(sensor.standing) <= halt + 2 for sensor in recording.sensors.values())
