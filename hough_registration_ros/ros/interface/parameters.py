"""Declare a settings dataclass as ROS parameters, and check changes to them."""

import sys
from collections.abc import Collection, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, TypeVar, cast

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter

from ...search.settings import Spec, describe

T = TypeVar("T")

_LARGEST_INTEGER = 2**63 - 1


class ParameterError(ValueError):
    """A parameter's value cannot be used. The text names it and the cause."""


def declare(node: Node, group: type[T], only: Collection[str] | None = None) -> T:
    """Declare every setting of `group`, or some, and return the values that the node was started with."""
    specs = [spec for spec in describe(group) if only is None or spec.name in only]
    try:
        return group(**{spec.name: _declare(node, spec) for spec in specs})
    except (ParameterException, TypeError, ValueError) as error:
        raise ParameterError(error.args[0]) from error


def warn_of_unknown(node: Node, groups: Sequence[type]) -> None:
    """Name the given parameters that were not declared. They may be another node's, so none is refused."""
    known = ["use_sim_time", *(spec.name for group in groups for spec in describe(group))]
    for name in sorted(node._parameter_overrides):  # rclpy has no public way to list them.
        if not node.has_parameter(name) and not name.startswith("qos_overrides."):
            nearest = get_close_matches(name.lower(), known, 1)
            hint = f"; did you mean {nearest[0]}?" if nearest else ""
            node.get_logger().warning(f"ignoring the unknown parameter {name}{hint}")


def changed(settings: T, parameters: Sequence[Parameter]) -> T:
    """`settings` with those of the parameters that belong to it. Raises ParameterError for a bad value."""
    names = {spec.name for spec in describe(type(settings))}
    values = {parameter.name: parameter.value for parameter in parameters if parameter.name in names}
    try:
        return replace(cast(Any, settings), **values)
    except (TypeError, ValueError) as error:
        raise ParameterError(error.args[0]) from error


def _declare(node: Node, spec: Spec) -> Any:
    default = list(spec.default) if spec.kind is tuple else spec.default
    value = node.declare_parameter(spec.name, default, _descriptor(spec)).value
    return spec.default if value is None else value  # ROS reads an empty YAML list as "not set".


def _descriptor(spec: Spec) -> ParameterDescriptor:
    # Dynamic typing lets a user write 1 for 1.0; the dataclass checks the kind instead.
    descriptor = ParameterDescriptor(description=spec.description, dynamic_typing=True)
    if spec.choices:
        descriptor.additional_constraints = f"One of: {', '.join(spec.choices)}"
    if spec.low is None and spec.high is None:
        return descriptor
    largest = _LARGEST_INTEGER if spec.kind is int else sys.float_info.max
    low, high = -largest if spec.low is None else spec.low, largest if spec.high is None else spec.high
    if spec.kind is int:
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
    elif spec.kind is float:
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    return descriptor
