"""A transform as text."""

import json

import numpy as np
import pytest
from helpers.cloud_samples import lines
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros.formats.stored.matrix_file import read_matrix, write_matrix
from hough_registration_ros.rotations import matrix_from_euler, rigid

POSE = rigid(matrix_from_euler([0.3, -0.2, 2.0]), [4.0, -2.0, 0.5]).round(6)


@settings(max_examples=20)
@given(st.tuples(*[st.floats(-4, 4)] * 3), st.tuples(*[st.floats(-1e7, 1e7)] * 3))
def test_every_digit_comes_back(tmp_path_factory, angles, shift):
    write_matrix(
        file := tmp_path_factory.mktemp("matrix") / "a.txt", pose := rigid(matrix_from_euler(angles), shift)
    )
    assert read_matrix(file).tolist() == np.loadtxt(file).tolist() == pose.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "# pose\n" + lines(POSE, ","),
        lines(POSE, ";").replace(".", ","),
        lines([POSE[:3].ravel()]),
        str(POSE),
        json.dumps(POSE.tolist(), indent=2),
    ],
)
def test_a_matrix_is_read_as_programs_print_it(tmp_path, text):
    (tmp_path / "a.txt").write_text(text, "utf-16", newline="\r\n")
    assert read_matrix(tmp_path / "a.txt").tolist() == POSE.tolist()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (POSE.T, "transposed"),
        (POSE * [2, 2, 2, 1], "not rigid"),
        (POSE[:3, :3], "9 numbers"),
        (POSE * np.nan, "NaN"),
    ],
)
def test_what_is_no_rigid_transform_is_refused(tmp_path, rows, cause):
    (tmp_path / "a.txt").write_text(lines(rows))
    with pytest.raises(ValueError, match=f"a.txt as four lines of four numbers: .*{cause}"):
        read_matrix(tmp_path / "a.txt")
