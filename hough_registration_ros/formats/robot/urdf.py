"""Read the joints of a URDF, and rewrite their origins without touching another byte."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from xml.parsers import expat

import numpy as np

from ...compute.arrays import Transform
from ...rotations import (
    euler_from_matrix,
    invert,
    matrix_from_euler,
    matrix_from_quaternion,
    quaternion_from_matrix,
    rigid,
)
from ..text import encoding_of
from .xacro import expand, run_xacro

_LARGEST_FILE = 64 << 20  # Bytes.
_TAG = re.compile(rb"""<[^\s/>]+((?:\s+[^\s=]+\s*=\s*(?:"[^"]*"|'[^']*'))*)\s*/?>""")
_ATTRIBUTE = re.compile(rb"""([^\s=]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")


class UrdfError(ValueError):
    """A robot's description cannot be used. The text names the cause."""


@dataclass(eq=False)
class _XmlElement:
    tag: str
    attributes: dict[str, str]
    start: int
    """The byte at which its tag opens."""
    line: int
    children: list["_XmlElement"] = field(default_factory=list)

    def first(self, tag: str) -> "_XmlElement | None":
        return next((child for child in self.children if child.tag == tag), None)


@dataclass(frozen=True, eq=False)
class Joint:
    name: str
    parent: str
    child: str
    fixed: bool
    origin: Transform | None
    """parent_from_child. None if only xacro can work it out."""
    element: _XmlElement | None
    """None for one that is not in the file."""


class Urdf:
    """A URDF or a xacro file. Without xacro, it is what can be read without running it. Raises UrdfError."""

    def __init__(self, path: str | PathLike[str], xacro_arguments: Sequence[str] = ()) -> None:
        file = Path(os.path.expanduser(path))
        self.unexpanded = ""
        """Why a xacro file could not be expanded."""
        try:
            if file.exists() and not (file.is_file() and file.stat().st_size <= _LARGEST_FILE):
                raise UrdfError("it is no regular file, or far too large for a URDF")
            self._read(file.read_bytes(), lambda: run_xacro(file, xacro_arguments))
        except expat.ExpatError as error:
            raise UrdfError(f"{file}: it is not valid XML: {error}") from error
        except (OSError, ValueError, LookupError) as error:  # The last is for an unknown encoding.
            raise UrdfError(f"{file}: {getattr(error, 'strerror', None) or error}") from error

    def _read(self, data: bytes, expansion: Callable[[], bytes | str] | None) -> None:
        codec = encoding_of(data)
        if codec != "utf-8" and not codec.endswith("e"):  # Naming the byte order keeps the mark as it is.
            codec += "-le" if data.startswith(b"\xff") else "-be"
        self._codec = None if codec == "utf-8" else codec
        self._data = data.decode(codec).encode() if self._codec else data
        robot, elements = _parse(self._data, "utf-8" if self._codec else None)
        if robot.tag != "robot":
            raise UrdfError(f"it is no URDF: its root is <{robot.tag}>, not <robot>")
        joints = [child for child in robot.children if child.tag == "joint"]
        # An expanded file may still have $(find ...) in the paths of its meshes and plugins.
        is_xacro = any(each.tag.startswith("xacro:") for each in elements) or any(
            re.search(r"\$[({]", value)
            for joint in joints
            for each in (joint, *joint.children)
            for value in each.attributes.values()
        )
        if is_xacro and expansion:
            if isinstance(expanded := expansion(), bytes):
                return self._read(expanded, None)
            self.unexpanded = expanded
        declared = [each.attributes for each in elements if each.tag == "xacro:property"]
        names = [each.get("name") for each in declared]
        self._properties = {  # One that is set twice, or in a macro or a branch, takes xacro itself.
            each.attributes["name"]: each.attributes["value"]
            for each in robot.children
            if each.tag == "xacro:property"
            and {"name", "value"} <= each.attributes.keys()
            and names.count(each.attributes["name"]) == 1
        }
        self.joints: dict[str, Joint] = {}
        """By their child links."""
        for element in joints:
            if (joint := self._joint(element)) and self.joints.setdefault(joint.child, joint) is not joint:
                raise UrdfError(f"line {element.line}: the link {joint.child} has a second parent")
        self.links = {link for joint in self.joints.values() for link in (joint.parent, joint.child)}
        for link in self.links:
            self.ancestry(link)

    def _joint(self, element: _XmlElement) -> Joint | None:
        ends = [(element.first(tag) or element).attributes.get("link", "") for tag in ("parent", "child")]
        if not all(ends):
            if self.unexpanded:
                return None
            raise UrdfError(f"line {element.line}: a joint needs a parent link and a child link")
        parent, child = (expand(end, self._properties) for end in ends)
        if parent is None or child is None:
            return None
        name, fixed = element.attributes.get("name", ""), element.attributes.get("type") == "fixed"
        name = expand(name, self._properties) or name
        return Joint(name, parent.lstrip("/"), child.lstrip("/"), fixed, self._origin(element), element)

    def _origin(self, joint: _XmlElement) -> Transform | None:
        if (origin := joint.first("origin")) is None:
            return None if any(":" in child.tag for child in joint.children) else np.eye(4)
        parts = {}
        for key, default in (("xyz", "0 0 0"), ("rpy", "0 0 0"), ("quat_xyzw", "0 0 0 1")):
            if (text := expand(origin.attributes.get(key, default), self._properties)) is None:
                return None
            try:
                parts[key] = np.array([float(word) for word in text.split()])
            except ValueError:
                parts[key] = np.empty(0)
            if len(parts[key]) != len(default.split()) or not np.isfinite(parts[key]).all():
                count = len(default.split())
                raise UrdfError(f"line {origin.line}: {key} must be {count} numbers, not {text!r}")
        return rigid(
            matrix_from_quaternion(parts["quat_xyzw"]) @ matrix_from_euler(parts["rpy"]), parts["xyz"]
        )

    def attach(self, parent: str, child: str, origin: Transform) -> None:
        """Add a fixed link that the file lacks. It is not written."""
        self.joints[child] = Joint("", parent, child, True, origin, None)
        self.links |= {parent, child}

    def ancestry(self, link: str) -> list[Joint]:
        """The joints from a link up to its root."""
        joints: list[Joint] = []
        while joint := self.joints.get(link):
            if len(joints) == len(self.joints):
                raise UrdfError(f"its joints form a loop through the link {link}")
            joints.append(joint)
            link = joint.parent
        return joints

    def way(self, start: str, end: str) -> list[tuple[Joint, bool]]:
        """The joints from one link to another, and whether each is passed from its parent to its child."""
        for link in (start, end):
            if link not in self.links:
                raise UrdfError(f"no joint has the link {link}")
        up, down = self.ancestry(start), self.ancestry(end)
        if (up[-1].parent if up else start) != (down[-1].parent if down else end):
            raise UrdfError(f"no joints lead from {start} to {end}")
        steps = [(j, False) for j in up if j not in down] + [(j, True) for j in reversed(down) if j not in up]
        for joint, _ in steps:
            if not joint.fixed:
                raise UrdfError(f"the joint {joint.name} between {start} and {end} is not fixed")
        return steps

    def lookup(self, start: str, end: str, origins: Mapping[Joint, Transform] | None = None) -> Transform:
        """start_from_end, with some joints at other `origins`."""
        pose = np.eye(4)
        for joint, forwards in self.way(start, end):
            if (origin := (origins or {}).get(joint, joint.origin)) is None:
                raise UrdfError(f"only xacro can work out the origin of the joint {joint.name}")
            pose = pose @ (origin if forwards else invert(origin))
        return pose

    def rewritten(self, origins: Mapping[Joint, Transform]) -> bytes:
        """The file with these origins."""
        data = self._data
        elements = [(joint.element, pose) for joint, pose in origins.items() if joint.element]
        for element, pose in sorted(elements, key=lambda each: -each[0].start):  # Earlier places stay valid.
            if origin := element.first("origin"):
                data = _with_values(data, origin.start, _values(pose, "quat_xyzw" in origin.attributes))
            else:
                start = element.children[0].start
                indent = data[len(data[:start].rstrip()) : start]
                indent = re.sub(rb"(?s).*?(\r?\n[ \t]*)\Z", rb"\1", indent)  # Without blank lines.
                data = data[:start] + origin_tag(pose).encode() + indent + data[start:]
        return data.decode().encode(self._codec) if self._codec else data


def origin_tag(origin: Transform) -> str:
    return '<origin xyz="{xyz}" rpy="{rpy}"/>'.format(**_values(origin, False))


def _values(origin: Transform, as_quaternion: bool) -> dict[str, str]:
    """To a nanometre and a nanoradian, since near gimbal lock the angles need every digit."""
    key, convert = ("quat_xyzw", quaternion_from_matrix) if as_quaternion else ("rpy", euler_from_matrix)
    parts = {"xyz": origin[:3, 3], key: convert(origin[:3, :3])}
    return {key: " ".join(f"{round(x, 9) + 0.0:.9f}" for x in part.tolist()) for key, part in parts.items()}


def _with_values(data: bytes, start: int, values: Mapping[str, str]) -> bytes:
    """Set attributes of the tag that opens at `start`."""
    for key, value in values.items():
        tag = _TAG.match(data, start)
        assert tag is not None
        own = next(
            (each for each in _ATTRIBUTE.finditer(data, *tag.span(1)) if each[1] == key.encode()), None
        )
        low, high = own.span(own.lastindex or 0) if own else (tag.end(1), tag.end(1))
        data = data[:low] + (value if own else f' {key}="{value}"').encode() + data[high:]
    return data


def _parse(data: bytes, encoding: str | None) -> tuple[_XmlElement, list[_XmlElement]]:
    """The root, and every element."""
    parser, elements = expat.ParserCreate(encoding), []
    stack = [_XmlElement("", {}, 0, 0)]

    def enter(tag: str, attributes: dict[str, str]) -> None:
        element = _XmlElement(tag, attributes, parser.CurrentByteIndex, parser.CurrentLineNumber)
        stack[-1].children.append(element)
        stack.append(element)
        elements.append(element)

    def refuse(*_: object) -> None:
        raise UrdfError("it declares an XML entity, and a URDF has none")

    parser.StartElementHandler, parser.EndElementHandler = enter, lambda _tag: stack.pop()
    parser.EntityDeclHandler = refuse
    parser.Parse(data, True)
    return elements[0], elements
