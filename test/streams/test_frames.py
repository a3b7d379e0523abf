"""The frame tree, the choice of an edge, and poses of other frames, with no ROS."""

import numpy as np
import pytest
from helpers.poses import row_of
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from hough_registration_ros.rotations import invert, rigid
from hough_registration_ros.streams.diagnostics.health import Severity
from hough_registration_ros.streams.settings import FrameSettings, Wiring
from hough_registration_ros.streams.tf.broadcaster import Broadcaster
from hough_registration_ros.streams.tf.edges import FrameError, place
from hough_registration_ros.streams.tf.frame_tree import FrameTree, MissingLinkError
from hough_registration_ros.streams.tf.poses import StampedPose

SECOND = 10**9
NAMES = "abcdef"


def somewhere(seed):
    random = np.random.default_rng(seed)
    return rigid(Rotation.from_quat(random.normal(size=4)).as_matrix(), random.normal(size=3))


def measured(target, source, stamp_ns, transform, static=False):
    return StampedPose(target, stamp_ns, transform, np.eye(6), source, static)


def link(tree, parent, child, transform, stamp_ns=None):
    tree.add(parent, child, stamp_ns or 0, row_of(transform), static=stamp_ns is None)


@given(
    st.lists(st.none() | st.integers(0, 5), min_size=6, max_size=6),
    st.permutations(NAMES),
    st.booleans(),
    st.booleans(),
)
def test_in_any_forest_the_edge_makes_no_second_parent_or_loop_and_tells_the_truth(
    parents, order, invert_tf, attach_at_root
):
    tree = FrameTree()
    for index, parent in enumerate(parents):
        if parent is not None and parent < index:
            link(tree, NAMES[parent], NAMES[index], somewhere(index))
    target, source, truth = order[0], order[1], somewhere(9)
    settings = FrameSettings(invert_tf=invert_tf, attach_at_root=attach_at_root)
    edge = place(measured(target, source, 0, truth), tree, settings)
    assert tree.parent_of(edge.child) is None and edge.child not in tree.lineage(edge.parent)

    near, far, expected = (source, target, invert(truth)) if invert_tf else (target, source, truth)
    was_one_tree = tree.connects(near, far)
    link(tree, edge.parent, edge.child, edge.parent_from_child)
    spare = edge.attachment == "spare"
    assert spare == (was_one_tree or (not attach_at_root and edge.child != far))
    np.testing.assert_allclose(tree.lookup(near, edge.child if spare else far), expected, atol=1e-9)
    if was_one_tree:
        np.testing.assert_allclose(edge.correction, tree.lookup(far, edge.child), atol=1e-9)


@given(st.integers(0, 99), st.integers(0, SECOND))
def test_a_moving_link_is_interpolated_and_never_extrapolated(seed, stamp_ns):
    tree, ends = FrameTree(), np.array([somewhere(seed), somewhere(seed + 100)])
    link(tree, "odom", "/base", ends[1], SECOND)
    link(tree, "odom", "base", ends[0], 0)
    share = stamp_ns / SECOND
    turn = Slerp([0, 1], Rotation.from_matrix(ends[:, :3, :3]))(share).as_matrix()
    expected = rigid(turn, (1 - share) * ends[0, :3, 3] + share * ends[1, :3, 3])
    np.testing.assert_allclose(tree.lookup("odom", "base", stamp_ns), expected, atol=1e-8)
    for outside in (-1, SECOND + 1):
        with pytest.raises(MissingLinkError, match="odom -> base"):
            tree.lookup("odom", "base", outside)


def test_history_is_bounded_and_starts_over_when_a_bag_loops():
    tree = FrameTree()
    for second in range(100, 200):
        link(tree, "odom", "base", somewhere(second), second * SECOND)
    with pytest.raises(MissingLinkError):
        tree.lookup("odom", "base", 150 * SECOND)
    link(tree, "odom", "base", somewhere(0), 100 * SECOND)
    np.testing.assert_allclose(tree.lookup("odom", "base"), somewhere(0), atol=1e-9)


@pytest.mark.parametrize("row", [(0,) * 7, (np.nan, 0, 0, 0, 0, 0, 1), (0, 0, 0, 0, 0, 0, np.inf)])
def test_a_malformed_transform_is_ignored(row):
    tree = FrameTree()
    tree.add("a", "b", 0, row)
    assert not tree.connects("a", "b")


def test_a_loop_that_others_made_is_not_joined():
    tree = FrameTree()
    link(tree, "a", "b", somewhere(0))
    link(tree, "b", "a", somewhere(1))
    assert place(measured("c", "a", 0, np.eye(4)), tree, FrameSettings()).child == "a_registered"


