"""`hough-register rig` on a standing rig: its verdicts, its files and its report."""

import json
import re
from dataclasses import replace
from html import unescape
from itertools import product

import numpy as np
import pytest
from helpers import RELEASED
from helpers.bag_samples import write_livox
from helpers.poses import pose
from helpers.rig_samples import MIDDLE, ROOM, assert_near, rig, standing
from helpers.rigs import RING, sector
from helpers.traps import placed, scan_pair

from benchmarks.pairs import read_manifest
from hough_registration_ros.cli.main import main
from hough_registration_ros.formats.bags.messages import cloud_message, transform_message
from hough_registration_ros.formats.bags.writer import write_bag
from hough_registration_ros.formats.robot import urdf as urdf_module
from hough_registration_ros.formats.robot.urdf import Urdf, origin_tag
from hough_registration_ros.formats.stored.rig_file import load_rig
from hough_registration_ros.rig import bag_reading
from hough_registration_ros.rotations import invert
from hough_registration_ros.simulation import SPINNING_32_WIDE, Scene, street
from hough_registration_ros.simulation.builder import Builder
from hough_registration_ros.simulation.drives import START_NS, link

VEHICLE = standing(*RING)
OTHERS = ("left", "rear", "right")
BRACKET, KNOCK = pose((0, 0, 40), (0.1, 0.2, 1.0)), pose((0, 3, 0), (0.05, 0, 0))


def joint(parent, child, origin):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'  <joint name="{child}_joint" type="fixed">{ends}\n    {origin_tag(origin)}</joint>\n'


def robot(front_joint=""):
    """The left sensor is on a bracket and has been knocked. The rear one is given the wrong way round."""
    mounts = {name: sensor.base_from_sensor for name, sensor in RING.items()}
    joints = [
        front_joint or joint("base", "front", mounts["front"]),
        joint("base", "bracket", BRACKET),
        joint("bracket", "left", invert(BRACKET) @ mounts["left"] @ KNOCK),
        joint("base", "rear", mounts["rear"] @ pose((0, 0, 180))),
        joint("base", "right", mounts["right"]),
    ]
    return f'<robot name="cart">\n  <!-- From the drawing. -->\n{"".join(joints)}</robot>\n'


def cloud_files(folder, *frames):
    for seed, frame in enumerate(frames):
        sensor = RING[frame]
        np.save(folder / f"{frame}.npy", sensor.lidar.scan(ROOM, MIDDLE @ sensor.base_from_sensor, seed))
    return [folder / f"{frame}.npy" for frame in frames]


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    """The folder and the JSON of one run with every output."""
    folder = tmp_path_factory.mktemp("ring")
    write_bag(folder / "bag", VEHICLE.messages(3))
    (folder / "old.urdf").write_text(robot())
    files = {"--urdf": "old.urdf", "--urdf-out": "new.urdf", "--output": "rig.yaml"}
    status, summary = rig(folder / "bag", *(f"{flag}={folder / name}" for flag, name in files.items()))
    assert status == 0
    return folder, summary


@pytest.mark.slow
def test_a_ring_is_placed_by_its_neighbours_and_saved(ring):
    folder, summary = ring
    assert set(RELEASED["rig"]["json"]) <= set(summary) and not summary["moving"]
    saved = {mount.child_frame: mount.transform for mount in load_rig(folder / "rig.yaml").mounts}
    for frame in OTHERS:
        sensor = summary["sensors"][frame]
        assert set(RELEASED["rig"]["sensor"]) <= set(sensor) and set(RELEASED["pose"]) <= set(sensor["pose"])
        assert sensor["accepted"] and sensor["time_offset"] is None
        assert_near(sensor["pose"]["matrix"], VEHICLE.truth("front", frame))
        np.testing.assert_allclose(saved[frame], sensor["pose"]["matrix"], atol=1e-9)
    assert all(set(RELEASED["rig"]["edge"]) <= set(edge) for edge in summary["edges"])
    assert all(set(RELEASED["rig"]["joint"]) <= set(joint) for joint in summary["joints"])
    assert all(edge["cross_checked"] and edge["gap"] < 0.02 for edge in summary["edges"])
    linked = {frozenset((edge["source"], edge["target"])) for edge in summary["edges"]}
    assert linked == {frozenset((a, b)) for a in ("front", "rear") for b in ("left", "right")}


