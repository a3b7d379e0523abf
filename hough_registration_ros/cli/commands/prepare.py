"""The prepare command: store a map with its index, so that it opens quickly."""

import argparse

from ..options import add_columns, check_outputs
from ..printing import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", metavar="MAP", help="A cloud file.")
    parser.add_argument("output", metavar="OUT", help="The file to write, for map_file and --map.")
    add_columns(parser)
    parser.add_argument("--force", action="store_true", help="Replace OUT if it exists.")


def run(arguments: argparse.Namespace) -> int:
    from ...formats.stored.prepared_map import read_map, save_map
    from ...registration.causes import FEWEST_POINTS
    from ...registration.registrar import Registrar

    check_outputs([arguments.output], [arguments.map], arguments.force)
    points = read_map(arguments.map, arguments.columns).points
    prepared = Registrar(points).prepared
    if len(prepared.cloud.points) < FEWEST_POINTS or not prepared.natural_voxel:
        raise ValueError(f"{arguments.map} has too few distinct points for a map; {FEWEST_POINTS} are needed")
    save_map(arguments.output, points, prepared.walls, arguments.map, arguments.force)
    print(printable(f"Wrote {arguments.output}: {len(points):,} points."))
    return 0
