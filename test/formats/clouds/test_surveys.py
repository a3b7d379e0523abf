"""E57 and PTX: every scan lands where its pose says."""

import sys

import numpy as np
import pytest
from helpers.cloud_samples import POINTS, ptx
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hough_registration_ros.formats.cloud_files import CloudFileError, read_cloud, read_cloud_file
from hough_registration_ros.rotations import (
    matrix_from_euler,
    quaternion_from_matrix,
    rigid,
    transform_points,
)

poses = st.builds(
    lambda angles, shift: rigid(matrix_from_euler(angles), shift),
    st.tuples(*[st.floats(-3, 3)] * 3),
    st.tuples(*[st.floats(-5e6, 5e6)] * 3),
)
POSE = rigid(matrix_from_euler([0.1, 0.2, 2.0]), [5e5, 4e6, 30.0])


def placed(pose, points=POINTS):
    return np.where(points.any(axis=1, keepdims=True), transform_points(pose, points), 0.0)


def write_e57(file, scans):
    """From pairs of a pose or None, and fields. pye57's writer knows few fields, and rounds to float32."""
    pye57 = pytest.importorskip("pye57")
    library = pye57.libe57
    with pye57.E57(str(file), "w") as survey:
        image = survey.image_file
        image.extensionsAdd("nor", "http://www.libe57.org/E57_NOR_surface_normals.txt")

        def structure(entries):
            node = library.StructureNode(image)
            for name, value in entries.items():
                node.set(
                    name, structure(value) if isinstance(value, dict) else library.FloatNode(image, value)
                )
            return node

        for pose, fields in scans:
            scan = structure({})
            if pose is not None:
                rotation = dict(zip("xyzw", quaternion_from_matrix(pose[:3, :3]), strict=True))
                shift = dict(zip("xyz", pose[:3, 3], strict=True))
                scan.set("pose", structure({"rotation": rotation, "translation": shift}))
            points = library.CompressedVectorNode(
                image, structure(dict.fromkeys(fields, 0.0)), library.VectorNode(image, True)
            )
            scan.set("points", points)
            survey.data3d.append(scan)
            table, buffers = np.array([*fields.values()], float, order="C"), library.VectorSourceDestBuffer()
            for name, row in zip(fields, table, strict=True):
                buffers.append(library.SourceDestBuffer(image, name, row, len(row), True, True))
            writer = points.writer(buffers)
            writer.write(table.shape[1])
            writer.close()
    return file


def cartesian(points=POINTS):
    return dict(zip(("cartesianX", "cartesianY", "cartesianZ"), points.T, strict=True))


@settings(max_examples=10)
@given(st.lists(poses, min_size=1, max_size=3))
def test_each_scan_of_a_ptx_gets_its_pose_and_no_return_stays(tmp_path_factory, scans):
    file = tmp_path_factory.mktemp("ptx") / "site.ptx"
    file.write_bytes(ptx((pose, [[*point, 0.5, 9, 8, 7] for point in POINTS]) for pose in scans))
    cloud = read_cloud_file(file, attributes=True)
    assert_allclose(cloud.points, np.vstack([placed(pose) for pose in scans]), rtol=0, atol=1e-8)
    assert {name: set(values) for name, values in cloud.attributes.items()} == {
        "intensity": {0.5},
        "red": {9},
        "green": {8},
        "blue": {7},
    }


@pytest.mark.parametrize(("pose", "cause"), [(POSE.T, "transposed"), (POSE * [2, 2, 2, 1], "not rigid")])
def test_a_ptx_with_a_wrong_pose_is_refused(tmp_path, pose, cause):
    (tmp_path / "site.ptx").write_bytes(ptx([(POSE, POINTS), (pose, POINTS)]))
    with pytest.raises(CloudFileError, match=f"pose of scan 2 .*{cause}"):
        read_cloud(tmp_path / "site.ptx")


def test_each_scan_of_an_e57_gets_its_pose_in_either_kind_of_coordinates(tmp_path):
    ones, invalid = np.ones(len(POINTS)), np.arange(len(POINTS)) == 2
    x, y, z = POINTS.T
    spherical = {
        "sphericalRange": np.linalg.norm(POINTS, axis=1),
        "sphericalAzimuth": np.arctan2(y, x),
        "sphericalElevation": np.arctan2(z, np.hypot(x, y)),
        "sphericalInvalidState": 2 * invalid,
    }
    extras = {
        "colorRed": 60_000 * ones,
        "nor:normalX": ones,
        "nor:normalY": 0 * ones,
        "nor:normalZ": 0 * ones,
    }
    scans = [(POSE, cartesian() | extras), (None, cartesian()), (POSE @ POSE, spherical)]
    cloud = read_cloud_file(write_e57(tmp_path / "h\xf6he.e57", scans), attributes=True)
    last = np.where(invalid[:, None], np.nan, placed(POSE @ POSE))
    assert_allclose(cloud.points, np.vstack([placed(POSE), POINTS, last]), rtol=0, atol=1e-8)
    assert_array_equal(cloud.attributes["red"], np.repeat([60_000, 0, 0], len(POINTS)))
    assert_allclose([cloud.attributes[name][0] for name in ("nx", "ny", "nz")], POSE[:3, 0])


def test_a_damaged_e57_is_refused_and_left_in_place(tmp_path):
    whole = write_e57(file := tmp_path / "site.e57", [(POSE, cartesian())]).read_bytes()
    flipped = whole.replace(np.float64(1.5).tobytes(), np.float64(2.5).tobytes())
    for data in (whole[:5], whole[:100], whole[:-1024], flipped, b"x,y,z\n1,2,3\n"):
        file.write_bytes(data)
        with pytest.raises(CloudFileError, match=r"truncated or damaged|no E57"):
            read_cloud(file)
        assert file.read_bytes() == data


def test_the_e57_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "site.e57").write_bytes(b"ASTM-E57")
    monkeypatch.setitem(sys.modules, "pye57", None)
    with pytest.raises(CloudFileError, match=r"pip install .*\[e57\]"):
        read_cloud(tmp_path / "site.e57")