@pytest.mark.slow
def test_a_urdf_is_corrected_through_its_bracket_even_where_it_is_quite_wrong(ring):
    folder, summary = ring
    for frame in OTHERS:
        assert_near(Urdf(folder / "new.urdf").lookup("front", frame), VEHICLE.truth("front", frame))
    old, new = ((folder / name).read_text().splitlines() for name in ("old.urdf", "new.urdf"))
    assert [number for number, line in enumerate(new) if line != old[number]] == [7, 9, 11]
    moved = [
        (each["moved_deg"], each["moved"]) for each in sorted(summary["joints"], key=lambda j: j["frame"])
    ]
    assert (np.abs(np.subtract(moved, [(3, 0.05), (180, 0), (0, 0)])) < (0.1, 0.01)).all()


@pytest.mark.slow
def test_a_cloud_of_another_place_is_refused_and_changes_nothing(tmp_path):
    files, road = cloud_files(tmp_path, "front", "left"), street(1, 60.0)
    np.save(tmp_path / "alien.npy", RING["front"].lidar.scan(road, road.sensor_pose(6)))
    (status, alone), (other_status, mixed) = rig(*files), rig(tmp_path / "alien.npy", *files)
    alien = mixed["sensors"].pop("alien")
    assert (status, other_status, alien["accepted"], alien["pose"]) == (0, 1, False, None)
    assert "--max-range" in alien["reason"] and "drive" not in alien["reason"]  # Nothing says that it can.
    assert mixed["sensors"] == alone["sensors"]


@pytest.mark.slow
def test_a_check_finds_the_sensor_that_was_knocked_even_if_it_is_the_reference(ring, tmp_path, capsys):
    folder, files = ring[0], cloud_files(tmp_path, *RING)
    status, summary = rig(*files, "--check", folder / "new.urdf")
    assert status == 0 and {finding["status"] for finding in summary["check"].values()} == {"holds"}

    np.save(files[0], np.load(files[0]) @ pose((0, 0, 1))[:3, :3])
    assert main(["rig", *map(str, files[:3]), "--check", str(folder / "rig.yaml"), "--quiet"]) == 1
    out = capsys.readouterr().out
    assert out.startswith("Off: 2 of 4") and "right is NOT CHECKED: it has no clouds here" in out
    assert float(re.search(r"front has MOVED: (\S+) deg", out)[1]) == pytest.approx(1.0, abs=0.1)


@pytest.mark.slow
def test_a_standing_rig_gets_what_the_ground_shows_and_the_rest_from_the_urdf_or_not_at_all(tmp_path):
    files, truth = cloud_files(tmp_path, "front", "left"), RING["front"].base_from_sensor
    status, summary = rig(files[0], "--base=base", "--base-height=0.25", "--output", tmp_path / "rig.yaml")
    found = summary["sensors"]["front"]["pose"]
    assert status == 0 and found["static_transform_publisher"] is None
    assert [each is None for each in found["translation_std"] + found["rotation_std_deg"]] == [
        1,
        1,
        0,
        0,
        0,
        1,
    ]
    assert_near(found["matrix"], pose((*RING["front"].rpy_deg[:2], 0), (0, 0, 0.75)))
    assert load_rig(tmp_path / "rig.yaml").base == (0.25, ("x", "y", "yaw"))
    status, summary = rig(files[0], "--check", tmp_path / "rig.yaml")
    assert status == 1 and summary["check"]["front"]["moved"] < 0.01
    assert "x, y, yaw cannot be compared" in summary["check"]["front"]["reason"]

    (tmp_path / "old.urdf").write_text(robot(joint("base", "front", pose((0, 2, 0), (0, 0, 0.1)) @ truth)))
    status, summary = rig(
        *files, "--base=base", "--urdf", tmp_path / "old.urdf", "--urdf-out", tmp_path / "new.urdf"
    )
    assert status == 0 and "the URDF gives x, y, yaw" in summary["base"]["reason"]
    for frame in ("front", "left"):  # The wrong pitch has moved the URDF's x by 35 mm.
        wanted = pose(translation=(0.035, 0, 0)) @ RING[frame].base_from_sensor
        assert_near(Urdf(tmp_path / "new.urdf").lookup("base", frame), wanted)
    warnings = rig(files[0], "--base=bsae", "--urdf", tmp_path / "old.urdf")[1]["warnings"]
    assert any(re.match("--urdf has no link bsae; it has base, .*front", each) for each in warnings)


