"""The demo as a user runs it."""

import re
import subprocess
import sys

import numpy as np
import pytest
from helpers.bag_samples import read_raw
from matplotlib.image import imread
from scipy.spatial.transform import Rotation

from hough_registration_ros.demo.main import main
from hough_registration_ros.demo.picture import save_picture
from hough_registration_ros.demo.recording import DemoInput, simulated_rig
from hough_registration_ros.rotations.se3 import separation

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def rig():
    return simulated_rig()


@pytest.fixture
def files(tmp_path, monkeypatch, rig):
    monkeypatch.chdir(tmp_path)
    np.save("source.npy", rig.frames[0][0])
    np.save("target.npy", rig.frames[0][1])
    return ["source.npy", "target.npy"]


def run(*arguments):
    command = [sys.executable, "-m", "hough_registration_ros.demo", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def printed(label, text):
    return np.array(re.search(rf"^  {label} +([-\d. ]+)", text, re.MULTILINE)[1].split(), dtype=float)


def assert_shows(text, truth):
    turn = Rotation.from_quat(printed("quaternion", text)) * Rotation.from_matrix(truth[:3, :3]).inv()
    assert np.degrees(turn.magnitude()) < 0.5
    assert np.linalg.norm(printed("translation", text) - truth[:3, 3]) < 0.05


@pytest.mark.ros
def test_the_real_node_finds_the_pitched_lidar(tmp_path, rig):
    demo = run("--output", tmp_path)
    assert demo.returncode == 0, demo.stderr
    assert_shows(demo.stdout, rig.reference)
    assert "/tf: parent demo_target, child demo_source" in demo.stdout
    assert "switched to zy" in demo.stdout
    assert printed("error", demo.stdout)[0] < 0.5
    assert len(list(read_raw(tmp_path / "1" / "bag"))) == 6
    assert imread(tmp_path / "1" / "demo.png").std() > 0.05


@pytest.mark.ros
def test_the_real_node_localizes_a_drive(tmp_path):
    demo = run("localize", "--output", tmp_path / "a: b")
    assert demo.returncode == 0, demo.stderr
    assert "listening to ~/pose" in demo.stdout and re.search(r"state +tracking", demo.stdout)
    assert printed("worst error", demo.stdout)[0] < 0.5
    assert imread(tmp_path / "a: b" / "1" / "demo.png").std() > 0.05


def test_files_are_registered_without_ros(files, rig, capsys):
    assert main([*files, "--no-ros"]) == 0
    output = capsys.readouterr().out
    assert_shows(output, rig.reference)
    assert "/tf" not in output


def test_a_pose_far_from_the_reference_fails(files, capsys):
    np.savetxt("identity.txt", np.eye(4))
    assert main([*files, "--no-ros", "--reference", "identity.txt"]) == 1
    assert "from the reference" in capsys.readouterr().err


@pytest.mark.parametrize("options", [["--no-ros"], pytest.param([], marks=pytest.mark.ros)])
def test_a_rejected_pair_gives_no_transform_and_spares_earlier_runs(files, tmp_path, options):
    np.save("few.npy", np.eye(3))
    earlier = tmp_path / "1" / "demo.png"
    earlier.parent.mkdir()
    earlier.write_text("kept")
    demo = run("few.npy", "target.npy", "--output", tmp_path, *options)
    assert demo.returncode == 1, demo.stderr
    assert "rejected" in demo.stderr
    assert "too_few_points" in demo.stdout
    assert "translation" not in demo.stdout
    assert earlier.read_text() == "kept"
    assert (tmp_path / "2" / "bag").is_dir()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.npy", "target.npy"], "absent.npy: No such file"),
        (["source.npy", "blank.npy"], "blank.npy has no finite point"),
        (["source.npy", "target.npy", "--reference", "scaled.txt"], "the matrix is not rigid"),
        (["source.npy", "target.npy", "--reference", "source.npy"], "four lines of four numbers"),
        (["source.npy", "target.npy", "--output", "scaled.txt"], "File exists"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(files, tmp_path, capsys, arguments, cause):
    np.save("blank.npy", [[0.0, 0.0, 0.0], [np.nan, 1.0, 1.0]])
    np.savetxt("scaled.txt", np.diag([2.0, 2.0, 2.0, 1.0]))
    assert main(arguments) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "build").exists()


def test_one_file_is_a_usage_error(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["source.npy"])
    assert "both SOURCE and TARGET" in capsys.readouterr().err


def test_the_error_is_an_angle_and_a_distance():
    pose = np.array([[0.0, -1, 0, 3], [1, 0, 0, 0], [0, 0, 1, 4], [0, 0, 0, 1]])
    assert separation(pose, np.eye(4)) == pytest.approx((90.0, 5.0))


def test_the_picture_follows_the_pose_and_keeps_names_as_text(tmp_path, rig):
    recording = DemoInput(r"$\broken{$.npy", "\udcff\n.npy", rig.frames, None)
    pictures = []
    for shift in (0.0, 0.1):
        pose = rig.reference.copy()
        pose[0, 3] += shift
        save_picture(tmp_path / "demo.png", recording, pose, r"$\broken{$")
        pictures.append(imread(tmp_path / "demo.png"))
    _, after = np.array_split(np.abs(pictures[0] - pictures[1]), 2, axis=1)
    assert after.max() > 0.3
