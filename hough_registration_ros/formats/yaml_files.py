"""Read untrusted YAML: a few lines of nested aliases could otherwise expand to fill the memory."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import yaml

DEEPEST_ALIASES = 8
MOST_REPEATED = 100_000  # Values that aliases may add to those that are written out.
DEEPEST_NESTING = 64  # PyYAML recurses once for each level.


class YamlError(ValueError):
    """A text is no YAML, or is beyond the limits. The message names the line and the cause."""


def load_yaml(text: str) -> Any:
    """Dicts, lists and strings, or None for an empty text. Raises YamlError.

    Every scalar stays text, so that a frame may be called `no` or `010`, and 1e-3 can be a number.
    """
    root = compose_yaml(text)
    with _as_yaml_error():
        return root and _TextConstructor().construct_document(root)


def compose_yaml(text: str) -> yaml.Node | None:
    """The nodes, which know their lines. Raises YamlError."""
    with _as_yaml_error():
        _check_limits(text)
        return yaml.compose(text, yaml.BaseLoader)


class _TextConstructor(yaml.constructor.BaseConstructor):
    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        entries = super().construct_mapping(node, deep)
        if len(entries) < len(node.value):
            ((key, _),) = Counter(key.value for key, _ in node.value).most_common(1)
            raise YamlError(f"{key} is given twice")
        return entries


@contextmanager
def _as_yaml_error() -> Iterator[None]:
    try:
        yield
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else "it"
        cause = ", ".join(filter(None, (error.context, error.problem)))
        raise YamlError(f"{line} is not valid YAML: {cause}") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise YamlError(f"it is not valid YAML: {' '.join(str(error).split())}") from error


class _Expansion(NamedTuple):
    """What a node would hold with its aliases written out."""

    anchor: str | None
    values: int = 1
    alias_depth: int = 0


def _check_limits(text: str) -> None:
    """Add up the expansion from the parser's events, without making it."""
    anchors: dict[str | None, _Expansion] = {}
    unfinished, repeated = [_Expansion(None)], 0
    for event in yaml.parse(text, yaml.BaseLoader):
        fault, node = "", None
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append(_Expansion(event.anchor))
        elif isinstance(event, yaml.CollectionEndEvent):
            node = unfinished.pop()
        elif isinstance(event, yaml.ScalarEvent):
            node = _Expansion(event.anchor)
        elif isinstance(event, yaml.AliasEvent):
            named = anchors.get(event.anchor, _Expansion(None))  # The composer names an undefined one.
            node, repeated = _Expansion(None, named.values, named.alias_depth + 1), repeated + named.values
            if any(event.anchor == outer.anchor for outer in unfinished):
                fault = "an alias contains itself, so it is nested too deeply"
            elif node.alias_depth > DEEPEST_ALIASES:
                fault = f"its aliases are nested too deeply: the limit is {DEEPEST_ALIASES} levels"
            elif repeated > MOST_REPEATED:
                fault = f"its aliases repeat too much: the limit is {MOST_REPEATED:,} values"
        if len(unfinished) > DEEPEST_NESTING + 1:
            fault = f"it is nested too deeply: the limit is {DEEPEST_NESTING} levels"
        if fault:
            raise YamlError(f"line {event.start_mark and event.start_mark.line + 1}: {fault}")
        if node:
            anchors[node.anchor], (anchor, values, depth) = node, unfinished.pop()
            unfinished.append(_Expansion(anchor, values + node.values, max(depth, node.alias_depth)))
