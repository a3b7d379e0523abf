"""The info command: describe a cloud file or a bag."""

import argparse
from typing import Any

import numpy as np

from ...compute.arrays import Points
from ..options import add_columns
from ..printing import format_matrix, print_json, printable

EXAMPLE = "info my_bag"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="A cloud file, a map, or a bag's file or folder.")
    add_columns(parser)
    parser.add_argument("--json", action="store_true", help="Print one JSON object in place of text.")


def run(arguments: argparse.Namespace) -> int:
    facts = _facts(arguments.path, arguments.columns)
    if arguments.json:
        print_json(facts)
    else:
        print("\n".join(printable(f"{label:<9}{text}") for label, text in _rows(facts)))
    return 0


def _facts(path: str, columns: list[str] | None) -> dict[str, Any]:
    from ...formats.bags.reader import is_bag, summarize
    from ...formats.cloud_files import read_cloud_file
    from ..maps import read_if_map

    cloud, map_from_source = read_if_map(path, columns)
    if cloud or not is_bag(path):
        cloud = cloud or read_cloud_file(path, columns=columns)
        facts = {"path": path, "format": cloud.format, "fields": cloud.fields, **_extent(cloud.points)}
        return facts if map_from_source is None else facts | {"map_from_source": map_from_source}
    if columns:
        raise ValueError(f"--columns is for text tables, and {path} is a bag")
    bag = summarize(path)
    return {
        "path": path,
        "format": bag.format,
        "topics": [{"name": name, "type": kind, "messages": count} for name, kind, count in bag.topics],
        "cloud_topic": bag.cloud_topic or None,
        "fields": bag.fields,
        **_extent(bag.points),
    }


def _extent(points: Points | None) -> dict[str, Any]:
    if points is None:
        points = np.empty((0, 3))
    finite = points[np.isfinite(points).all(axis=1)]
    return {
        "points": len(points),
        "finite_points": len(finite),
        "at_origin": int(np.count_nonzero(~finite.any(axis=1))),
        "min": finite.min(axis=0) if len(finite) else None,
        "max": finite.max(axis=0) if len(finite) else None,
    }


def _rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    rows = [("path", facts["path"]), ("format", facts["format"])]
    if "topics" in facts:
        for topic in facts["topics"]:
            rows.append(("topic", "{name}  {type}  messages: {messages}".format(**topic)))
        if not facts["cloud_topic"]:
            return [*rows, ("cloud", "none")]
        rows.append(("cloud", f"the first on {facts['cloud_topic']}"))
    counts = "{points:,}, of which {finite_points:,} finite and {at_origin:,} at the origin".format(**facts)
    rows += [("fields", " ".join(facts["fields"])), ("points", counts)]
    if facts["finite_points"]:
        # Eleven digits keep a survey's millimetres.
        rows += [(end, " ".join(f"{round(float(x), 6):.11g}" for x in facts[end])) for end in ("min", "max")]
    if "map_from_source" in facts:
        rows += [
            ("source", "has this pose in the map:"),
            *(("", row) for row in format_matrix(facts["map_from_source"])),
        ]
    return rows
