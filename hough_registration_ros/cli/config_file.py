"""Read the node's parameter file without ROS."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from os import PathLike
from typing import Any

import yaml

from ..formats.text import read_text
from ..formats.yaml_files import compose_yaml
from ..search.settings import Spec, describe
from ..streams.settings import SETTINGS_GROUPS

NODE_NAME = "hough_registration"
_SECTION = "ros__parameters"
_SPECS = {spec.name: spec for group in SETTINGS_GROUPS for spec in describe(group)}
# rclpy declares these for every node.
_OF_ROS = {"use_sim_time", "qos_overrides", "start_type_description_service"}
_TRUTHS = dict.fromkeys(("true", "yes", "on", "y"), True) | dict.fromkeys(("false", "no", "off", "n"), False)

# The file is composed into nodes and never constructed: each setting's own kind decides how its text is
# read, so that 1e-3 is a number and a frame may be called `no`, and an error can name its line.
Entries = dict[str, yaml.Node]


def read_config(path: str | PathLike[str]) -> dict[str, Any]:
    """The settings that a file gives the node, by name. Raises ValueError or OSError with the cause."""
    text = read_text(path)
    try:
        values: dict[str, Any] = {}
        for section in _sections_for_node(compose_yaml(text)):
            _refuse_unknown(section)
            values |= {name: _value(_SPECS[name], node) for name, node in section.items() if name in _SPECS}
        return values
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _sections_for_node(root: yaml.Node | None) -> list[Entries]:
    """The wildcards' sections and then the node's own, which wins. A bare list of parameters also counts."""
    if root is None:
        raise ValueError("it is empty")
    top = _entries(root, "the file")
    if not any(isinstance(node, yaml.MappingNode) for key, node in top.items() if key not in _OF_ROS):
        return [top]
    sections = list(_sections(top, ()))
    wild = [section for name, section in sections if name.endswith("*")]
    named = [(name, section) for name, section in sections if not name.endswith("*")]
    # A launch file may rename the node, so one that has our parameters is taken for it.
    own = [(name, section) for name, section in named if name.rpartition("/")[2] == NODE_NAME]
    own = own or [(name, section) for name, section in named if section.keys() & _SPECS.keys()]
    if not own and not wild:
        own = named
    if len(names := {name for name, _ in own if not name.startswith("*")}) > 1:
        raise ValueError(
            f"it has parameters for several nodes ({', '.join(sorted(names))}); "
            f"keep one of them, or call just one {NODE_NAME}"
        )
    return wild + [section for _, section in own]


def _sections(entries: Entries, namespace: tuple[str, ...]) -> Iterator[tuple[str, Entries]]:
    """Each node's full name with its parameters. Namespaces may be nested or joined by slashes."""
    for key, node in entries.items():
        if key == _SECTION:
            yield "/".join(namespace), _entries(node, _SECTION)
        elif isinstance(node, yaml.MappingNode):
            yield from _sections(_entries(node, key), (*namespace, key.strip("/")))
        else:
            raise ValueError(f"{_line(node)}: {key} is not under {_SECTION}; check that word and the indents")


def _entries(node: yaml.Node, what: str) -> Entries:
    if isinstance(node, yaml.ScalarNode) and not node.value:
        return {}
    if not isinstance(node, yaml.MappingNode):
        raise ValueError(f"{_line(node)}: {what} must hold lines of the form 'name: value'")
    entries = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise ValueError(f"{_line(key)}: a name must be plain text")
        if key.value in entries:
            raise ValueError(f"{_line(key)}: {key.value} is given twice")
        entries[key.value] = value
    return entries


def _refuse_unknown(section: Entries) -> None:
    faults = []
    for name, node in section.items():
        if name not in _SPECS and name.partition(".")[0] not in _OF_ROS:
            likely = get_close_matches(name.lower(), _SPECS, 1)
            hint = f" (did you mean {likely[0]}?)" if likely else ""
            faults.append(f"{_line(node)}: unknown parameter {name!r}{hint}")
    if faults:
        raise ValueError("; ".join(faults))


def _value(spec: Spec, node: yaml.Node) -> Any:
    if spec.kind is not tuple:
        return _scalar(spec.name, spec.kind, node)
    if not isinstance(node, yaml.SequenceNode):
        raise ValueError(f"{_line(node)}: {spec.name} must be a list of numbers, such as [0.0, 0.0, 1.0]")
    return tuple(_scalar(spec.name, float, item) for item in node.value)


def _scalar(name: str, kind: type, node: yaml.Node) -> Any:
    if not isinstance(node, yaml.ScalarNode):
        raise ValueError(f"{_line(node)}: {name} must be a single value")
    text = node.value
    try:
        if kind is bool:
            return _TRUTHS[text.strip().lower()]
        return kind(re.sub(r"\.0*$", "", text) if kind is int else text)
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number with a decimal point"}[kind]
        raise ValueError(f"{_line(node)}: {name} must be {wanted}, not {text!r}") from None


def _line(node: yaml.Node) -> str:
    return f"line {node.start_mark.line + 1}"
