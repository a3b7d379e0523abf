"""When, and on which thread, the last pose is written."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from helpers.poses import pose

from hough_registration_ros.formats.stored.pose_file import load_pose
from hough_registration_ros.localization import last_pose
from hough_registration_ros.localization.last_pose import LastPose
from hough_registration_ros.streams.diagnostics.health import Severity
from hough_registration_ros.streams.tf.poses import StampedPose


def at(seconds, x=0.0, yaw_deg=0.0):
    return StampedPose("map", seconds * 10**9, pose((0, 0, yaw_deg), (x, 0, 0)), np.eye(6), "lidar")


@pytest.fixture
def file(tmp_path):
    return str(tmp_path / "pose.json")


@pytest.fixture
def syncs(monkeypatch):
    """The thread of each fsync."""
    threads, fsync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: threads.append(threading.current_thread()) or fsync(fd))
    return threads


def test_only_a_pose_that_has_changed_is_written_and_never_on_the_callers_thread(file, syncs):
    kept, counts = LastPose(file), []
    for each in (at(0), at(10, 0.002, 0.02), at(20, -0.002), at(30, 0.1), at(40, 0.1, 2.0)):
        kept.keep(each)
        assert threading.current_thread() not in syncs
        kept.flush()
        counts.append(len(syncs))
    assert counts == [1, 1, 1, 2, 3]
    (restarted := LastPose(file)).keep(at(50, 0.1, 2.0))
    restarted.flush()
    assert len(syncs) == 3 and restarted.report.message == f"kept in {file}"


def test_a_moving_robot_is_written_once_a_period_and_a_flush_writes_its_newest_pose(file, syncs, monkeypatch):
    monkeypatch.setattr(last_pose, "_PERIOD", 3600.0)
    kept = LastPose(file)
    for step in range(50):
        kept.keep(at(step, step))
    kept.flush()
    assert len(syncs) <= 2 and load_pose(file).transform[0, 3] == 49


def test_a_write_that_fails_is_reported_and_tried_again(tmp_path):
    (blocker := tmp_path / "folder").touch()
    kept = LastPose(str(blocker / "pose.json"))
    kept.keep(at(0))
    kept.flush()
    assert kept.report.severity is Severity.WARN and "cannot write" in kept.report.message
    blocker.unlink()
    kept.keep(at(1))
    kept.flush()
    assert kept.report.severity is Severity.OK and load_pose(kept.path).child_frame == "lidar"


EXITS_AT_ONCE = """
import sys
import numpy as np
from hough_registration_ros.localization.last_pose import LastPose
from hough_registration_ros.rotations import rigid
from hough_registration_ros.streams.tf.poses import StampedPose

kept = LastPose(sys.argv[1])
for x in range(50):
    kept.keep(StampedPose("map", x, rigid(np.eye(3), [x, 0, 0]), np.eye(6), "lidar"))
"""


@pytest.mark.slow
def test_a_program_that_exits_without_a_flush_loses_nothing(file):
    subprocess.run([sys.executable, "-c", EXITS_AT_ONCE, file], check=True)
    assert load_pose(file).transform[0, 3] == 49