@pytest.mark.slow
def test_without_ground_in_view_the_base_is_refused_and_the_sensors_keep_their_poses(tmp_path):
    for file in (files := cloud_files(tmp_path, "front", "left")):
        points, mount = np.load(file), RING[file.stem].base_from_sensor
        np.save(file, points[points @ mount[2, :3] + mount[2, 3] > 0.9])
    status, summary = rig(*files, "--base", "base")
    assert (
        status == 1
        and summary["reference"] == "front"
        and "the ground is not found" in summary["base"]["reason"]
    )


@pytest.mark.slow
def test_walls_that_stay_doubled_are_warned_of_and_shown(tmp_path):
    pytest.importorskip("plotly")
    files, lidar = [tmp_path / "top.npy", tmp_path / "side.npy"], sector(360.0, 32, 500)
    np.save(files[0], lidar.scan(ROOM, MIDDLE @ RING["front"].base_from_sensor))
    points = lidar.scan(ROOM, MIDDLE @ RING["left"].base_from_sensor)
    np.save(files[1], points * (1.0 + 0.2 / np.linalg.norm(points, axis=1, keepdims=True)))
    _, summary = rig(*files, "--report", tmp_path / "rig.html")
    (edge,), page = summary["edges"], (tmp_path / "rig.html").read_text("utf-8")
    assert (edge["cross_checked"], edge["residual"]) == (False, None) and 0.15 < edge["gap"] < 0.4
    assert "check both sensors' ranges" in summary["warnings"][0] and '<header class="doubtful">' in page
    traces = json.loads(re.search(r'id="figures">(.*?)</script>', page)[1])["slice"]["data"]
    spans = sorted(np.ptp(np.percentile(trace["x"], [5, 95])) for trace in traces)
    assert len(spans) == 2 and 0.05 < spans[1] - spans[0] < 0.8


@pytest.mark.slow
def test_the_greatest_distance_settles_a_tie_among_like_trees_and_refuses_what_is_beyond_it(tmp_path):
    site, lidar = Builder(np.random.default_rng(0)), replace(SPINNING_32_WIDE, columns=600, max_range=25.0)
    site.add("ground", (0, 0, 0), (300, 100, 1))
    for x, (y, size) in product(range(-40, 41, 8), ((-5, 1.0), (6, 1.4))):
        tree = site.at(x + y / 3, y)
        tree.stand("cylinder", (size / 2, size / 2, 3))
        tree.add("ellipsoid", (0, 0, 4), (3 * size, 3, 3))
        tree.stand("box", (2, 0.6 * size, 1), (2.5 * size, 0, 0))
    places = placed(2.6, 0.6, 1.5, 2.0), placed(0, 0, 1.8)
    source, target, truth = scan_pair(lidar, [Scene(site.solids)] * 2, places)
    np.save(tmp_path / "a.npy", target), np.save(tmp_path / "b.npy", source)
    outcomes = [
        rig(tmp_path / "a.npy", tmp_path / "b.npy", "--max-distance", metres) for metres in (0, 4, 0.5)
    ]
    assert [status for status, _ in outcomes] == [1, 0, 1]
    tied, picked, beyond = (summary["sensors"]["b"] for _, summary in outcomes)
    assert "give --max-distance or --urdf" in tied["reason"] and "beyond the 0.5 m" in beyond["reason"]
    assert_near(picked["pose"]["matrix"], truth, 0.3, 0.05)


def test_the_greatest_range_drops_far_points(tmp_path):
    status, summary = rig(*cloud_files(tmp_path, "front", "left"), "--max-range", 0.01)
    assert status == 1 and "greatest range that are set drop the rest" in summary["sensors"]["left"]["reason"]


@pytest.mark.slow
def test_a_link_that_only_the_driver_sends_leads_to_the_mount(tmp_path):
    inner, mounts = pose((0, 0, 180), (0, 0, 0.036)), {f: RING[f].base_from_sensor for f in ("front", "left")}
    joints = joint("base", "front", mounts["front"]) + joint(
        "base", "os_sensor", mounts["left"] @ KNOCK @ inner
    )
    (tmp_path / "old.urdf").write_text(f"<robot>{joints}</robot>")
    write_bag(
        tmp_path / "bag",
        [link("/tf_static", 0.0, "os_sensor", "left", inner), *standing(*mounts).messages(1)],
    )
    assert rig(tmp_path / "bag", "--urdf", tmp_path / "old.urdf", "--urdf-out", tmp_path / "new.urdf")[0] == 0
    assert_near(Urdf(tmp_path / "new.urdf").lookup("base", "os_sensor") @ inner, mounts["left"])


