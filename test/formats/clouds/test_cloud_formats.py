"""Every cloud format reads exactly, and damage to any of them gives only clear errors."""

import io
import json
import struct
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers.cloud_samples import POINTS, SAMPLES, las, pcd, ply
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from hough_registration_ros.formats.cloud_files import (
    CLOUD_SUFFIXES,
    WRITABLE_SUFFIXES,
    CloudFileError,
    read_cloud,
    read_cloud_file,
    write_cloud,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
BILLIONS = 4_000_000_000
few = settings(max_examples=20)


def clouds(dtype=np.float64, fewest=0):
    return arrays(dtype, st.tuples(st.integers(fewest, 12), st.just(3)))


@cache
def sample(name):
    return SAMPLES[name]()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("formats")


@pytest.fixture(scope="module")
def saved(folder):
    def save(name, data):
        (folder / name).write_bytes(data)
        return folder / name

    return save


@pytest.mark.parametrize("suffix", [".pcd", ".ply", ".las", ".laz", ".bin", ".cdr", ".xyz", ".txt", ".pts"])
def test_public_files_agree_with_an_independent_reader(test_data, suffix):
    expected = json.loads((test_data / "files" / "expected.json").read_text("utf-8"))
    assert {Path(name).suffix for name in expected} <= {*CLOUD_SUFFIXES, ".bag", ".mcap"}
    names = [name for name in expected if name.endswith(suffix)]
    assert names
    if suffix in (".las", ".laz"):
        pytest.importorskip("laspy")
    for name in names:
        points = read_cloud(test_data / "files" / name)
        points = points[np.isfinite(points).all(axis=1)].astype(np.float64)
        facts = expected[name]
        assert (len(points), (~points.any(axis=1)).sum()) == (facts["finite_points"], facts["at_origin"]), (
            name
        )
        assert_allclose([points.min(0), points.max(0)], [facts["min"], facts["max"]], 1e-14, err_msg=name)


@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_gives_the_same_points_under_an_upper_case_name(saved, name):
    cloud = read_cloud_file(saved(name.upper(), sample(name)))
    assert_array_equal(cloud.points, POINTS)
    assert cloud.points.flags.writeable and cloud.points.flags.c_contiguous and cloud.points.dtype.isnative
    assert {"x", "y", "z"} <= {field.lower() for field in cloud.fields}


def test_the_format_and_the_fields_are_reported_without_padding(saved):
    cloud = read_cloud_file(saved("cloud.pcd", pcd("binary")))
    assert (cloud.format, cloud.fields) == ("PCD binary", ("echo", "Z", "y", "x"))
    assert cloud.points.dtype == np.float32


def test_records_in_a_numpy_file_are_read_by_name(folder):
    np.save(folder / "records.npy", np.rec.fromarrays([*POINTS.T[::-1], POINTS[:, 0]], names="z,y,x,ring"))
    assert_array_equal(read_cloud(folder / "records.npy"), POINTS)


@pytest.mark.parametrize("suffix", [suffix for suffix in WRITABLE_SUFFIXES if suffix not in (".las", ".laz")])
@few
@given(points=clouds() | clouds(">f4"))
def test_a_written_cloud_comes_back_exactly(folder, suffix, points):
    write_cloud(folder / f"written{suffix.upper()}", points, overwrite=True)
    assert_array_equal(read_cloud(folder / f"written{suffix.upper()}"), points)


@few
@given(points=clouds(fewest=1), storage=st.sampled_from(["ascii", "binary", "binary_compressed"]))
def test_any_points_survive_pcd(saved, points, storage):
    assert_array_equal(read_cloud(saved("any.pcd", pcd(storage, points, size=8))), points)


@few
@given(
    points=clouds(),
    storage=st.sampled_from(["ascii", "binary_little_endian", "binary_big_endian"]),
    faces=st.lists(st.lists(st.integers(0, 9), max_size=4), max_size=4),
)
def test_any_points_survive_ply_among_any_faces(saved, points, storage, faces):
    assert_array_equal(read_cloud(saved("any.ply", ply(storage, points, faces))), points)


@pytest.mark.parametrize("compressed", [False, True])
def test_survey_coordinates_keep_their_millimetres(saved, compressed):
    points = POINTS + np.array([500_000, 5_400_000, 300]) + 2.0**-10
    assert_array_equal(read_cloud(saved("utm.las", las(compressed, points))), points)


@pytest.mark.parametrize("name", [name for name in SAMPLES if not name.endswith((".bin", ".csv", ".xyz"))])
def test_a_file_cut_anywhere_is_refused(saved, name):
    whole = sample(name)
    # A cut in the last line of text or the tail of a LAZ chunk table can leave a valid file.
    end = whole.rindex(b"\n", 0, -1) + 2 if name.startswith(("ascii", "table", "scan")) else len(whole)
    for length in range(0, end - 8 * name.endswith(".laz"), 1 + len(whole) // 100):
        with pytest.raises(CloudFileError, match=r"truncated|no line with three|must be"):
            read_cloud(saved(name, whole[:length]))


@pytest.mark.parametrize("name", SAMPLES)
@few
@given(edits=st.lists(st.tuples(st.integers(0, 999), st.binary(max_size=2)), min_size=1, max_size=3))
def test_a_mutated_file_gives_points_or_a_clear_error(saved, name, edits):
    data = bytearray(sample(name))
    for position, replacement in edits:
        at = position % len(data)
        data[at : at + max(1, len(replacement))] = replacement
    try:
        points = read_cloud(saved(name, data))
    except CloudFileError as error:
        # One of our own sentences, not a slip that NumPy reported.
        assert str(error).partition(f"{name}: ")[2].startswith(("it ", "its ", "the ", "line ", *"DSCWHP"))
    else:
        assert points.shape[1] == 3 and len(points) <= len(POINTS) + 3


@pytest.mark.parametrize("point_format", [6, 7, 8, 9, 10])
def test_laz_with_layers_is_read_across_chunks_and_a_huge_layer_is_refused(saved, point_format):
    laspy = pytest.importorskip("laspy")
    survey = laspy.create(point_format=point_format, file_version="1.4")
    survey.add_extra_dim(laspy.ExtraBytesParams("range", "u2"))
    survey.header.scales = np.full(3, 0.125)
    points = np.tile(POINTS, (6251, 1))  # A chunk holds 50,000.
    survey.x, survey.y, survey.z = points.T
    survey.write(stream := io.BytesIO(), do_compress=True)
    assert_array_equal(read_cloud(saved("layers.laz", data := stream.getvalue())), points)
    first_layer = struct.unpack_from("<I", data, 96)[0] + 8 + survey.point_format.size + 4
    with pytest.raises(CloudFileError, match="the layers of a chunk need"):
        read_cloud(saved("layers.laz", patched(data, first_layer, BILLIONS)))


def patched(data, offset, value):
    return data[:offset] + struct.pack("<I", value) + data[offset + 4 :]


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("ascii.pcd", lambda: pcd("ascii", claimed=BILLIONS)),
        ("binary.pcd", lambda: pcd("binary", claimed=BILLIONS)),
        ("compressed.pcd", lambda: pcd("binary_compressed", claimed=BILLIONS)),
        ("ascii.ply", lambda: ply("ascii", claimed=BILLIONS)),
        ("binary.ply", lambda: ply("binary_big_endian", claimed=BILLIONS)),
        ("points.las", lambda: patched(las(False), 107, BILLIONS)),
        ("points.laz", lambda: patched(las(True), 107, BILLIONS)),
        ("records.las", lambda: patched(las(False), 100, BILLIONS)),
        ("chunks.laz", lambda: patched(data := las(True), data.rindex(b"\0\0\0\0\1\0\0\0") + 4, BILLIONS)),
        ("width.cdr", lambda: patched(sample("message.cdr"), 28, BILLIONS)),
        ("count.pts", lambda: b"4000000000\n1 2 3\n"),
    ],
)
def test_a_claim_of_billions_is_refused_by_name(saved, name, make):
    with pytest.raises(CloudFileError, match=f"{name}: .*{BILLIONS}"):
        read_cloud(saved(name, make()))


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("few.pcd", lambda: pcd("binary", claimed=2), "bytes follow the 2 points"),
        ("few.ply", lambda: ply("binary_big_endian", claimed=2), "bytes follow"),
        ("grid.pcd", lambda: pcd("binary").replace(b"HEIGHT 1", b"HEIGHT 2"), "WIDTH x HEIGHT is 16"),
        ("flat.pcd", lambda: pcd("binary").replace(b" Z ", b" w "), "no z field"),
        ("twice.pcd", lambda: pcd("binary").replace(b"echo", b"X"), "2 fields named x"),
        ("cut.bin", lambda: sample("kitti.bin")[:-3], "no multiple of 16"),
        ("three.bin", lambda: POINTS.astype("<f4").tobytes(), "reflectance is negative"),
        ("double.bin", lambda: (POINTS / 7).tobytes(), "coordinates beyond"),
        ("other.las", lambda: pcd("binary"), "does not start with LASF"),
        ("other.xyz", lambda: pcd("binary"), "binary data"),
    ],
)
def test_a_file_that_contradicts_itself_or_its_name_is_refused(saved, name, make, cause):
    if name.endswith(".las"):
        pytest.importorskip("laspy")
    with pytest.raises(CloudFileError, match=cause):
        read_cloud(saved(name, make()))


@pytest.mark.parametrize(
    ("module", "name", "remedy"),
    [("laspy", "survey.las", r"\[las\]"), ("lzf", "compressed.pcd", "python-neo-lzf")],
)
def test_a_missing_library_is_named(saved, monkeypatch, module, name, remedy):
    file = saved(name, sample(name))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(CloudFileError, match=f"pip install .*{remedy}"):
        read_cloud(file)


def test_a_refused_write_leaves_the_folder_as_it_was(tmp_path):
    (tmp_path / "old.ply").write_text("precious")
    for name, points, cause in [
        ("old.ply", POINTS, "already exists"),
        ("new.e57", POINTS, "must end in"),
        ("new.las", POINTS * np.nan, "NaN or infinite|extra"),
        ("new.ply", POINTS.T, r"shape \(N, 3\)"),
    ]:
        with pytest.raises(CloudFileError, match=f"{name}: .*({cause})"):
            write_cloud(tmp_path / name, points)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


def test_reading_does_not_import_numba(saved):
    script = (
        "import sys; from hough_registration_ros.formats.cloud_files import read_cloud;"
        "read_cloud(sys.argv[1]); sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, saved("message.cdr", sample("message.cdr"))], check=True)
