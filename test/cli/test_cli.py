"""hough-register as a user runs it: pair, info, their outputs and their failures."""

import json
import os
import shlex
import subprocess
import sys

import numpy as np
import pytest
from helpers.cloud_samples import lines, mesh
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros.cli.main import COMMANDS, main
from hough_registration_ros.cli.printing import describe_pose, format_pose, print_json
from hough_registration_ros.formats.cloud_files import read_cloud
from hough_registration_ros.rotations import (
    invert,
    matrix_from_euler,
    matrix_from_quaternion,
    rigid,
    transform_points,
)
from hough_registration_ros.simulation import SPINNING_32, corridor, furnished_room

PROGRAM = "import sys; from hough_registration_ros.cli.main import main; sys.exit(main())"


def save_pair(folder, scene):
    poses = scene.sensor_pose(1, matrix_from_euler([0.1, -0.1, 2.0])), scene.sensor_pose(0)
    paths = folder / "source.npy", folder / "target.npy"
    for seed, (path, pose) in enumerate(zip(paths, poses, strict=True)):
        np.save(path, np.vstack([SPINNING_32.scan(scene, pose, seed=seed), [[0.0] * 3, [np.nan] * 3]]))
    return paths, invert(poses[1]) @ poses[0]


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    return save_pair(tmp_path_factory.mktemp("room"), furnished_room(seed=1))


@pytest.fixture
def run(capsys):
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def published(command):
    words = shlex.split(command)
    assert words[:4] == ["ros2", "run", "tf2_ros", "static_transform_publisher"]
    options = dict(zip(words[4::2], words[5::2], strict=True))
    rotation = matrix_from_quaternion([float(options[f"--q{axis}"]) for axis in "xyzw"])
    pose = rigid(rotation, [float(options[f"--{axis}"]) for axis in "xyz"])
    return pose, options["--frame-id"], options["--child-frame-id"]


@pytest.mark.parametrize(("factor", "cause"), [((1, -1, 1), "left-handed"), (1.25, "1.25 times")])
@pytest.mark.slow
def test_pair_names_a_distortion(run, room, tmp_path, factor, cause):
    source, target = room[0]
    np.save(tmp_path / "distorted.npy", np.load(source) * factor)
    status, printed, _ = run("pair", tmp_path / "distorted.npy", target, "--json")
    assert status == 1 and cause in strict_json(printed)["reason"]


def test_pair_prints_a_line_that_publishes_the_true_pose(run, room):
    status, out, err = run("pair", *room[0], "--source-frame", "left; lidar", "--target-frame", "/base")
    pose, parent, child = published(out.splitlines()[-1])
    assert (status, err, parent, child) == (0, "", "base", "left; lidar")
    assert out.startswith("Accepted")
    np.testing.assert_allclose(pose, room[1], atol=0.03)


def test_pair_writes_json_the_aligned_cloud_and_a_report(run, room, tmp_path):
    pytest.importorskip("plotly")
    aligned, report = tmp_path / "new" / "aligned.PLY", tmp_path / "report.html"
    report.write_text("old")
    status, out, _ = run("pair", *room[0], "--json", "--aligned", aligned, "--report", report, "--force")
    answer = strict_json(out)
    assert (status, answer["accepted"], answer["best_guess"]) == (0, True, None)
    source = np.load(room[0][0])
    source = source[np.isfinite(source).all(axis=1) & source.any(axis=1)]
    np.testing.assert_allclose(read_cloud(aligned), transform_points(answer["pose"]["matrix"], source))
    assert "<h1>Accepted" in report.read_text("utf-8")


@pytest.mark.slow
def test_a_rejected_pose_is_never_offered_for_use(run, tmp_path):
    paths, _ = save_pair(tmp_path, corridor())
    status, out, err = run(
        "pair", *paths, "--aligned", tmp_path / "aligned.ply", "--matrix", tmp_path / "pose.txt"
    )
    assert not (tmp_path / "pose.txt").exists()
    assert status == 1 and out.startswith("Rejected") and "NOT ACCEPTED" in out
    assert "static_transform_publisher" not in out
    assert "not written" in err and not (tmp_path / "aligned.ply").exists()
    answer = strict_json(run("pair", *paths, "--json")[1])
    assert answer["pose"] is None and answer["best_guess"]["static_transform_publisher"] is None