@pytest.mark.slow
def test_the_ground_under_a_real_car_agrees_in_three_places(test_data, tmp_path):
    rows, deviations = [], []
    with np.load(test_data / "rigs" / "croon_car.npz") as data:
        for place in ("s1", "s2", "s3"):
            for name in (names := ("top", "left", "right")):
                np.save(tmp_path / f"{name}.npy", data[f"{place}/{name}"])
            top = rig(*(tmp_path / f"{name}.npy" for name in names), "--base=b")[1]["sensors"]["top"]["pose"]
            rows.append([top["translation"][2], *top["rpy_deg"][:2]])
            deviations.append([top["translation_std"][2], *top["rotation_std_deg"][:2]])
    assert (
        np.abs(rows - np.mean(rows, axis=0)) < np.minimum(2.0 * np.array(deviations), (0.04, 0.5, 0.5))
    ).all()


@pytest.mark.slow
def test_livox_topics_are_sensors(tmp_path):
    frames = ("front", "left")
    clouds = map(np.load, cloud_files(tmp_path, *frames))
    sweeps = [(START_NS, START_NS, f, p, [0] * len(p)) for f, p in zip(frames, clouds, strict=True)]
    status, summary = rig(write_livox(tmp_path / "bag", "livox_ros_driver2", sweeps, topic="/{frame}"))
    assert status == 0
    assert_near(summary["sensors"]["left"]["pose"]["matrix"], VEHICLE.truth(*frames))


@pytest.mark.slow
def test_faulty_sensors_are_named_and_the_report_keeps_names_as_text(tmp_path):
    pytest.importorskip("plotly")
    name, vehicle = '<b class="planted">&amp;</script>', standing("front", "left")
    hood = 0.1 * np.random.default_rng(0).uniform(-1.0, 1.0, (2000, 3))
    faulty = [cloud_message("/a", START_NS, name, hood), cloud_message("/b", START_NS, "few", hood[:5] * 50)]
    write_bag(tmp_path / "bag", [*faulty, *vehicle.messages(1)])
    status, summary = rig(tmp_path / "bag", "--report", tmp_path / "rig.html")
    sensors = summary["sensors"]
    assert status == 1 and summary["reference"] == "front" and sensors["left"]["accepted"]
    assert "uncover it" in sensors[name]["reason"] and "it has 5 points" in sensors["few"]["reason"]

    body, figures = re.search(
        r'<body>(.*)<script type="application/json" id="figures">(.*?)</script>',
        (tmp_path / "rig.html").read_text("utf-8"),
        re.DOTALL,
    ).groups()
    assert name not in body and name in unescape(body) and "2 of 4 sensors are placed" in body
    assert "left to front, by view: not cross-checked; surfaces 0.00" in body
    plots = json.loads(figures)
    clouds = [trace for trace in plots["merged"]["data"] if trace["mode"] == "markers"]
    assert len({trace["marker"]["color"] for trace in clouds}) == 2
    for trace in clouds:  # Both see the floor, which must be one.
        heights = (RING["front"].base_from_sensor @ [*(trace[c] for c in "xyz"), [1] * len(trace["x"])])[2]
        assert abs(np.percentile(heights, 2)) < 0.03
    origins = [[trace[c][0] for c in "xyz"] for trace in plots["axes"]["data"] if "text" in trace]
    np.testing.assert_allclose(origins, [np.zeros(3), vehicle.truth("front", "left")[:3, 3]], atol=0.01)