def test_a_spare_that_is_taken_and_a_static_edge_over_a_joint_are_refused():
    tree = FrameTree()
    link(tree, "a", "b", somewhere(0))
    link(tree, "a", "b_registered", somewhere(1))
    with pytest.raises(FrameError, match="spare_child_frame"):
        place(measured("a", "b", 0, np.eye(4)), tree, FrameSettings())
    link(tree, "odom", "c", somewhere(2), 0)
    assert place(measured("a", "c", 0, np.eye(4), static=True), tree, FrameSettings()).attachment == "spare"
    with pytest.raises(FrameError, match="odom moves"):
        place(measured("a", "c", 0, np.eye(4), static=True), tree, FrameSettings(child_frame="odom"))


def test_a_latched_edge_ignores_its_echo_but_yields_to_a_twin_from_someone_else():
    tree = FrameTree()
    broadcaster = Broadcaster(tree)
    broadcaster.offer(measured("a", "b", 0, somewhere(0), static=True))
    link(tree, "a", "b", broadcaster.take().edge.parent_from_child)
    output = broadcaster.take()
    assert output.edge is None and output.latched and broadcaster.report().values["child"] == "b"
    link(tree, "a", "b", somewhere(1))
    output = broadcaster.take()
    assert output.latched and output.edge.child == "b_registered"


def test_odometry_that_lags_by_several_scans_still_gives_map_to_odom():
    tree = FrameTree()
    broadcaster = Broadcaster(tree)
    broadcaster.configure(FrameSettings(), Wiring(edge_frame="odom", pose_frame="base_link"))
    link(tree, "base_link", "lidar", somewhere(0))
    for second in (1, 2, 3):
        broadcaster.offer(measured("map", "lidar", second * SECOND, somewhere(second)))
    early = broadcaster.take()
    assert early.edge is None and broadcaster.report().severity is Severity.WARN
    link(tree, "odom", "base_link", somewhere(7), SECOND)
    edge = broadcaster.take().edge
    assert (edge.parent, edge.child, edge.stamp_ns) == ("map", "odom", SECOND)
    np.testing.assert_allclose(edge.parent_from_child @ somewhere(7) @ somewhere(0), somewhere(1), atol=1e-9)
    np.testing.assert_allclose(early.pose.transform @ somewhere(0), somewhere(3), atol=1e-9)


@given(st.integers(0, 99))
@pytest.mark.slow
def test_the_quaternion_keeps_its_sign_through_two_full_turns(seed):
    broadcaster, axis, quaternions = Broadcaster(FrameTree()), somewhere(seed)[:3, 0], []
    for step in range(25):
        turn = Rotation.from_rotvec(axis * np.radians(30 * step)).as_matrix()
        broadcaster.offer(measured("a", "b", step, rigid(turn)))
        quaternions.append(broadcaster.take().edge.quaternion)
    assert np.linalg.norm(np.diff(quaternions, axis=0), axis=1).max() < 0.3


def test_the_covariance_of_another_frame_matches_samples():
    pose, arm, outside = somewhere(0), somewhere(1), somewhere(2)
    deviations = 1e-3 * np.arange(1, 7)
    noise = np.random.default_rng(0).normal(size=(20_000, 6)) * deviations
    samples = rigid(Rotation.from_rotvec(noise[:, 3:]).as_matrix() @ pose[:3, :3], pose[:3, 3] + noise[:, :3])
    samples = outside @ samples @ arm
    moved = StampedPose("a", 0, pose, np.diag(deviations**2)).of("tip", arm).seen_from("b", outside)
    turns = Rotation.from_matrix(samples[:, :3, :3] @ moved.transform[:3, :3].T).as_rotvec()
    observed = np.cov(np.hstack([samples[:, :3, 3], turns]).T)
    np.testing.assert_allclose(moved.covariance, observed, atol=0.03 * observed.max())


@pytest.mark.parametrize(
    ("tenths", "kept"), [([0, 5, 3], True), ([0, 5, 1, 2, 3], False), ([0, 20, 3], False)]
)
def test_a_late_sample_is_sorted_in_and_a_step_back_drops_the_history(tenths, kept):
    tree = FrameTree()
    for tenth in tenths:
        link(tree, "odom", "base", somewhere(tenth), tenth * SECOND // 10)
    assert tree.newest_stamp("odom", "base") == (tenths[1] if kept else 3) * SECOND // 10
    np.testing.assert_allclose(tree.lookup("odom", "base", 3 * SECOND // 10), somewhere(3), atol=1e-9)
