"""The calibration file: what is saved comes back, and what is wrong with a file is named."""

import os
import shlex
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from helpers import STORED
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hough_registration_ros.formats.stored.calibration_file import (
    Calibration,
    load_calibration,
    save_calibration,
    static_transform_arguments,
)
from hough_registration_ros.formats.stored.documents import StoredPoseError
from hough_registration_ros.rotations import rigid

# Frozen: every release must read this file. A new version of the format gets a sample of its own.
VERSION_1 = STORED / "calibration_version_1.yaml"
TEXT = VERSION_1.read_text("utf-8")

angles = st.floats(-180.0, 180.0) | st.sampled_from([0.0, 90.0, -90.0, 180.0, 90.0 - 1e-7])
frames = st.sampled_from(["no", "010", "1e3", "~", "a: b", "#"]) | st.text(min_size=1).filter(
    lambda name: name.isprintable() and name[0] != "/" and name != "parent"
)


def pose(rpy_deg, translation):
    return rigid(Rotation.from_euler("xyz", rpy_deg, degrees=True).as_matrix(), translation)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_version_1_opens_however_an_editor_saved_it(tmp_path, encoding, newline):
    (tmp_path / "file").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    loaded = load_calibration(tmp_path / "file")
    assert (loaded.parent_frame, loaded.child_frame) == ("lidar_top", "lidar_left")
    assert (loaded.samples, loaded.converged) == (20, True)
    np.testing.assert_allclose(loaded.transform, pose([10, -20, 65], [0.45, -0.25, 0.3]), atol=1e-12)
    assert loaded.covariance.diagonal().tolist() == [1e-8, 4e-8, 9e-8, 1e-9, 2e-9, 3e-9]
    assert loaded.covariance[0, 5] == -2e-9


@settings(max_examples=60)
@given(st.tuples(angles, angles, angles), st.tuples(*[st.floats(-4e6, 4e6)] * 3), frames, st.booleans())
@pytest.mark.slow
def test_every_form_in_the_file_gives_the_pose(tmp_path_factory, rpy_deg, translation, frame, converged):
    file, truth = tmp_path_factory.getbasetemp() / "round_trip.yaml", pose(rpy_deg, translation)
    save_calibration(file, Calibration("parent", frame, truth, np.eye(6) / 3.0, 7, converged))
    loaded, entries = load_calibration(file), yaml.safe_load(file.read_text("utf-8"))
    assert (loaded.child_frame, loaded.samples, loaded.converged) == (frame, 7, converged)
    assert (loaded.covariance == np.eye(6) / 3.0).all()

    origin = {
        k: np.array(v.split(), float) for k, v in ElementTree.fromstring(entries["urdf_origin"]).items()
    }
    words = shlex.split(entries["static_transform_publisher"])
    options = dict(zip(words[::2], words[1::2], strict=True))
    assert (options["--frame-id"], options["--child-frame-id"]) == ("parent", frame)
    turn = Rotation.from_quat([float(options[f"--q{axis}"]) for axis in "xyzw"])
    for form in (
        loaded.transform,
        pose(np.degrees(entries["rpy"]), translation),
        pose(np.degrees(origin["rpy"]), origin["xyz"]),
        rigid(turn.as_matrix(), [float(options[f"--{axis}"]) for axis in "xyz"]),
    ):
        np.testing.assert_allclose(form, truth, rtol=0.0, atol=1e-8)


def test_a_shell_takes_a_frame_as_one_word():
    frame = "it's $(echo x) `echo y`; <left> *"
    arguments = static_transform_arguments(replace(load_calibration(VERSION_1), child_frame=frame))
    assert subprocess.check_output(f"printf '%s\\n' {arguments}", shell=True, text=True).endswith(
        f"--child-frame-id\n{frame}\n"
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version: 1", "version: 2", "version 2.*upgrade"),
        ("version: 1", "version: one", "version must be a whole number"),
        ("format: hough", "format: other", "no calibration file"),
        ("child_frame: lidar_left\n", "", "child_frame is missing"),
        ("child_frame: lidar_left", "child_frame: /lidar_top", "both 'lidar_top'"),
        ("child_frame: lidar_left", "child_frame:", "child_frame must be a frame's name"),
        ("x: 0.45", "x: .nan", "translation.x must hold a finite number"),
        ("x: 0.45", "x: 0,45", "translation must be .* decimal point"),
        ("w: 0.", "w: 1.", "quaternion must have length 1"),
        ("- [1.0e-08, ", "- [", "six rows of six"),
        ("- [1.0e-08, ", "- [-1.0e-08, ", "negative variance"),
        ("samples: 20", "samples: 20\nsamples: 21", "samples is given twice"),
        ("converged: true", "converged: [", "not valid YAML"),
        ("lidar_left", "lidar_\xe9", "save the file as UTF-8"),
    ],
)
def test_bad_content_is_named_and_never_overwritten(tmp_path, old, new, cause):
    file, content = tmp_path / "bad.yaml", TEXT.replace(old, new).encode("latin-1")
    file.write_bytes(content)
    with pytest.raises(StoredPoseError, match=f"bad.yaml: .*{cause}"):
        load_calibration(file)
    with pytest.raises(StoredPoseError, match="will not overwrite"):
        save_calibration(file, load_calibration(VERSION_1))
    assert file.read_bytes() == content


@settings(max_examples=100)
@given(st.integers(0, len(TEXT)), st.integers(0, 40), st.binary(max_size=4) | st.text().map(str.encode))
def test_damage_raises_nothing_but_a_calibration_error(tmp_path_factory, start, length, filler):
    file = tmp_path_factory.getbasetemp() / "damaged.yaml"
    file.write_bytes(TEXT.encode()[:start] + filler + TEXT.encode()[start + length :])
    try:
        assert np.isfinite(load_calibration(file).transform).all()
    except StoredPoseError as error:
        assert "damaged.yaml" in str(error)


def test_a_failed_save_leaves_the_old_file_and_a_good_one_keeps_its_link(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    file, link = tmp_path / "rig.yaml", tmp_path / "link.yaml"
    file.write_text(TEXT, "utf-8")
    link.symlink_to(file)
    newer = replace(load_calibration(file), samples=99)
    with monkeypatch.context() as patch, pytest.raises(StoredPoseError, match="No space left"):
        patch.setattr(os, "fsync", full_disk)
        save_calibration(link, newer)
    assert file.read_text("utf-8") == TEXT
    save_calibration(link, newer)
    assert link.is_symlink() and load_calibration(file).samples == 99
    assert set(tmp_path.iterdir()) == {file, link}


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(StoredPoseError, match=r"absent\.yaml: No such file"):
        load_calibration(tmp_path / "absent.yaml")
    with pytest.raises(StoredPoseError, match="not a regular file"):
        save_calibration(tmp_path, load_calibration(VERSION_1))
