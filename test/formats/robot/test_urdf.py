"""Reading a URDF's joints, and rewriting only their origins."""

import codecs
import re
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers.poses import pose
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hough_registration_ros.formats.robot.urdf import Urdf, UrdfError
from hough_registration_ros.formats.robot.xacro import expand
from hough_registration_ros.rig.description import remount
from hough_registration_ros.rig.result import Placement, Rig
from hough_registration_ros.rotations import invert, rigid
from hough_registration_ros.streams.tf.poses import StampedPose

ROBOT = """<?xml version="1.0"?>
<robot name="café">
  <!-- <joint name="old" type="fixed"><parent link="base"/><child link="left"/></joint> -->
  <link name="left"><visual><origin xyz="9 9 9"/></visual></link>
  <joint name="roof" type="fixed">
    <parent link="base"/> <child link="top"/>
    <origin xyz="0 0 2" rpy="0 0 0.5"/>
  </joint>
  <joint name="bracket" type="fixed">
    <origin xyz="1 0.5 1" rpy="0.1 0.2 1.5"/><parent link="base"/><child link="bracket"/>
  </joint>
  <joint name="left" type="fixed">
    <origin note="xyz='a' > b"
            xyz = '0 0 0.1' ></origin>  <!-- measured by hand -->
    <parent link="bracket"/>
    <child link="left"/>
  </joint>
  <joint name="piggyback" type="fixed">
    <parent link="left"/>
    <child link="small"/>
  </joint>
  <joint name="neck" type="revolute"><parent link="base"/><child link="head"/></joint>
  <transmission><joint name="left"><origin xyz="8 8 8"/></joint></transmission>
  <gazebo><plugin><parameters>$(find robot)/gains.yaml</parameters></plugin></gazebo>
</robot>
"""
XACRO = """<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="height" value="${2 * half}"/> <xacro:property name="half" value="0.75"/>
  <joint name="a" type="fixed"><parent link="base"/><child link="top"/>
    <origin xyz="0 0 ${height}" rpy="0 ${radians(10)} ${-pi/2}"/></joint>
  <joint name="b" type="fixed"><parent link="base"/><child link="left"/><origin xyz="$(arg x) 0 0"/></joint>
  <xacro:macro name="lidar" params="name">
    <joint name="${name}" type="fixed"><parent link="base"/><child link="${name}"/></joint>
  </xacro:macro>
  <xacro:lidar name="rear"/>
</robot>"""
angles = st.sampled_from([0.0, 90.0, -90.0, 180.0]) | st.floats(-180.0, 180.0)
poses = st.builds(pose, st.tuples(angles, angles, angles), st.tuples(*[st.floats(-9.0, 9.0)] * 3))


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    file = tmp_path_factory.mktemp("urdf") / "robot.urdf"

    def opened(content):
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return Urdf(file)

    return opened


def rig_of(reference, **poses):
    placed = {
        name: Placement(name, "", StampedPose(reference, 0, own, np.eye(6))) for name, own in poses.items()
    }
    return Rig(reference, placed, {}, {}, [])


def root_from(data, link):
    """By another parser and other rotations."""
    for joint in ElementTree.fromstring(data).findall("joint"):
        if joint.find("child").get("link") == link:
            origin = {} if joint.find("origin") is None else joint.find("origin").attrib
            xyz, rpy = (np.array(origin.get(key, "0 0 0").split(), float) for key in ("xyz", "rpy"))
            above = root_from(data, joint.find("parent").get("link"))
            return above @ rigid(Rotation.from_euler("xyz", rpy).as_matrix(), xyz)
    return np.eye(4)


@settings(max_examples=40)
@given(st.permutations(["top", "left", "small"]), poses, poses)
def test_the_copy_gives_the_calibration_whichever_sensor_is_the_reference(opened, names, first, second):
    urdf, wanted = opened(ROBOT), {names[1]: first, names[2]: second}
    result = remount(urdf, rig_of(names[0], **wanted))
    copy = urdf.rewritten(result.origins)
    assert result.writable and len(result.origins) == 2
    for name, transform in wanted.items():
        np.testing.assert_allclose(
            invert(root_from(copy, names[0])) @ root_from(copy, name), transform, atol=1e-7
        )


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "codec"),
    [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_BE, "utf-16-be"), (b"", "iso-8859-1")],
)
def test_only_the_numbers_change(opened, mark, codec, newline):
    def saved(text):
        text = text.replace("?>", f' encoding="{codec.removesuffix("-be")}"?>')
        return mark + text.replace("\n", newline).encode(codec)

    urdf, zeros = opened(saved(ROBOT)), "0.000000000 0.000000000"
    origins = {urdf.joints[link]: pose(translation=(1, 0, 0)) for link in ("left", "small")}
    expected = ROBOT.replace("'0 0 0.1'", f"'1.000000000 {zeros}' rpy=\"0.000000000 {zeros}\"").replace(
        '<parent link="left"/>',
        f'<origin xyz="1.000000000 {zeros}" rpy="0.000000000 {zeros}"/>\n    <parent link="left"/>',
    )
    assert urdf.rewritten(origins) == saved(expected) and urdf.rewritten({}) == saved(ROBOT)


