"""Maps as SLAM systems save them: tiles, several files, and key frames with poses."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers.cloud_messages import boxes
from helpers.poses import pose, row_of
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros.cli.main import main
from hough_registration_ros.formats.cloud_files import CloudFileError, write_cloud
from hough_registration_ros.formats.stored.prepared_map import read_map
from hough_registration_ros.formats.stored.trajectory_file import read_trajectory
from hough_registration_ros.mapping import assembly
from hough_registration_ros.rotations import invert, transform_points

SITE = boxes(seed=0)
PARTS = np.array_split(SITE, 3)
POSES = [pose((5 * k, -10, 70 * k), (k, 2, -k)) for k in range(3)]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def tiles():
    """As Autoware lays them out, with an empty tile, a note, and what macOS leaves."""
    (folder := Path("site/pointcloud_map.pcd")).mkdir(parents=True)
    for name, part in zip((8, 9, 10, 11), [*PARTS, SITE[:0]], strict=True):
        write_cloud(folder / f"{name}.pcd", part)
    (folder / "._8.pcd").write_text("junk")
    (folder / "notes.txt").write_text("1 2 3")
    Path("site/pointcloud_map_metadata.yaml").write_text("x_resolution: 20\n8.pcd: [0, 0]\n9.pcd: [0, 20]\n")
    return folder


def test_tiles_are_one_map_until_one_changes_or_is_missing(tiles, capsys):
    assert (
        main(["prepare", "site", "site.map"])
        == main(["prepare", *map(str, sorted(tiles.glob("[89].pcd"))), "two.map"])
        == 0
    )
    for path in (tiles, "site", "site.map"):
        np.testing.assert_array_equal(read_map(str(path)).points, SITE)
        capsys.readouterr()
        assert main(["info", str(path), "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["points"] == len(SITE)
    write_cloud(tiles / "12.pcd", SITE)
    with pytest.raises(CloudFileError, match="stale"):
        read_map("site.map")
    np.testing.assert_array_equal(read_map("two.map").points, np.vstack(PARTS[:2]))
    (tiles / "9.pcd").unlink()
    with pytest.raises(CloudFileError, match=r"lists 1 tile\(s\) that are missing, such as 9.pcd"):
        read_map(str(tiles))
    write_cloud(tiles / "all.ply", SITE)
    with pytest.raises(CloudFileError, match=r"mixes \.pcd and \.ply"):
        read_map(str(tiles))


def test_pair_opens_a_prepared_map(capsys):
    np.save("site.npy", SITE)
    np.save("scan.npy", transform_points(invert(POSES[1]), SITE))
    assert (
        main(["prepare", "site.npy", "site.map"])
        == main(["pair", "scan.npy", "site.map", "--matrix", "m"])
        == 0
    )
    np.testing.assert_allclose(np.loadtxt("m"), POSES[1], atol=0.02)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("prepare {0}/8.pcd {0}/9.pcd", "9.pcd is a cloud, and is never replaced"),
        ("prepare {0} {0}/new.pcd", "would pass for one of the map's own files"),
        ("prepare {0} {0}/8.pcd site.map", "named twice"),
        ("prepare {0} site.map --grid site/pointcloud_map_metadata.yaml", "is an input too"),
        ("pair {0}/8.pcd site --aligned {0}/9.pcd", "is an input too"),
    ],
)
def test_no_input_is_replaced_even_by_force(tiles, capsys, words, cause):
    before = {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}
    assert main([*words.format(tiles).split(), "--force"]) == 2
    assert cause in (error := capsys.readouterr().err) and "--force" not in error
    assert before == {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


def tum(stamps, poses):
    return [[stamp, *row_of(each)] for stamp, each in zip(stamps, poses, strict=True)]


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        (["9", "10", "11"], [each[:3].ravel() for each in POSES]),
        (["1.25", "1.5", "2.0"], [each[:3].ravel() for each in POSES]),
        (["0", "1", "2"], tum([5.0, 5.5, 6.0], POSES)),
        (
            [f"170000000{k}500000000" for k in (1, 3, 4)],
            tum(1.7e9 + np.arange(1.5, 5), [POSES[0], pose(), *POSES[1:]]),
        ),
    ],
    ids=["KITTI", "KITTI by stamp", "TUM", "TUM of more frames"],
)
def test_key_frames_are_placed_by_their_poses(names, rows, capsys):
    Path("frames").mkdir()
    for name, part, map_from_frame in zip(names, PARTS, POSES, strict=True):
        np.save(f"frames/{name}.npy", transform_points(invert(map_from_frame), part))
    np.savetxt("frames/poses.txt", rows)
    assert main(["prepare", "frames", "site.map", "--poses", "frames/poses.txt"]) == 0
    np.testing.assert_allclose(read_map("site.map").points, SITE, atol=1e-9)
    np.savetxt("few.txt", rows[:2])
    assert main(["prepare", "frames", "other.map", "--poses", "few.txt"]) == 2
    assert "3 key frames, but few.txt has 2 poses" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# t x y z qx qy qz qw\n", "it has no line of 8 numbers"),
        ("0 0 0 1 0 0 0", "line 1 has 7 numbers"),
        ("0 0 0 0 0 0 0 1\n1 0 0 0 0 1 0 0 0 0 1 0", "line 2 has 12 numbers, and not 8"),
        ("0 0 0 0 0.1 0.2 0.3 0.4", "quaternion of unit length"),
        ("2 0 0 0 0 1 0 0 0 0 1 0", "line 1: the matrix is not rigid"),
        ("#t [ns],p_x [m],p_y [m],p_z [m],q_w [],q_x [],q_y [],q_z []\n0,0,0,0,1,0,0,0", "another order"),
    ],
)
def test_a_bad_pose_file_is_explained(text, cause):
    Path("poses.txt").write_text(text)
    with pytest.raises(ValueError, match=f"cannot read poses.txt as poses: .*{cause}"):
        read_trajectory("poses.txt")


@settings(max_examples=20)
@given(st.floats(0.05, 2.0), st.sampled_from([0.0, 5e6]))
def test_thinning_keeps_one_point_in_each_voxel_that_had_any(voxel, north):
    points = SITE + np.array([0.0, north, 0.0])
    inner = points[(np.abs(points / voxel % 1.0 - 0.5) < 0.499).all(axis=1)]  # Rounding may move the rest.
    thinned = assembly.thin(inner, voxel)
    assert sorted((thinned // voxel).tolist()) == np.unique(inner // voxel, axis=0).tolist()


def test_thinning_on_the_way_lets_more_points_in_than_a_map_may_have(tiles, monkeypatch):
    monkeypatch.setattr(assembly, "_BATCH", 100)
    monkeypatch.setattr(assembly, "MAX_POINTS", 3000)
    files = [str(tiles / f"{name}.pcd") for name in (8, 9, 10)]
    assert len(assembly.assemble(files, None, 0.5, None)) == len(np.unique(SITE // 0.5, axis=0))
    with pytest.raises(ValueError, match="give --thin"):
        assembly.assemble(files, None, 0.0, None)
