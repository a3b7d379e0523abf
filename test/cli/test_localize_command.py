"""`hough-register localize`: what it says of a drive is true, in the terminal, the table and the report."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hough_registration_ros import Result, Status
from hough_registration_ros import simulation as sim
from hough_registration_ros.cli.main import COMMANDS, main
from hough_registration_ros.cli.playback.drive_log import DriveLog
from hough_registration_ros.formats.bags.messages import cloud_message
from hough_registration_ros.formats.bags.scan_folder import ScanFolder
from hough_registration_ros.formats.bags.writer import write_bag
from hough_registration_ros.simulation.drives import TOPIC, Drive, level_pose, link, time_ns, weaving
from hough_registration_ros.streams.jobs import Attempt
from hough_registration_ros.streams.tf.poses import StampedPose

ROOM, LIDAR = sim.furnished_room(1), replace(sim.SPINNING_32_WIDE, columns=160)
DRIVE = Drive(ROOM, weaving(-1.0, 0.0, 1.0, 0.3), LIDAR)
SCANS = 12
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    np.save(path := tmp_path_factory.mktemp("map") / "room.npy", ROOM.sample(0.08))
    return str(path), DRIVE.messages(SCANS)


@pytest.fixture
def localize(tmp_path, monkeypatch, capsys, recorded):
    monkeypatch.chdir(tmp_path)

    def run(*words, map_=recorded[0]):
        status = main(["localize", *words, "--map", map_, "--quiet"])
        return status, *capsys.readouterr()

    return run


def covered(messages, scans):
    stamps = {time_ns((index + 1) / 10): time_ns(index / 10) for index in scans}
    return [
        replace(each, data=cloud_message(TOPIC, stamps[each.time_ns], "lidar", np.eye(3)).data)
        if each.topic == TOPIC and each.time_ns in stamps
        else each
        for each in messages
    ]


def rows_of(path):
    with open(path, newline="") as stream:
        return list(csv.DictReader(stream))


@slow
def test_a_tracked_drive_gives_the_base_s_poses(localize, recorded):
    write_bag("bag", recorded[1])
    status, out, _ = localize("bag", "--csv", "poses.csv", "--report", "drive.html")
    assert status == 0 and out.startswith("Tracked: 12 of 12") and "static_transform_publisher" not in out
    rows = rows_of("poses.csv")
    assert [row["state"] for row in rows] == ["found"] + ["tracking"] * (SCANS - 1)
    for index, row in enumerate(rows):
        assert (row["parent_frame"], row["child_frame"]) == ("map", "base_link")
        assert [float(row[axis]) for axis in "xyz"] == pytest.approx(DRIVE.route(index / 10)[:3, 3], abs=0.03)
        assert 0.8 < float(row["fit"]) <= 1.0 and 0.0 < float(row["std_x"]) < 0.1
    page = Path("drive.html").read_text("utf-8")
    assert '<header class="accepted">' in page and out[out.index("Last pose") :].strip() in page


@slow
def test_a_drive_that_ends_lost_says_when_where_and_why(localize, recorded):
    write_bag("bag", covered(recorded[1], range(6, SCANS)))
    status, out, _ = localize("bag", "--json", "--report", "drive.html", "--trajectory", "poses.txt")
    summary = json.loads(out)
    (loss,) = summary["losses"]
    assert (status, summary["state"], summary["share_tracked"]) == (1, "lost", 0.5)
    assert (loss["scans"], loss["recovered"], loss["start_s"]) == (6, False, pytest.approx(0.6))
    assert (
        loss["last_position"] == pytest.approx(DRIVE.route(0.5)[:3, 3], abs=0.03)
        and "covered" in loss["reason"]
    )
    assert summary["pose"]["static_transform_publisher"] is None and len(np.loadtxt("poses.txt")) == 6
    page = Path("drive.html").read_text("utf-8")
    assert '<header class="rejected">\n<h1>Lost</h1>' in page and "0.6 s to the end" in page


@slow
def test_a_drive_that_is_never_found_shows_no_pose(localize, recorded):
    write_bag("bag", covered(recorded[1], range(SCANS)))
    status, out, _ = localize(
        "bag", "--csv", "poses.csv", "--report", "drive.html", "--trajectory", "poses.txt"
    )
    assert status == 1 and out.startswith("Not found") and "translation" not in out
    assert {row["state"] for row in rows_of("poses.csv")} == {"searching"} and not Path("poses.txt").exists()
    assert "<h1>Not found</h1>" in Path("drive.html").read_text("utf-8")


@slow
def test_a_start_pose_picks_one_of_two_like_places_for_a_folder_of_scans(localize):
    room = ROOM.sample(0.08)
    np.save("twice.npy", np.vstack([room, np.add(room, (40.0, 0.0, 0.0))]))
    Path("scans").mkdir()
    for index in range(3):
        np.save(
            f"scans/{1700000000 + index / 10:.1f}.npy",
            LIDAR.scan(ROOM, level_pose(0.1 * index, 0.0, 0.5, 1.2)),
        )
    assert localize("scans", map_="twice.npy")[0] == 1
    status, out, _ = localize(
        "scans", "--start", "40.3", "0", "1", "0", "0", "20", "--json", map_="twice.npy"
    )
    summary = json.loads(out)
    assert (
        status == 0
        and summary["stamp"] == "1700000000.200000000"
        and summary["pose"]["child_frame"] == "sensor"
    )
    assert summary["pose"]["translation"] == pytest.approx([40.2, 0.0, 1.2], abs=0.03)


@slow
def test_an_error_lists_the_frames_and_a_frame_s_name_stays_text(localize, recorded):
    odd = "=1+1<b>"
    write_bag("bag", [link("/tf_static", 0.0, "base_link", odd, np.eye(4)), *recorded[1]])
    status, _, err = localize("bag", "--base-frame", "body")
    assert status == 2 and f"{odd}, base_link, lidar, odom" in err and "~/" not in err
    assert localize("bag", "--base-frame", odd, "--csv", "poses.csv", "--report", "drive.html")[0] == 0
    assert rows_of("poses.csv")[0]["child_frame"] == f"'{odd}" and odd not in Path("drive.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["empty"], "holds no cloud file"),
        (["scans", "--rate", "0"], "--rate must be"),
        (["scans", "--source-topic", "/points"], "is a folder of scans"),
        (["scans", "--csv", "scans/1.npy", "--force"], "is an input too"),
        (["scans", "--start", *["0", "0", "0", "0", "0", "nan"]], "six finite numbers"),
        (["missing"], "does not exist"),
    ],
)
def test_bad_input_is_named(localize, words, cause):
    for folder in ("empty", "scans"):
        Path(folder).mkdir()
    np.save("scans/1.npy", np.eye(3))
    status, out, err = localize(*words)
    assert (status, out) == (2, "") and cause in err


@pytest.mark.parametrize(
    ("names", "rate", "seconds"),
    [
        (["9", "10", "11"], None, [0.0, 0.1, 0.2]),
        (["1.25", "1.5"], None, [1.25, 1.5]),
        (["1.25", "1.5"], 2.0, [0.0, 0.5]),
        (["1700000000250000", "1700000000500000000"], None, [1700000000.25, 1700000000.5]),
        (["0000000001", "0000000002"], None, [0.0, 0.1]),
    ],
)
def test_a_folder_s_scans_are_dated_by_their_names_if_those_are_times(tmp_path, names, rate, seconds):
    for name in (*names, "map"):
        np.save(tmp_path / f"{name}.npy", np.eye(3))
    with ScanFolder(str(tmp_path), rate, str(tmp_path / "map.npy")) as folder:
        assert [each.time_ns / 10**9 for each in folder.messages()] == seconds


@given(st.lists(st.tuples(st.booleans(), st.integers(1, 40)), min_size=1, max_size=6), st.integers(0, 20))
def test_the_losses_hold_every_scan_with_no_pose_and_only_a_sound_drive_is_tracked(runs, unusable):
    log, posed = DriveLog(), [has_pose for has_pose, count in runs for _ in range(count)]
    for index, has_pose in enumerate(posed):
        job = SimpleNamespace(
            pair=SimpleNamespace(source=SimpleNamespace(stamp_ns=index * 10**8)), priors=[None]
        )
        result = Result(Status.ACCEPTED if has_pose else Status.NO_CONSENSUS, "why")
        log.add(
            Attempt(job, 0.0, result),
            StampedPose("map", index * 10**8, np.eye(4), np.eye(6)) if has_pose else None,
        )
    summary, marks = log.summary(unusable), "".join("x" if each else "." for each in posed)
    assert [loss["scans"] for loss in summary["losses"]] == list(map(len, re.findall(r"\.+", marks)))
    sound = (
        marks.endswith("x") and "x" + "." * 11 not in marks and sum(posed) / (len(posed) + unusable) >= 0.9
    )
    assert summary["accepted"] == sound == (summary["state"] == "tracked")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_starts_with_an_example_and_is_short(command, capsys):
    def options(flag):
        assert main([command, flag]) == 0
        text = capsys.readouterr().out
        assert text.startswith(f"Example: hough-register {command}") and "~/" not in text
        return set(re.findall(r"^  (?:-h, )?(--[a-z-]+)", text, re.MULTILINE)), set(
            re.findall("--[a-z-]+", text.split("\n")[0])
        )

    (common, in_example), (every, _) = options("--help"), options("--help-all")
    assert in_example <= common <= every and len(common) <= 20
