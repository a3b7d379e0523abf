"""Keeps ROS traffic on this machine and apart from other runs, and finds the optional test data."""

import fcntl
import os
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest
from helpers import ROOT
from hypothesis import HealthCheck, settings

# Read when NumPy loads. OpenBLAS's idle threads spin, which doubles a drive's CPU time on a busy machine.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def claim_domain():
    """A ROS_DOMAIN_ID that no other test process has. A file lock holds it until this one ends."""
    for domain in range(40, 102):  # Higher ones share ports with Linux's ephemeral range.
        try:
            lock = os.open(
                Path(tempfile.gettempdir(), f"hough-ros-domain-{domain}"), os.O_CREAT | os.O_RDONLY
            )
        except PermissionError:
            continue
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
        else:
            return domain
    raise pytest.UsageError("every ROS domain from 40 to 101 is taken by another test run")


def pytest_configure(config):
    os.environ["ROS_DOMAIN_ID"] = str(claim_domain())
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    # Child processes run this checkout too, and so share its compiled kernels.
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    if ros_is_required() and not (find_spec("rclpy") and find_spec("tf2_msgs")):
        raise pytest.UsageError("HOUGH_REQUIRE_ROS=1, but rclpy or tf2_msgs is not installed")


def ros_is_required():
    return os.environ.get("HOUGH_REQUIRE_ROS") == "1"


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and not find_spec("rclpy"):
        pytest.skip("needs ROS 2")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    needs_more = item.get_closest_marker("ecosystem") or "test_data" in item.fixturenames
    may_skip = needs_more or not item.get_closest_marker("ros")
    if report.skipped and ros_is_required() and not may_skip:
        report.outcome = "failed"
        report.longrepr = f"HOUGH_REQUIRE_ROS=1 forbids skipping this test: {report.longrepr[-1]}"


@pytest.fixture(scope="session")
def test_data():
    """The folder that holds scans/ and files/."""
    folder = Path(os.environ.get("HOUGH_TEST_DATA", ROOT.parent / "shared"))
    if not (folder / "scans" / "pairs.json").is_file():
        pytest.skip(f"no test data in {folder}; set HOUGH_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def ros_context():
    """An rclpy context apart from the default one, which tests may start and stop."""
    rclpy = pytest.importorskip("rclpy")
    context = rclpy.context.Context()
    rclpy.init(args=[], context=context)
    yield context
    rclpy.shutdown(context=context)