@pytest.mark.slow
def test_settings_and_the_prior_reach_the_search(run, room, tmp_path):
    (tmp_path / "node.yaml").write_text("/**:\n  ros__parameters:\n    source_max_range: 0.01\n")
    status, out, _ = run("pair", *room[0], "--config", tmp_path / "node.yaml", "--json")
    answer = strict_json(out)
    assert (status, answer["status"]) == (1, "too_few_points")
    assert answer["confidence"] is None and answer["best_guess"] is None
    assert run("pair", *room[0], "--prior", *room[1][:3, 3].round(1), 0, 0, 110)[0] == 0
    assert run("pair", *room[0], "--prior", *room[1][:3, 3].round(1), 0, 0, 10)[0] == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "absent.ply"),
        ("--report kept.ply", "--force"),
        ("--aligned kept.ply --force", "is an input too"),
        ("--aligned a.ply --report ./a.ply", "two outputs"),
        ("--aligned a.obj", "must end in"),
        ("--report . --force", "folder"),
        ("--report kept.ply/a.html", "not a folder"),
        ("--levels 99", "at most 8"),
        ("--voxel-size nan", "finite"),
        ("--prior 0 0 0 0 0 inf", "finite"),
        ("--prior kept.ply", "four numbers: line 1 has 'mine'"),
        ("--prior=absent.txt", "absent.txt: No such file"),
        ("--prior kept.ply --matrix kept.ply --force", "an input too"),
        ("--matrix kept.ply", "--force"),
        ("--columns 2 3 4", "neither cloud is one"),
        ("--source-frame target", "must differ"),
        ("--config absent.yaml", "absent.yaml"),
    ],
)
def test_a_mistake_is_named_in_one_line_before_any_cloud_is_read(run, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept.ply").write_text("mine")
    (tmp_path / "other.ply").write_text("mine")
    target = "kept.ply" if "input" in cause else "other.ply"
    status, out, err = run("pair", "absent.ply", target, *words.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine", "mine"]


@pytest.mark.slow
def test_a_matrix_is_written_and_serves_as_a_prior(run, room, tmp_path):
    matrix = tmp_path / "pose.txt"
    answer = strict_json(run("pair", *room[0], "--json", "--matrix", matrix)[1])
    assert np.loadtxt(matrix).tolist() == answer["pose"]["matrix"] and len(matrix.read_text().split()) == 16
    assert run("pair", "--prior", matrix, *room[0])[0] == 0
    assert run("pair", "--prior", 1.2, 0.1, "-1e-3", "-.5E+0", 0, 110, *room[0])[0] == 0
    np.savetxt(matrix, np.eye(4))
    assert run("pair", *room[0], "--prior", matrix)[0] == 1


@pytest.mark.slow
def test_chosen_columns_are_registered_and_the_rest_is_kept(run, room, tmp_path):
    source, table, aligned = np.load(room[0][0])[:-2], tmp_path / "survey.txt", tmp_path / "aligned.csv"
    table.write_text(lines([1000 + row, y, x, z, "kerb"] for row, (x, y, z) in enumerate(source.tolist())))
    status, _, err = run("pair", table, room[0][1])
    assert status == 2 and "--columns" in err
    status, _, err = run("pair", table, room[0][1], "--columns", 3, 2, 4, "--aligned", aligned)
    assert status == 0 and "lacks column_5: only numbers" in err
    written = np.loadtxt(aligned, delimiter=",", skiprows=1)
    np.testing.assert_allclose(written[:, :3], transform_points(room[1], source), atol=0.03)
    assert written[:, 3].tolist() == list(range(1000, 1000 + len(source)))
    assert strict_json(run("info", table, "--columns", 3, 2, 4, "--json")[1])["min"] == source.min(0).tolist()


@pytest.mark.parametrize("name", ["binary.stl", "ascii.ply"])
@pytest.mark.slow
def test_a_scan_registers_against_a_part_of_twelve_triangles(run, tmp_path, name):
    # A box whose corners are sheared and drawn together, so that its sides stay flat and no two are alike.
    box = np.mgrid[:2, :2, :2].reshape(3, -1).T
    corners = box @ [[0.4, 0, 0], [0.05, 0.25, 0], [0.02, 0.04, 0.2]] / (1 + box @ [[0.5], [0.2], [0.35]]) + 1
    sides = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    triangles = np.array([triangle for a, b, c, d in sides for triangle in ((a, b, c), (a, c, d))])
    (tmp_path / name).write_bytes(mesh(name, corners, triangles.tolist()))
    random, part_from_scan = (
        np.random.default_rng(0),
        rigid(matrix_from_euler([0.4, -0.7, 2.0]), [1.6, 1.5, 1.7]),
    )
    seen = corners[triangles[random.choice([2, 3, 6, 7, 10, 11], 6000)]]
    points = np.einsum("ij,ijk->ik", random.dirichlet([1, 1, 1], 6000), seen) + random.normal(
        0, 3e-4, (6000, 3)
    )
    np.save(tmp_path / "scan.npy", scan := transform_points(invert(part_from_scan), points))
    status, out, _ = run("pair", tmp_path / "scan.npy", tmp_path / name, "--json")
    assert status == 0, out
    np.testing.assert_allclose(transform_points(strict_json(out)["pose"]["matrix"], scan), points, atol=1e-3)


def test_a_missing_extra_is_named(run, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "plotly", None)
    status, _, err = run("pair", "a.ply", "b.ply", "--report", tmp_path / "report.html")
    assert status == 2 and "[report]" in err


@pytest.mark.parametrize("words", ["", "align", "pair one", "pair a b --voxel 1", "--json info a"])
def test_bad_usage_gives_status_2(run, words):
    status, _, err = run(*words.split())
    assert status == 2 and "usage:" in err


def test_ctrl_c_leaves_no_traceback(run, monkeypatch):
    def interrupt(path):
        raise KeyboardInterrupt

    monkeypatch.setattr("hough_registration_ros.formats.bags.reader.is_bag", interrupt)
    assert run("info", "a.ply") == (130, "", "hough-register: interrupted\n")


@pytest.mark.slow
def test_a_closed_pipe_is_quiet(room):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-c", PROGRAM, "info", room[0][0]]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from hough_registration_ros.cli.main import COMMANDS, main\n"
        "assert not any(main([name, '--help']) for name in COMMANDS) and not main(['--help'])\n"
        "assert not {'numba', 'plotly', 'rclpy', 'rosbags'} & set(sys.modules)"
    )
    out = subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, check=True).stdout
    assert out.count("usage:") == len(COMMANDS) + 1


