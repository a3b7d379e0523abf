"""The report: its numbers, and the page in a browser."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros.cli.report import Moment, write_report
from hough_registration_ros.cli.report.samples import nearest_distances
from hough_registration_ros.registration.result import Result
from hough_registration_ros.rotations import invert, matrix_from_euler, rigid, transform_points
from hough_registration_ros.verification.status import Status
from hough_registration_ros.voting.level import Level

REQUIRED = os.environ.get("HOUGH_REQUIRE_BROWSER") == "1"
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not REQUIRED and not find_spec("plotly"), reason="needs the report extra")

POSE = rigid(matrix_from_euler(np.radians([10, 60, 120])), [4.0, -2.0, 0.5])
TARGET = np.random.default_rng(1).uniform(-3.0, 3.0, (500, 3))
SOURCE = transform_points(invert(POSE), TARGET)
LEVELS = (
    Level("quaternion", 0.2, 1.0, 90, None, POSE, np.array([[np.pi, 2.0, 70.0]])),
    Level("zyz", 0.1, 0.5, 60, 1.0, POSE),
)

# Runs before the page's own scripts, and leaves what it saw in an attribute.
PROBE = """<script>
const faults = [];
addEventListener("error", (event) => faults.push(event.message));
addEventListener("securitypolicyviolation", (event) => faults.push(event.blockedURI));
addEventListener("load", async () => {
  await drawn;
  const scene = document.getElementById("after")._fullLayout.scene._scene, canvas = scene.glplot.canvas;
  const eye = () => Object.values(scene.getCamera().eye);
  const {left, top} = canvas.getBoundingClientRect();
  const send = async (Kind, type, x, more) => {
    canvas.dispatchEvent(new Kind(type, {clientX: left + x, clientY: top + 99, bubbles: true, ...more}));
    await new Promise((resolve) => setTimeout(resolve, 100));
    scene.camera.tick();
  };
  scene.glplot.redraw();
  const gl = scene.glplot.gl, pixels = new Uint8Array(4 * canvas.width * canvas.height);
  gl.readPixels(0, 0, canvas.width, canvas.height, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
  const coloured = pixels.filter((red, at) => at % 4 == 0 && Math.abs(red - pixels[at + 2]) > 60).length;
  const views = ["fit", "rivals"].map((id) => {
    const drawing = document.querySelector(`#${id} .gl-canvas-context`);
    const copy = new OffscreenCanvas(drawing.width, drawing.height).getContext("2d");
    copy.drawImage(drawing, 0, 0);
    const {data} = copy.getImageData(0, 0, drawing.width, drawing.height);
    return data.filter((red, at) => at % 4 == 0 && data[at + 2] - red > 60).length;
  });
  const eyes = [eye()];
  await send(MouseEvent, "mousemove", 99);
  await send(MouseEvent, "mousedown", 99, {buttons: 1});
  await send(MouseEvent, "mousemove", 150, {buttons: 1});
  await send(MouseEvent, "mouseup", 150);
  eyes.push(eye());
  await send(WheelEvent, "wheel", 150, {deltaY: -200});
  eyes.push(eye());
  document.body.dataset.seen = JSON.stringify({
    faults, eyes, coloured, views,
    plots: [...document.querySelectorAll(".js-plotly-plot")].map((plot) => plot.id),
    names: [...document.querySelectorAll("dd")].map((name) => name.textContent),
    planted: document.querySelectorAll(".planted").length,
    fetched: performance.getEntriesByType("resource").map((entry) => entry.name),
  });
});
</script>"""


def result_of(status=Status.ACCEPTED, reason="it fits", transform=POSE):
    return Result(status, reason, transform, 1e-6 * np.eye(6), 0.9, LEVELS, 0.2)


def written(folder, result, source=SOURCE, target=TARGET, names=("a", "b"), **more):
    write_report(folder / "report.html", result, source, target, *names, **more)
    page = (folder / "report.html").read_text("utf-8")
    return page, json.loads(re.search('id="figures">(.*?)</script>', page)[1])


def test_the_plots_hold_the_results_numbers(tmp_path):
    history = [Moment(100.0, rigid(np.eye(3), [0.5, 0, 0]) @ POSE, True), Moment(101.5, np.eye(4), False)]
    page, plots = written(tmp_path, result_of(), history=history)
    target, source = plots["after"]["data"]
    np.testing.assert_allclose(source["x"], target["x"], atol=1e-3)
    np.testing.assert_allclose(plots["before"]["data"][1]["z"], SOURCE[:, 2], atol=1e-3)
    assert [(trace["x"], trace["y"]) for trace in plots["level-1"]["data"]] == [([180], [70]), ([0], [90])]
    assert plots["margins"]["data"][0]["x"][0] == pytest.approx(30.0)
    assert plots["residuals"]["data"][1]["y"][0] == 100.0 and "100% after" in page
    along_x, *_, rejected = plots["position"]["data"]
    assert (along_x["y"], rejected["x"]) == ([0.5], [1.5])
    with pytest.raises(ValueError, match="exists"):
        written(tmp_path, result_of())


def test_the_views_colour_each_point_by_its_distance(tmp_path):
    grid = np.mgrid[1:9, 1:6, 1:3].reshape(3, -1).T.astype(float)
    lifted = grid + np.outer(np.where(grid[:, 0] > 6, 0.5, 0.02 * grid[:, 0]), [0, 0, 1])
    page, plots = written(tmp_path, result_of(), transform_points(invert(POSE), lifted), grid)
    other, near, far, _, near_from_side, _ = plots["fit"]["data"]
    assert (len(other["x"]), set(far["x"]), len(far["x"])) == (
        80,
        {7, 8},
        20,
    ) and "75% of the coloured" in page
    np.testing.assert_allclose(near["marker"]["color"], 0.02 * np.array(near["x"]), atol=1e-4)
    assert set(near["y"]) == {1, 2, 3, 4, 5} and max(near_from_side["y"]) == 2.12 and "rivals" not in plots


@pytest.mark.parametrize("source_is_the_map", [False, True])
def test_each_rival_is_drawn_at_its_own_pose(tmp_path, source_is_the_map):
    rivals = tuple(rigid(np.eye(3), [shift, 0, 0]) @ POSE for shift in (20.0, 40.0))
    source = np.vstack([transform_points(invert(pose), TARGET) for pose in (POSE, *rivals)])
    target = np.vstack([transform_points(pose, SOURCE) for pose in (POSE, *rivals)])
    clouds = (source, TARGET) if source_is_the_map else (SOURCE, target)
    page, plots = written(tmp_path, replace(result_of(Status.AMBIGUOUS), rivals=rivals), *clouds)
    for row, shift in enumerate((0.0, 0.0) if source_is_the_map else (20.0, 40.0)):
        other, near, far = plots["rivals"]["data"][6 * row : 6 * row + 3]
        assert far["x"] == [] and np.mean(near["x"]) == pytest.approx(shift + TARGET[:, 0].mean(), abs=0.01)
        np.testing.assert_allclose(sorted(other["x"]), sorted(near["x"]), atol=2e-3)
    assert "--prior 44.0000 -2.0000 0.5000 10.000000 60.000000 120.000000" in page


def test_survey_coordinates_are_drawn_near_the_origin(tmp_path):
    shift = rigid(np.eye(3), [5e5, 4e6, 0.0])
    page, plots = written(tmp_path, result_of(transform=shift @ POSE), target=transform_points(shift, TARGET))
    assert "relative to (500000, 4000000," in page and np.abs(plots["after"]["data"][1]["y"]).max() < 4.0


@pytest.mark.parametrize("status", [status for status in Status if status is not Status.ACCEPTED])
def test_a_rejected_pose_is_marked(tmp_path, status):
    page, _ = written(tmp_path, result_of(status))
    assert "<h1>Rejected" in page and "Do not use it" in page


@pytest.mark.parametrize("target", [np.empty((0, 3)), np.ones((1, 3))])
def test_clouds_with_nothing_in_them_still_get_a_page(tmp_path, target):
    page, plots = written(tmp_path, Result(Status.TOO_FEW_POINTS, "few"), np.full((3, 3), np.nan), target)
    assert "No pose was found" in page and "after" not in plots


@settings(max_examples=30)
@given(st.integers(0, 1000), st.floats(0.01, 3.0), st.sampled_from([0.0, -4e6]))
def test_residuals_agree_with_brute_force(seed, reach, offset):
    queries, points = np.random.default_rng(seed).normal(offset, 1.0, (2, 60, 3))
    nearest = np.linalg.norm(queries[:, None] - points, axis=2).min(axis=1)
    expected = np.where(nearest <= reach, nearest, np.inf)
    np.testing.assert_allclose(nearest_distances(queries, points, reach), expected)


@pytest.mark.skipif(not REQUIRED and not BROWSER, reason="needs Chromium")
@pytest.mark.slow
def test_the_page_draws_turns_and_zooms_offline_and_names_stay_text(tmp_path):
    assert BROWSER, "HOUGH_REQUIRE_BROWSER=1, but no Chromium is on the PATH"
    names = ['</title></script><script>faults.push("ran")</script>', '<b class="planted">&amp; é\udcff<!--']
    history = [Moment(0.0, POSE, True), Moment(1.0, POSE, False)]
    result = replace(result_of(reason=names[1]), rivals=(POSE,))
    page, plots = written(tmp_path, result, names=names, history=history)
    (tmp_path / "probed.html").write_text(page.replace("<title>", PROBE + "<title>", 1), "utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--enable-unsafe-swiftshader",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
        "--disable-background-networking",
        "--disable-component-update",
        "--virtual-time-budget=2000",
        "--dump-dom",
    ]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium refuses to run as root otherwise.
    done = subprocess.run(
        [BROWSER, *flags, (tmp_path / "probed.html").as_uri()], capture_output=True, timeout=300, check=True
    )
    found = re.search('<body data-seen="(.*?)"', done.stdout.decode())
    assert found, done.stderr.decode()
    seen = json.loads(html.unescape(found[1]))
    assert (seen["faults"], seen["fetched"], seen["planted"]) == ([], [], 0)
    assert seen["names"] == [names[0], names[1].replace("\udcff", "\\udcff")]
    assert set(seen["plots"]) == set(plots) and min(seen["coloured"], *seen["views"]) > 100
    start, turned, zoomed = np.array(seen["eyes"])
    assert np.linalg.norm(turned - start) > 0.05
    assert np.linalg.norm(zoomed) < 0.98 * np.linalg.norm(turned)