@pytest.mark.slow
def test_xacro_gives_origins_to_paste_and_a_file_is_replaced_only_by_force(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(urdf_module, "run_xacro", lambda *_: "xacro is not installed")
    front = joint("base", "front", RING["front"].base_from_sensor).replace("0.500000000", "${1 / 2}")
    (tmp_path / "cart.xacro").write_text(robot(front))
    (tmp_path / "rig.yaml").write_text("mine")
    words = ["rig", *map(str, cloud_files(tmp_path, "front", "left")), "--output", "rig.yaml"]
    words += ["--urdf", "cart.xacro"]
    assert main([*words, "--force", "--urdf-out", "new.urdf"]) == 2
    assert "--urdf-out cannot be written from a xacro file" in capsys.readouterr().err
    assert main(words) == 2 and "--force" in capsys.readouterr().err
    assert (tmp_path / "rig.yaml").read_text() == "mine"
    assert main([*words, "--force"]) == 0 and len(load_rig("rig.yaml").mounts) == 1
    out, err = capsys.readouterr()
    assert "finding shared views" in err and not (tmp_path / "new.urdf").exists()
    xyz = re.search(r'left_joint from bracket to left moves by .*\n  <origin xyz="(.*?)"', out)[1]
    wanted = invert(BRACKET) @ RING["left"].base_from_sensor
    np.testing.assert_allclose(np.array(xyz.split(), float), wanted[:3, 3], atol=0.01)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("front.npy", "two cloud files or more"),
        ("front.npy ./front.npy", "is given twice"),
        ("bag front.npy", "give one bag, or only cloud files"),
        ("bag --reference top", "no sensor has the reference's frame, top; they are front, left"),
        ("bag --topics /front/points", "two cloud topics or more"),
        ("bag --start 9", "no cloud after --start 9"),
        ("bag --urdf-out new.urdf", "--urdf, which is not given"),
        ("bag --urdf front.npy", "front.npy: "),
        (
            "bag --urdf other.urdf --urdf-out new.urdf",
            "no sensor has a joint to correct: no joint has the link",
        ),
        ("bag --urdf other.urdf --joint mast", "no fixed joint mast; it has top_joint"),
        ("bag --urdf other.urdf --joint top_joint", "must carry one sensor, but it carries none"),
        ("bag --joint mast", "--urdf, which is not given"),
        ("bag --xacro-arg roof", "must be NAME:=VALUE"),
        ("bag --base front", "the clouds are in front already"),
        ("bag --base /", "--base must be a frame's name"),
        ("bag --base-height 0.2", "--base, which is not given"),
        ("bag --base b --base-height nan", "--base-height must be a number"),
        ("bag --check absent.yaml", "absent.yaml: No such file"),
        ("bag --check other.urdf --output other.urdf --force", "is an input too"),
        ("bag --min-range 2 --max-range 1", "max_range must be greater than min_range"),
        ("bag --tf-topic /robot2/tf", "has no TF on /robot2/tf"),
        ("front.npy left.npy --output left.npy --force", "left.npy"),
    ],
)
def test_bad_input_is_refused_with_the_cause(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    cloud_files(tmp_path, "front", "left")
    write_bag("bag", [cloud_message(f"/{f}/points", START_NS, f, np.eye(3)) for f in ("front", "left")])
    (tmp_path / "other.urdf").write_text(f"<robot>{joint('base', 'top', BRACKET)}</robot>")
    assert main(["rig", *words.split(), "--quiet"]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scene", "manifest"), [("tier4_room_5lidars", "pairs.json"), ("pjlab_5lidars", "field_pairs.json")]
)
def test_real_rigs_agree_with_their_references(test_data, scene, manifest):
    status, summary = rig(*sorted((test_data / "scans" / scene).glob("*.npy")))
    poses = {name: np.array(sensor["pose"]["matrix"]) for name, sensor in summary["sensors"].items()}
    pairs = [pair for pair in read_manifest(test_data / "scans" / manifest) if pair.scene == scene]
    assert status == 0 and pairs
    for pair in pairs:
        found = invert(poses[pair.target.stem]) @ poses[pair.source.stem]
        assert_near(found, pair.target_from_source, 1.5, 0.1)


def test_the_odometry_of_a_rig_that_stands_does_not_pile_up(tmp_path, monkeypatch):
    clouds = [cloud_message(f"/{f}/points", START_NS, f, np.eye(3)) for f in ("front", "left")]
    odometry = [
        transform_message("/tf", START_NS + second * 10**9, "odom", "base", (0, 0, 0), (0, 0, 0, 1))
        for second in range(300)
    ]
    write_bag(tmp_path / "bag", clouds + odometry)
    held = []
    monkeypatch.setattr(bag_reading, "_during_drive", lambda samples, _: held.append(len(samples)))
    main(["rig", str(tmp_path / "bag"), "--quiet"])
    assert held == [11]
