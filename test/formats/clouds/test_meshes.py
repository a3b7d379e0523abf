"""A mesh gives points all over its surface, and none off it."""

import numpy as np
import pytest
from helpers.cloud_samples import mesh
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hough_registration_ros.formats.cloud_files import CloudFileError, read_cloud, read_surface

PLY = ["ascii.ply", "binary_little_endian.ply", "binary_big_endian.ply"]
POLYGONS = ["part.obj", "part.off", *PLY]
# A floor of area 6 at z = 1, and a wall of area 2 at x = 1.
CORNERS = [[1, 1, 1], [4, 1, 1], [4, 3, 1], [1, 3, 1], [1, 1, 2], [1, 3, 2]]
TRIANGLES = [(0, 1, 2), (0, 2, 3), (0, 3, 5), (0, 5, 4)]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")

    def save(name, data):
        (folder / name).write_bytes(data)
        return folder / name

    return save


@pytest.mark.parametrize(
    ("name", "faces"),
    [(name, TRIANGLES) for name in ("ascii.stl", "binary.stl", *POLYGONS)]
    + [(name, [(0, 1, 2, 3), *TRIANGLES[2:]]) for name in POLYGONS],
)
def test_a_surface_is_sampled_evenly(saved, name, faces):
    file = saved(name, mesh(name, CORNERS, faces))
    points = read_surface(file)
    floor, wall = points[points[:, 2] == 1], points[points[:, 0] == 1]
    assert len(floor) + len(wall) >= len(points) > 50_000
    assert_allclose([floor.mean(axis=0), wall.mean(axis=0)], [[2.5, 2, 1], [1, 2, 1.5]], atol=0.01)
    assert len(floor) / len(wall) == pytest.approx(3.0, abs=0.01)
    assert_array_equal([points.min(axis=0), points.max(axis=0)], [[1, 1, 1], [4, 3, 2]])
    assert_array_equal(read_cloud(file), CORNERS if name in PLY else points)


@settings(max_examples=12)
@given(
    heights=st.lists(st.integers(1, 5), min_size=2, max_size=5),
    start=st.integers(0, 11),
    flipped=st.booleans(),
)
def test_a_concave_face_is_covered_exactly(saved, heights, start, flipped):
    skyline = [(x + side, height) for x, height in enumerate(heights) for side in (0, 1)]
    corners = np.roll([(0, 0), *skyline, (len(heights), 0)], start, axis=0)[:: -1 if flipped else 1]
    file = saved("comb.off", mesh("comb.off", np.insert(corners, 1, 7, axis=1), [range(len(corners))]))
    x, _, z = read_cloud(file)[len(corners) :].T
    assert (z <= np.take(heights, x.astype(int))).all()
    assert_allclose(np.bincount(x.astype(int)) / len(x), np.divide(heights, sum(heights)), atol=0.01)


def test_a_mesh_that_is_fine_everywhere_or_has_no_faces_gives_its_vertices(saved):
    vertices = np.insert(np.mgrid[:150, :150].reshape(2, -1).T, 2, 1, axis=1)
    squares = [(at, at + 1, at + 151, at + 150) for at in range(149 * 150) if at % 150 < 149]
    assert_array_equal(read_surface(saved("fine.ply", mesh(PLY[1], vertices, squares))), vertices)
    assert_array_equal(read_cloud(saved("points.obj", mesh("points.obj", CORNERS, []))), CORNERS)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.obj",
            "v 1 1 1 0.5 0.5 0.5\nv 4 1 1 # a corner\nv 4 3 1\nvt 0 0\nf -3/1 -2/1 \\\n -1/1\nv 1 1 1\n",
        ),
        ("a.off", "OFF3 1 0\n1 1 1\n4 1 1\n4 3 1\n3 0 1 2\n"),
        ("a.off", "# made by hand\nCOFF\n\n3 1 3\n1 1 1 9 9 9 9\n4 1 1 9 9 9 9\n4 3 1 9 9 9 9\n3 0 1 2\n"),
        ("a.stl", " SOLID\n FACET\n VERTEX 1,0 1 1\n VERTEX 4e0 1 1\n VERTEX 4 3 1\n ENDLOOP\n END SOLID\n"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_meshes_as_programs_write_them(saved, name, text, encoding):
    points = read_cloud(saved(name, text.replace("\n", "\r\n").encode(encoding)))
    assert_allclose(points.mean(axis=0), [3, 5 / 3, 1], atol=0.01)


@pytest.mark.parametrize("name", ["ascii.stl", "binary.stl", "part.off"])
def test_a_mesh_cut_anywhere_is_refused(saved, name):
    whole = mesh(name, CORNERS, TRIANGLES)
    for length in range(0, len(whole) - 16, 3):
        with pytest.raises(CloudFileError, match=r"truncated|must be"):
            read_cloud(saved(name, whole[:length]))


@pytest.mark.parametrize("name", POLYGONS)
def test_a_face_with_an_absent_vertex_is_refused(saved, name):
    with pytest.raises(CloudFileError, match="not among its 6"):
        read_surface(saved(name, mesh(name, CORNERS, [(0, 1, 6)])))
