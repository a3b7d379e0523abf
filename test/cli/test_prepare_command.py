"""`hough-register prepare`, and the file that it writes."""

import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers.cloud_samples import mesh
from helpers.tracking import tracking
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros import Registrar
from hough_registration_ros import simulation as sim
from hough_registration_ros.cli.main import main
from hough_registration_ros.formats.bags.writer import write_bag
from hough_registration_ros.formats.cloud_files import CloudFileError
from hough_registration_ros.formats.stored.prepared_map import read_map
from hough_registration_ros.registration import large_map
from hough_registration_ros.search import prepared
from hough_registration_ros.simulation.drives import Drive, weaving
from hough_registration_ros.streams.settings import RefusalError

STREET = sim.street(1, 60.0).sample(1.0)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    np.save(folder / "site.npy", STREET)
    assert main(["prepare", str(folder / "site.npy"), str(folder / "site.map")]) == 0
    return folder


@pytest.fixture
def folder(made, tmp_path):
    """A copy, in which the files have other times."""
    return shutil.copytree(made, tmp_path / "copy", copy_function=shutil.copyfile)


def test_it_holds_every_point_and_the_index_without_its_source(folder):
    (folder / "site.npy").unlink()
    points, walls = read_map(str(folder / "site.map"))
    np.testing.assert_array_equal(points, STREET)
    np.testing.assert_array_equal(walls.rows, Registrar(STREET).prepared.walls.rows)
    assert len(walls.rows)


def test_a_coarse_mesh_and_a_table_with_chosen_columns_are_maps(tmp_path):
    (tmp_path / "floor.ply").write_bytes(mesh("ascii.ply", np.eye(3).tolist(), [(0, 1, 2)]))
    points = read_map(str(tmp_path / "floor.ply")).points
    assert len(points) > 50_000 and np.allclose(points.sum(axis=1), 1.0)
    table, stored = str(tmp_path / "site.txt"), str(tmp_path / "site.map")
    np.savetxt(table, np.column_stack([np.arange(len(STREET)), STREET]))
    assert main(["prepare", table, stored]) == 2
    assert main(["prepare", table, stored, "--columns", "2", "3", "4"]) == 0
    np.testing.assert_array_equal(read_map(stored).points, STREET)


def test_it_is_stale_once_its_source_has_other_content(folder):
    assert read_map(str(folder / "site.map")).walls
    np.save(folder / "site.npy", STREET + 1.0)
    with pytest.raises(RefusalError, match=r"map_file: .*stale.*site\.npy has changed.*prepare again"):
        tracking("localize", map_file=str(folder / "site.map"))


def test_a_later_version_is_named(tmp_path):
    np.savez(tmp_path / "new.npz", hough_registration_map=json.dumps({"version": 3}))
    with pytest.raises(CloudFileError, match="version 3"):
        read_map(str(tmp_path / "new.npz"))


@settings(max_examples=150)
@given(st.one_of(st.integers(-600, 900), st.integers(0, 10**6)), st.integers(0, 7), st.booleans())
def test_damage_is_refused_or_harmless(made, place, bit, cut):
    content = bytearray((made / "site.map").read_bytes())
    content[place % len(content)] ^= 1 << bit
    (made / "damaged.map").write_bytes(content[: place % len(content)] if cut else content)
    try:
        points, walls = read_map(str(made / "damaged.map"))
    except CloudFileError as error:
        assert "damaged.map" in str(error)
    else:
        whole = read_map(str(made / "site.map"))
        assert all(map(np.array_equal, (points, *walls), (whole.points, *whole.walls)))


def test_nothing_is_replaced_unasked(folder, capsys):
    cloud, output = str(folder / "site.npy"), str(folder / "site.map")
    assert main(["prepare", cloud, output]) == main(["prepare", cloud, cloud, "--force"]) == 2
    assert "--force" in capsys.readouterr().err
    assert main(["prepare", cloud, output, "--force"]) == 0


def test_a_cloud_that_is_no_map_is_refused(tmp_path, capsys):
    np.save(tmp_path / "spot.npy", np.ones((500, 3)))
    assert main(["prepare", str(tmp_path / "spot.npy"), str(tmp_path / "spot.map")]) == 2
    assert "too few" in capsys.readouterr().err and os.listdir(tmp_path) == ["spot.npy"]


@pytest.mark.slow
def test_a_bag_is_localized_by_the_stored_index(tmp_path, monkeypatch):
    scene = sim.street(1, 240.0)
    drive = Drive(
        scene, weaving(-25.0, 0.0, 10.0, 0.1), replace(sim.SPINNING_32, columns=400, max_range=40.0)
    )
    cloud, stored, bag, poses = (
        str(tmp_path / name) for name in ("site.npy", "site.map", "bag", "poses.txt")
    )
    np.save(cloud, scene.sample(0.35))
    write_bag(tmp_path / "bag", drive.messages(4))
    assert main(["prepare", cloud, stored]) == 0
    monkeypatch.setattr(large_map, "least_work", lambda *_: np.inf)
    monkeypatch.delattr(prepared, "map_walls")
    assert main(["bag", bag, "--map", stored, "--trajectory", poses, "--quiet"]) == 0
    truth = [drive.route(0.1 * index)[:3, 3] for index in range(4)]
    np.testing.assert_allclose(np.loadtxt(poses)[:, 1:4], truth, atol=0.05)
