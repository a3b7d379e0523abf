"""A cloud that is written in another frame keeps what its points hold."""

import struct
import sys

import numpy as np
import pytest
from helpers.cloud_samples import POINTS, lines, pcd
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hough_registration_ros.formats.aligned import write_aligned
from hough_registration_ros.formats.bags.messages import cloud_message
from hough_registration_ros.formats.cloud_files import (
    CloudFileError,
    read_cloud,
    read_cloud_file,
    write_cloud,
)
from hough_registration_ros.rotations import matrix_from_euler, rigid, transform_points

POSE = rigid(matrix_from_euler([0.3, -0.2, 2.0]), [4.0, -2.0, 0.5])
MEASURED, ROWS = POINTS.any(axis=1), np.arange(len(POINTS))
NORMALS = matrix_from_euler(np.outer(ROWS, [0.1, 0.2, 0.3]))[:, 0]
HELD = {
    "intensity": (ROWS / 8).astype(np.float32),
    "ring": ROWS.astype(np.uint16),
    "time": 1.7e9 + ROWS / 64,
    **{name: (ROWS * step).astype(np.uint8) for name, step in (("red", 30), ("green", 20), ("blue", 10))},
    **dict(zip(("nx", "ny", "nz"), NORMALS.T, strict=True)),
}


def aligned(source, name, pose=POSE):
    notes = write_aligned(
        source.with_name(name), read_cloud_file(source, attributes=True), pose, overwrite=True
    )
    return read_cloud_file(source.with_name(name), attributes=True), " ".join(notes)


@pytest.mark.parametrize("first", [".pcd", ".ply", ".csv"])
@pytest.mark.parametrize("second", [".pcd", ".ply", ".csv", ".xyz", ".las", ".laz"])
def test_fields_are_kept_and_normals_are_rotated_between_any_formats(tmp_path, first, second):
    if second in (".las", ".laz"):
        pytest.importorskip("laspy")
    write_cloud(tmp_path / f"source{first}", POINTS, attributes=HELD)
    cloud, notes = aligned(tmp_path / f"source{first}", f"aligned{second}")
    assert_allclose(cloud.points, transform_points(POSE, POINTS[MEASURED]), atol=1e-5)
    found = cloud.attributes
    assert_allclose(
        [found[name] for name in ("nx", "ny", "nz")], POSE[:3, :3] @ NORMALS[MEASURED].T, atol=1e-6
    )
    if second == ".pcd":
        found |= dict(zip(("blue", "green", "red"), found["rgb"].view("u1").reshape(-1, 4).T, strict=False))
    elif second in (".las", ".laz"):
        assert_allclose(found["intensity"] / 65535, found["source_intensity"], atol=1e-4)
        found |= {name: found[name] / 257 for name in ("red", "green", "blue")} | {
            "intensity": found["source_intensity"]
        }
    for name in ("intensity", "ring", "time", "red", "green", "blue"):
        assert_array_equal(found[name], HELD[name][MEASURED], name)
    assert not notes


@pytest.mark.parametrize(
    "names", ["Nx,Ny,Nz", "NORMALS_X,NORMALS_Y,NORMALS_Z", "Normals:0,Normals:1,Normals:2"]
)
def test_normals_are_rotated_however_they_are_spelled(tmp_path, names):
    (tmp_path / "a.csv").write_text(f"x,y,z,{names}\n1,2,3,0,0,1\n")
    found = aligned(tmp_path / "a.csv", "b.ply")[0].attributes
    assert_allclose([found[name][0] for name in ("nx", "ny", "nz")], POSE[:3, 2])


def test_a_pcd_has_the_names_and_types_of_pcl(tmp_path):
    (tmp_path / "a.asc").write_text(
        "//X Y Z R G B Intensity Nx Ny Nz ring t\n1 2 3 1 2 3 900 0 0 1 5 1700000000123456789\n"
    )
    aligned(tmp_path / "a.asc", "a.pcd", np.eye(4))
    header, body = (tmp_path / "a.pcd").read_bytes().split(b"DATA binary\n")
    assert b"FIELDS x y z intensity normal_x normal_y normal_z ring t rgb\n" in header
    assert b"SIZE 4 4 4 4 4 4 4 2 8 4\nTYPE F F F F F F F U I F\n" in header
    assert struct.unpack("<7fHqI", body) == (1, 2, 3, 900, 0, 0, 1, 5, 1700000000123456789, 0x010203)


@pytest.mark.parametrize(
    ("scale", "shift", "size"), [(1, 900, 4), (1000, 4000, 4), (1, 4e6, 8), (100, 4e6, 8), (0.01, 5e4, 8)]
)
def test_a_pcd_gets_float32_unless_that_loses_precision(tmp_path, scale, shift, size):
    np.save(tmp_path / "a.npy", POINTS * scale)
    cloud, notes = aligned(tmp_path / "a.npy", "a.pcd", pose := rigid(POSE[:3, :3], [shift, shift, 0]))
    assert (cloud.points.itemsize, "float64" in notes) == (size, size == 8)
    exact = transform_points(pose, POINTS[MEASURED] * scale)
    assert_allclose(cloud.points, exact, rtol=0, atol=1e-8 if size == 8 else 1e-4 * scale)


