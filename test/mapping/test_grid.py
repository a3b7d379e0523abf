"""`hough-register prepare --level --grid`, on made-up sites."""

import numpy as np
import pytest
import yaml
from helpers.poses import pose
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread

from hough_registration_ros import Registrar
from hough_registration_ros.cli.main import main
from hough_registration_ros.formats.stored.prepared_map import read_prepared
from hough_registration_ros.mapping.floor import Patches, find_floor
from hough_registration_ros.rotations import transform_points


def sheet(x, y, z):
    """Points every 0.08 on a face that lies along the axes. Each argument is a span or one value."""
    axes = [np.arange(*each, 0.08) if isinstance(each, tuple) else [each] for each in (x, y, z)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3).astype(float)


def yard():
    """From left to right: a kerb, a hall with an upper storey, and a ramp to a platform."""
    ground = sheet((-4, 20), (0, 12), 0)
    x, y = ground[:, :2].T
    ground[:, 2] = 0.1 * (x < -2) + (y < 4) * np.clip(0.2 * (x - 10), 0, 1.2)
    ground[:, 2] += (y > 9) * (x > 12) * 0.18 * np.clip((x - 12) // 0.28, 0, 8)  # Stairs.
    ground[:, 2] += 0.22 * ((abs(x - 9) < 0.6) & (abs(y - 7) < 0.6))  # A pallet.
    hidden = (abs(x - 2) < 1) & (abs(y - 9) < 1)
    table, wall = sheet((4, 5), (2, 3), 0.75), sheet((0, 7), 6, (0, 3))
    upstairs = [sheet((0, 7), (0, 12), 3), sheet(5, (8, 11), (3, 5))]
    points = np.vstack([ground[~hidden], table, wall, *upstairs])
    return points + np.random.default_rng(0).normal(0, 0.01, points.shape)


YARD = yard()


def prepare(folder, *options, slam_from_yard=None):
    """What the grid says at a spot of the yard, by the map server's rules; and map_from_yard."""
    slam_from_yard = pose() if slam_from_yard is None else slam_from_yard
    np.save(folder / "slam.npy", transform_points(slam_from_yard, YARD))
    grid = folder / "a: #1.yaml"
    assert (
        main(["prepare", str(folder / "slam.npy"), str(folder / "site.map"), "--grid", str(grid), *options])
        == 0
    )
    about, map_from_yard = (
        yaml.safe_load(grid.read_text()),
        read_prepared(folder / "site.map")[1] @ slam_from_yard,
    )
    dark = 1.0 - imread(folder / about["image"])[::-1] / 255

    def at(x, y, reach=0):
        place = transform_points(map_from_yard, (x, y, 0))[:2] - about["origin"][:2]
        column, row = (place // about["resolution"]).astype(int)
        value = dark[row - reach : row + reach + 1, column - reach : column + reach + 1].max()
        return (
            "occupied"
            if value > about["occupied_thresh"]
            else "free"
            if value < about["free_thresh"]
            else "unknown"
        )

    return at, map_from_yard


def test_obstacles_count_from_the_local_ground_of_one_storey(tmp_path, capsys):
    at, map_from_yard = prepare(
        tmp_path, "--level", slam_from_yard=np.linalg.inv(pose((3, 20, 35), (1, 2, 1.0)))
    )
    assert map_from_yard[2] == pytest.approx([0, 0, 1, 0], abs=0.005)
    assert "tilted by 20.2" in (printed := capsys.readouterr().out) and "--storey can choose: 2.0" in printed
    assert {at(x, 1, reach=2) for x in np.arange(-3.5, 19.5, 0.1)} == {
        "free"
    }  # Over the kerb and up the ramp.
    assert (at(5, 9, reach=2), at(2, 9), at(4.5, 2.5)) == ("free", "unknown", "occupied")
    edges = {"wall": (3, 6), "platform": (18, 4), "ramp": (13, 4), "pallet": (8.4, 7), "stairs": (12.5, 10.5)}
    assert {name: at(*spot, reach=3) for name, spot in edges.items()} == dict.fromkeys(edges, "occupied")


def test_a_storey_is_chosen_by_its_height_and_the_band_by_the_robot(tmp_path):
    (tmp_path / "up").mkdir()
    at, map_from_yard = prepare(tmp_path / "up", "--level", "--storey", "2.6")
    assert map_from_yard[2, 3] == pytest.approx(-3.0, abs=0.01)
    assert (at(5, 9, reach=1), at(3, 6, reach=2), at(2, 9)) == ("occupied", "free", "free")
    at, map_from_yard = prepare(tmp_path, "--band", "0.15", "0.5", "--resolution", "0.05")
    assert at(4.5, 2.5, reach=2) == "free" and (map_from_yard == np.eye(4)).all()


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.floats(-28, 28),
    st.floats(-28, 28),
    st.floats(-180, 180),
    st.sampled_from([1, -1]),
    st.sampled_from([0, 5e6]),
)
def test_the_floor_is_found_however_the_map_lies(roll, pitch, yaw, up, north):
    slam_from_yard = pose((90 - 90 * up, 0, 0), (0, north, 7)) @ pose((roll, pitch, yaw))
    patches = Patches.of(Registrar(transform_points(slam_from_yard, YARD[::2])).prepared)
    floor = find_floor(patches, np.array([0.0, 0.0, up]), None)
    level_from_yard = floor.level_from_source(patches.anchor) @ slam_from_yard
    assert level_from_yard[2, :3] == pytest.approx([0, 0, 1], abs=0.003) and abs(level_from_yard[2, 3]) < 0.02
    assert np.hypot(*level_from_yard[:2, 3] - (0, north)) < 30.0


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        (transform_points(pose((0, 20, 0)), YARD), "--grid g.yaml", "tilted by 20.0 degrees; add --level"),
        (sheet((0, 9), 0, (0, 3)) + 1, "--level", "no floor within 45 degrees"),
        (np.vstack([sheet((0, 9), (0, 9), 1), sheet((0, 9), 4, (-4, 1))]), "--level", "upside down"),
        (YARD, "--level --storey 9", "no floor near 9; its large level surfaces are at"),
        (YARD, "--grid g.yaml --resolution 1e-4", "raise --resolution"),
        (YARD, "--grid g.pgm", "--grid names a .yaml file"),
        (YARD, "--grid g.yaml --band 2 1", "the lower first"),
        (YARD, "--level --up 0 0 0", "--up needs a direction"),
        (YARD, "--storey -3", "--storey needs --level or --grid"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_gives_no_grid_is_explained_and_leaves_nothing(
    tmp_path, monkeypatch, capsys, points, options, cause
):
    monkeypatch.chdir(tmp_path)
    np.save("slam.npy", points)
    assert main(["prepare", "slam.npy", "site.map", *options.split()]) == 2
    assert cause in capsys.readouterr().err and [file.name for file in tmp_path.iterdir()] == ["slam.npy"]