def test_info_counts_and_bounds_the_finite_points(run, tmp_path):
    path = tmp_path / "a\x1b[2J\n.npy"
    np.save(path, [[0, 0, 0], [np.nan, 9, 9], [9e9, np.inf, 9], [4012345.678, -2, 3]])
    facts = strict_json(run("info", path, "--json")[1])
    assert [facts[key] for key in ("points", "finite_points", "at_origin")] == [4, 2, 1]
    assert (facts["min"], facts["max"]) == ([0, -2, 0], [4012345.678, 0, 3])
    text = run("info", path)[1]
    assert "4012345.678 0 3" in text and "a\\x1b[2J\\n.npy" in text
    np.save(path, np.full((2, 3), np.nan))
    assert strict_json(run("info", path, "--json")[1])["min"] is None


def test_info_agrees_with_an_independent_reader_on_real_files(run, test_data):
    pytest.importorskip("laspy")
    for name, expected in json.loads((test_data / "files" / "expected.json").read_text()).items():
        status, out, err = run("info", test_data / "files" / name, "--json")
        assert status == 0, err
        facts = strict_json(out)
        assert [facts[key] - expected[key] for key in ("finite_points", "at_origin")] == [0, 0], name
        for end in ("min", "max"):
            np.testing.assert_allclose(facts[end], expected[end], rtol=2e-7, atol=1e-9, err_msg=name)


names = st.text(min_size=1).filter(lambda name: name.isprintable() and name[0] != "/")


@settings(max_examples=40)
@given(st.tuples(*[st.floats(-4, 4)] * 3), st.tuples(*[st.floats(-1e7, 1e7)] * 3), names)
def test_every_printed_form_is_the_same_pose(angles, shift, name):
    truth = rigid(matrix_from_euler(angles), shift)
    pose = describe_pose(truth, np.eye(6), name, name + "'")
    from_line, *frames = published(format_pose(pose).split("\n")[-1])
    assert frames == [name, name + "'"]
    np.testing.assert_allclose(from_line, truth, atol=1e-7)
    np.testing.assert_allclose(matrix_from_euler(np.radians(pose["rpy_deg"])), truth[:3, :3], atol=1e-6)


def test_a_pose_names_its_gimbal_lock_and_free_directions():
    covariance = np.diag([1e6, 4e-6, 1e-6, *np.radians([0.5, 0.5, 2.0]) ** 2])
    steep = rigid(matrix_from_euler(np.radians([0, 88, 0])))
    text = format_pose(describe_pose(steep, covariance, "a", "b", accepted=False))
    for part in ("2.0 deg from gimbal lock", "use the quaternion", "unknown 0.002 0.001", "0.5 0.5 2 deg"):
        assert part in text


def test_json_is_strict(capsys):
    print_json({"a": (np.array([np.nan, 1.0]), -np.inf), "b": {"c": np.bool_(True), "d": np.int64(2)}})
    assert strict_json(capsys.readouterr().out) == {"a": [[None, 1.0], None], "b": {"c": True, "d": 2}}
