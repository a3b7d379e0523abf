"""A rig that moves: noticing it, and calibrating mounts and clocks from the drive."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.rig_samples import MIDDLE, ROOM, assert_near, rig
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hough_registration_ros import Settings
from hough_registration_ros.formats.bag_messages import deserialize
from hough_registration_ros.formats.bag_writer import write_bag
from hough_registration_ros.formats.rig_file import load_rig
from hough_registration_ros.simulation.drives import level_pose
from hough_registration_ros.simulation.rigs import BACK_TO_BACK, RING, Vehicle, figure_of_eight
from hough_registration_ros.uses.rig.graph import Edge
from hough_registration_ros.uses.rig.recording import Recording
from hough_registration_ros.uses.rig.settings import RigSettings
from hough_registration_ros.uses.rig.views import link

SECONDS = 8
EIGHT = Vehicle(ROOM, figure_of_eight(MIDDLE, 3.0, SECONDS), BACK_TO_BACK)
TRUTH, LATE = EIGHT.truth("front", "rear"), BACK_TO_BACK["rear"].late


def recorded(messages):
    recording = Recording([f"/{frame}/points" for frame in BACK_TO_BACK], RigSettings())
    for message in messages:
        if message.topic in recording.sensors:
            recording.add(message.topic, deserialize(message), message.time_ns)
    return recording


@pytest.mark.slow
def test_sensors_that_share_no_view_get_their_mount_and_clock_from_a_figure_of_eight(tmp_path):
    write_bag(tmp_path / "bag", EIGHT.messages(10 * SECONDS, odometry=True))
    status, summary = rig(tmp_path / "bag", "--output", tmp_path / "rig.yaml")
    rear = summary["sensors"]["rear"]
    assert status == 0 and summary["moving"] and [edge["kind"] for edge in summary["edges"]] == ["drive"]
    assert_near(rear["pose"]["matrix"], TRUTH)
    assert rear["time_offset"] == pytest.approx(LATE, abs=0.002)
    assert load_rig(tmp_path / "rig.yaml").time_offsets == {"rear": rear["time_offset"]}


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
    assert [isinstance(outcome, Edge) for outcome in outcomes] == [True, False, True]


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
