"""The rig's calibration file."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import STORED
from helpers.poses import pose
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hough_registration_ros.formats.output import OutputError
from hough_registration_ros.formats.stored.calibration_file import (
    Calibration,
    load_calibration,
    save_calibration,
)
from hough_registration_ros.formats.stored.documents import StoredPoseError
from hough_registration_ros.formats.stored.rig_file import RigFile, load_rig, save_rig

VERSION_1 = STORED / "rig_version_1.yaml"
names = st.text(min_size=1).filter(lambda name: name.isprintable() and not name.startswith("/"))


@settings(max_examples=30)
@given(
    st.lists(names, min_size=3, max_size=3, unique=True),
    st.floats(-180, 180),
    st.none() | st.floats(-1e9, 1e9),
)
@example(["no", "010", "a: [b] #"], 90.0, 1e-5)
def test_a_rig_reads_back(tmp_path_factory, frames, pitch, offset):
    file, (reference, placed, refused) = tmp_path_factory.getbasetemp() / "rig.yaml", frames
    mount = Calibration(reference, placed, pose((5, pitch, 7), (1, 2, 3)), 1e-7 * np.eye(6))
    offsets = {} if offset is None else {placed: offset}
    save_rig(file, RigFile(reference, [mount], offsets, {refused: "it is covered"}), overwrite=True)
    rig = load_rig(file)
    assert (rig.reference_frame, rig.time_offsets, rig.refused) == (
        reference,
        offsets,
        {refused: "it is covered"},
    )
    assert (rig.mounts[0].child_frame, rig.mounts[0].covariance[0, 0]) == (placed, 1e-7)
    np.testing.assert_allclose(rig.mounts[0].transform, mount.transform, atol=1e-12)


def test_version_1_opens_and_is_not_overwritten_unasked(tmp_path):
    (file := tmp_path / "rig.yaml").write_text(VERSION_1.read_text(), "utf-16", newline="\r\n")
    rig = load_rig(file)
    assert (rig.reference_frame, rig.time_offsets, list(rig.refused)) == ("front", {"rear": 0.03}, ["roof"])
    np.testing.assert_allclose(rig.mounts[0].transform, pose((0, 0, 180), (-3.5, 0, 0.25)), atol=1e-12)
    with pytest.raises(OutputError, match="already exists"):
        save_rig(file, rig)


def test_the_file_of_two_sensors_opens_as_a_rig_if_it_converged(tmp_path):
    pair, rig = (load(STORED / "calibration_version_1.yaml") for load in (load_calibration, load_rig))
    assert (rig.reference_frame, rig.mounts[0].child_frame) == (pair.parent_frame, pair.child_frame)
    assert (rig.mounts[0].transform == pair.transform).all()
    save_calibration(file := tmp_path / "early.yaml", replace(pair, converged=False))
    assert not load_rig(file).mounts and list(load_rig(file).refused) == [pair.child_frame]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version: 1", "version: 3", "has version 3.*upgrade"),
        ("format: hough", "format: other", "no calibration file"),
        ("reference_frame: front", "reference_frame: rear", "sensor rear: .* both 'rear'"),
        ("x: -3.5", "x: far", "sensor rear: translation.x must hold a finite number"),
        ("time_offset: 0.03", "time_offset: [1]", "sensor rear: time_offset"),
        ("  rear:\n", "  rear: 3\n  other:\n", "sensor rear: it must have"),
        ("  rear:\n", "  rear: {}\n  rear:\n", "rear is given twice"),
        ("sensors:", "sensors: [", "not valid YAML"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, old, new, cause):
    (file := tmp_path / "rig.yaml").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(StoredPoseError, match=cause):
        load_rig(file)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("height: 0.125", "height: low", "height must hold a finite number"),
        ("unknown: []", "unknown: [up]", "unknown must be a list of some of x, y"),
        ("    frame: imu_link\n", "", "IMU /imu/data: frame is missing"),
        ("x: 0.01,", "x: [],", "IMU /imu/data: gyro_bias.x"),
    ],
)
def test_a_damaged_base_or_imu_is_refused_with_the_cause(tmp_path, old, new, cause):
    (file := tmp_path / "rig.yaml").write_text((STORED / "rig_version_2.yaml").read_text().replace(old, new))
    with pytest.raises(StoredPoseError, match=cause):
        load_rig(file)