def test_it_says_how_far_a_mount_moved_and_which_sensors_have_no_fixed_joint(opened):
    urdf = opened(ROBOT)
    left = urdf.lookup("top", "left") @ pose((0, 2, 0), (0.03, 0, 0.04))
    result = remount(urdf, rig_of("top", left=left, head=pose(), absent=pose()))
    assert [change.joint for change in result.changes] == ["left", None, None]
    assert result.changes[0].moved == pytest.approx((2.0, 0.05))
    assert "neck between top and head is not fixed" in result.warnings[0] and "absent" in result.warnings[1]


def test_an_origin_with_a_quaternion_keeps_that_form(opened):
    urdf = opened(ROBOT.replace('rpy="0 0 0.5"', 'quat_xyzw="0 0 1 0"'))
    np.testing.assert_allclose(urdf.lookup("base", "top"), pose((0, 0, 180), (0, 0, 2)), atol=1e-12)
    copy = opened(urdf.rewritten({urdf.joints["top"]: pose((10, 20, 30))}))
    assert set(copy.joints["top"].element.first("origin").attributes) == {"xyz", "quat_xyzw"}
    np.testing.assert_allclose(copy.lookup("base", "top"), pose((10, 20, 30)), atol=1e-8)


def chain(*branches):
    """A robot whose branches are links with spaces between them. Each joint is named after its child."""
    ends = {pair: None for branch in branches for pair in pairwise(branch.split())}
    joint = (
        '<joint name="{1}" type="fixed"><parent link="{0}"/><child link="{1}"/><origin xyz="0 0 .1"/></joint>'
    )
    return f"<robot>{''.join(joint.format(*pair) for pair in ends)}</robot>"


@settings(max_examples=5)
@given(poses)
@pytest.mark.parametrize(
    ("branches", "named", "corrected"),
    [
        (["base velodyne_base_link velodyne"], [], "velodyne_base_link"),
        (["base mast cam_screw cam_link cam_depth", "cam_link cam_colour"], [], "cam_screw"),
        (["base mast cam_screw cam_link cam_depth"], ["mast"], "mast"),
        (["base velodyne_base_link velodyne"], ["velodyne"], "velodyne"),
        (["base bracket left"], [], "left"),
        (["base left_arm left_lidar", "left_arm lamp"], [], "left_lidar"),
        (["base base_plate base_laser"], [], "base_laser"),
    ],
)
def test_the_mount_is_corrected_and_no_joint_inside_the_sensor(opened, branches, named, corrected, wanted):
    urdf, sensor = opened(chain("base top", *branches)), branches[0].split()[-1]
    result = remount(urdf, rig_of("top", **{sensor: wanted}), named)
    assert [change.joint for change in result.changes] == [corrected] and not result.warnings
    copy = urdf.rewritten(result.origins)
    np.testing.assert_allclose(invert(root_from(copy, "top")) @ root_from(copy, sensor), wanted, atol=1e-7)


def test_xacro_itself_expands_macros_and_takes_arguments(tmp_path):
    pytest.importorskip("xacro")
    (file := tmp_path / "robot.xacro").write_text(XACRO)
    urdf = Urdf(file, ["x:=0.5"])
    assert not urdf.unexpanded and "rear" in urdf.links and urdf.lookup("base", "left")[0, 3] == 0.5
    assert "xacro fails: " in Urdf(file).unexpanded


def test_a_xacro_file_gives_origins_to_paste(opened):
    """It lacks an argument, so it is read in part even where xacro is installed."""
    left = pose((1, 2, 3), (4, 5, 6))
    result = remount(opened(XACRO), rig_of("top", left=left, rear=left))
    own, in_macro = result.changes
    assert not result.writable and (own.joint, own.parent, own.moved) == ("b", "base", None)
    np.testing.assert_allclose(own.origin, pose((0, 10, -90), (0, 0, 1.5)) @ left, atol=1e-12)
    assert (in_macro.joint, in_macro.parent) == (None, "top") and (in_macro.origin == left).all()


@pytest.mark.parametrize(
    "text", ["${a}", "${1/0}", "${9**9**9}", "${open('x')}", "${b}", "${(}", "$(env HOME)"]
)
def test_an_expression_that_is_not_plain_arithmetic_is_unknown(text):
    assert expand(text, {"a": "${a}${a}"}) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not valid XML"),
        ("<sdf/>", "its root is <sdf>"),
        ('<?xml version="1.0" encoding="nonsense"?><robot/>', "encoding"),
        ('<!DOCTYPE robot [<!ENTITY a "b">]><robot/>', "declares an XML entity"),
        (ROBOT.replace("0 0 2", "0 0 2,5"), "line 7: xyz must be 3 numbers, not '0 0 2,5'"),
        (ROBOT.replace("0 0 2", "0 0 nan"), "xyz must be 3 numbers"),
        (ROBOT.replace('<child link="small"/>', '<child link="top"/>'), "top has a second parent"),
        (ROBOT.replace('<child link="small"/>', '<child link="base"/>'), "form a loop"),
        (ROBOT.replace('<child link="small"/>', ""), "needs a parent link and a child link"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(opened, text, cause):
    with pytest.raises(UrdfError, match=re.escape(cause)):
        opened(text)