@pytest.mark.parametrize("storage", ["ascii", "binary", "binary_compressed"])
def test_a_field_of_several_values_is_kept(tmp_path, storage):
    (tmp_path / "a.pcd").write_bytes(pcd(storage))
    echo = aligned(tmp_path / "a.pcd", "b.pcd")[0].attributes["echo"]
    assert (echo.dtype, echo.tolist()) == (np.uint16, [[7 if storage == "ascii" else 1] * 2] * 6)
    assert aligned(tmp_path / "a.pcd", "b.ply")[0].fields == ("x", "y", "z", "echo_0", "echo_1")


@pytest.mark.parametrize("colour", ["F 66051", "U 66051", "F 9.2557e-41"])
def test_each_way_that_pcl_prints_a_colour_is_unpacked(tmp_path, colour):
    kind, value = colour.split()
    (tmp_path / "a.pcd").write_text(
        f"FIELDS x y z rgb\nTYPE F F F {kind}\nPOINTS 1\nDATA ascii\n1 2 3 {value}\n"
    )
    found = aligned(tmp_path / "a.pcd", "a.ply")[0].attributes
    assert {name: values.tolist() for name, values in found.items()} == {
        "red": [1],
        "green": [2],
        "blue": [3],
    }


def test_scans_and_arrays_keep_their_further_columns(tmp_path):
    (tmp_path / "a.cdr").write_bytes(cloud_message("/a", 0, "a", POINTS, ROWS).data)
    np.column_stack([POINTS, ROWS]).astype("<f4").tofile(tmp_path / "a.bin")
    np.save(tmp_path / "a.npy", np.column_stack([POINTS, ROWS, NORMALS]).reshape(2, 4, 7))
    for source, name in (("a.cdr", "time"), ("a.bin", "intensity"), ("a.npy", "column_4")):
        assert_array_equal(aligned(tmp_path / source, "b.pcd")[0].attributes[name], ROWS[MEASURED])
    aligned(tmp_path / "a.npy", "b.npy")
    assert_allclose(np.load(tmp_path / "b.npy")[:, 4:], NORMALS[MEASURED] @ POSE[:3, :3].T)


@pytest.mark.parametrize("point_format", [1, 3, 7])
def test_a_survey_keeps_its_point_format_and_values(tmp_path, point_format):
    laspy = pytest.importorskip("laspy")
    survey = laspy.create(point_format=point_format, file_version="1.4")
    survey.add_extra_dim(laspy.ExtraBytesParams("range", "f4"))
    survey.x, survey.y, survey.z = POINTS[MEASURED].T
    names = list(survey.point_format.dimension_names)[3:]
    for name in names:
        survey[name] = np.arange(6, dtype=np.uint8) % (
            2 if survey.point_format.dimension_by_name(name).num_bits < 3 else 6
        )
    survey.write(tmp_path / "a.las")
    aligned(tmp_path / "a.las", "b.laz")
    written = laspy.read(tmp_path / "b.laz")
    assert written.point_format == survey.point_format and written.header.are_points_compressed
    for name in names:
        assert_array_equal(written[name], survey[name], name)


@settings(max_examples=15)
@given(size=st.floats(1e-4, 1e4), shift=st.floats(-1e7, 1e7), count=st.integers(0, 3))
def test_las_rounds_by_less_than_a_hundred_millionth_of_the_cloud(tmp_path_factory, size, shift, count):
    pytest.importorskip("laspy")
    file, points = tmp_path_factory.mktemp("las") / "a.las", POINTS[:count] * size + shift
    write_cloud(file, points)
    assert_allclose(read_cloud(file), points, rtol=0, atol=1e-8 * max(1.0, 50 * size))


def test_what_is_left_out_is_said_and_no_name_becomes_a_formula(tmp_path):
    (tmp_path / "a.csv").write_text(
        lines([["x", "y", "z", "=SUM(1)+A1", "label", "X2"], [1, 2, 3, 4, "=A1", 5]], ",")
    )
    cloud, notes = aligned(tmp_path / "a.csv", "b.csv")
    assert cloud.fields == ("x", "y", "z", "SUM_A1") and "lacks label" in notes and "lacks X2" in notes


def test_a_write_that_cannot_succeed_names_the_cause(tmp_path, monkeypatch):
    with pytest.raises(CloudFileError, match="ring must hold numbers for each of 8"):
        write_cloud(tmp_path / "a.ply", POINTS, attributes={"ring": [1, 2]})
    monkeypatch.setitem(sys.modules, "laspy", None)
    with pytest.raises(CloudFileError, match=r"pip install .*\[las\]"):
        write_cloud(tmp_path / "a.laz", POINTS)
