"""Cloud files give their points, or the reason why not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hough_registration_ros.formats.cloud_files import CloudFileError, read_cloud

tables = arrays(
    st.sampled_from(["<f4", ">f4", "<f8", "<i2"]), st.tuples(st.integers(0, 9), st.integers(3, 4))
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("clouds") / "cloud.npy"


@given(table=tables, column_major=st.booleans())
def test_the_first_three_columns_come_back_exactly(file, table, column_major):
    np.save(file, np.asfortranarray(table) if column_major else table)
    points = read_cloud(file)
    np.testing.assert_array_equal(points, table[:, :3])
    assert points.dtype == (np.float32 if table.itemsize == 4 else np.float64)


@pytest.mark.parametrize("shape", [(16, 64, 3), (4, 5, 6), (1, 40, 9)])
def test_an_organised_cloud_is_read_row_by_row(file, shape):
    np.save(file, grid := np.random.default_rng(0).random(shape))
    np.testing.assert_array_equal(read_cloud(file), grid[..., :3].reshape(-1, 3))


@given(share=st.floats(0.0, 0.999))
def test_a_file_cut_anywhere_is_refused(file, share):
    np.save(file, np.ones((10, 3)))
    whole = file.read_bytes()
    file.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(CloudFileError, match=r"cloud\.npy: it is truncated"):
        read_cloud(file)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (np.ones((9, 2)), r"shape is \(9, 2\)"),
        (np.ones(9), r"shape is \(9,\)"),
        (np.ones((3, 900)), "transposed"),
        (np.ones((3, 16, 64)), "transposed"),
        (np.ones((2, 3, 64)), "transposed"),
        (np.ones((2, 2, 2, 3)), r"not \(N, 3\) or \(H, W, 3\)"),
        (np.full((9, 3), "1"), "not real numbers"),
        (np.full((9, 3), None), "no NumPy array of numbers"),
    ],
)
def test_an_array_that_is_no_cloud_is_refused(file, table, cause):
    np.save(file, table)
    with pytest.raises(CloudFileError, match=cause):
        read_cloud(file)


@pytest.mark.parametrize(("name", "cause"), [("absent.NPY", "No such file"), ("cloud.doc", "must end in")])
def test_a_wrong_name_is_refused(tmp_path, name, cause):
    with pytest.raises(CloudFileError, match=cause):
        read_cloud(tmp_path / name)
