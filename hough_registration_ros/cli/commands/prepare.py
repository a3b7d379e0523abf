"""The prepare command: make a map for localizing, and Nav2's grid, of what a SLAM system has saved."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...compute.arrays import Points
from ..options import add_columns, check_outputs, take_negative_numbers
from ..printing import format_matrix, printable

if TYPE_CHECKING:
    from ...mapping.floor import Floor
    from ...search.prepared import Prepared

# Metres. Most kerbs and a map's noise stay under the first; Nav2's costmaps end at the second too.
_BAND = (0.15, 2.0)
# Degrees and metres. A floor that is farther from the plane z = 0 is of no use to Nav2.
_LEVEL_DEG, _LEVEL_HEIGHT = 3.0, 0.1
EXAMPLE = "prepare slam.pcd site.map --level --grid site.yaml"
COMMON = "--poses --thin --force --level --grid --storey"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    take_negative_numbers(parser)
    parser.add_argument(
        "maps", nargs="+", metavar="MAP", help="Cloud files, or folders of them, in one frame."
    )
    parser.add_argument("output", metavar="OUT", help="The file to write, for map_file and --map.")
    parser.add_argument(
        "--poses", metavar="TXT", help="The files are key frames, with these TUM or KITTI poses."
    )
    parser.add_argument(
        "--thin", type=float, metavar="SIZE", help="Keep one point in each voxel of this size."
    )
    add_columns(parser)
    parser.add_argument(
        "--force", action="store_true", help="Replace outputs that exist, but never a cloud file."
    )
    nav2 = parser.add_argument_group("for Nav2", "Lengths are in metres.")
    nav2.add_argument("--level", action="store_true", help="Find the floor, and lay it at z = 0.")
    nav2.add_argument(
        "--grid", metavar="YAML", help="Write an occupancy grid: this file, and a .pgm beside it."
    )
    nav2.add_argument(
        "--storey",
        type=float,
        metavar="HEIGHT",
        help="The floor's height over the origin. Default: the lowest.",
    )
    nav2.add_argument(
        "--up", type=float, nargs=3, metavar=("X", "Y", "Z"), help="Up, to within 45 degrees. Default: 0 0 1."
    )
    nav2.add_argument(
        "--band",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help=f"Heights over the ground at which points are obstacles. Default: {_BAND[0]:g} {_BAND[1]:g}.",
    )
    nav2.add_argument(
        "--resolution",
        type=float,
        metavar="SIZE",
        help="Of the grid. Default: the points' spacing, or 0.05 if less.",
    )


def run(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    _check_outputs(arguments)

    from ...formats.stored.grid_file import FREE, OCCUPIED, image_of, save_grid
    from ...formats.stored.prepared_map import save_map
    from ...mapping.assembly import assemble
    from ...mapping.floor import Floor, Patches, find_floor
    from ...mapping.occupancy import draw_grid
    from ...rotations import transform_points

    points = assemble(arguments.maps, arguments.poses, arguments.thin or 0.0, arguments.columns)
    prepared, map_from_source, grid, lines = _prepared(points, arguments), np.eye(4), None, []
    if arguments.level or arguments.grid:
        patches, up = Patches.of(prepared), np.array(arguments.up or (0.0, 0.0, 1.0))
        floor = find_floor(patches, up / np.hypot.reduce(up), arguments.storey)
        lines += _describe_floor(floor, -float(floor.heights(patches.anchor)), arguments.level)
    if arguments.level:
        map_from_source = floor.level_from_source(patches.anchor)
        points = transform_points(map_from_source, points).astype(points.dtype)
        prepared, floor = _prepared(points, arguments), Floor(np.eye(3)[2], np.zeros(3))
        lines += ["Pose of the source's frame in the level map:", *format_matrix(map_from_source)]
    if arguments.grid:
        patches = Patches.of(prepared) if arguments.level else patches
        grid = draw_grid(points, patches, floor, arguments.band or _BAND, arguments.resolution or 0.0)

    sources = [*arguments.maps, *filter(None, [arguments.poses])]
    save_map(arguments.output, points, prepared.walls, sources, map_from_source, arguments.force)
    print("\n".join(map(printable, [*lines, f"Wrote {arguments.output}: {len(points):,} points."])))
    if grid:
        save_grid(arguments.grid, grid, arguments.force)
        free, occupied = (
            np.count_nonzero(grid.cells == grey) * grid.resolution**2 for grey in (FREE, OCCUPIED)
        )
        size = "{} x {} cells of {:g} m".format(*grid.cells.shape, grid.resolution)
        areas = f"{free:,.0f} m2 free and {occupied:,.0f} m2 occupied"
        print(printable(f"Wrote {arguments.grid} and {image_of(arguments.grid)}: {size}, {areas}."))
    return 0


def _check_options(arguments: argparse.Namespace) -> None:
    for name in ("thin", "resolution"):
        if (size := getattr(arguments, name)) is not None and not 0.0 < size < math.inf:
            raise ValueError(f"--{name} must be a positive size, not {size:g}")
    if arguments.band and not 0.0 < arguments.band[0] < arguments.band[1] < math.inf:
        raise ValueError("--band needs two heights over 0, the lower first")
    if arguments.up and not 0.0 < math.hypot(*arguments.up) < math.inf:
        raise ValueError("--up needs a direction")
    needs = {"band": ["grid"], "resolution": ["grid"], "up": ["level"], "storey": ["level", "grid"]}
    for name, others in needs.items():
        if getattr(arguments, name) is not None and not any(getattr(arguments, other) for other in others):
            raise ValueError(f"--{name} needs --{' or --'.join(others)}")


def _check_outputs(arguments: argparse.Namespace) -> None:
    from ...formats.cloud_files import CLOUD_SUFFIXES
    from ...formats.map_folders import files_of_map
    from ...formats.stored.grid_file import image_of
    from ...formats.stored.prepared_map import is_prepared

    files = [file for path in arguments.maps for file in files_of_map(path)]
    if len({file.resolve() for file in files}) < len(files):
        raise ValueError("a file is named twice among the maps")
    output = Path(arguments.output).expanduser()
    if output.suffix.lower() in CLOUD_SUFFIXES:
        if output.exists() and not is_prepared(output):
            raise ValueError(
                f"{output} is a cloud, and is never replaced; name the output last, such as site.map"
            )
        if any(output.resolve().is_relative_to(Path(path).expanduser().resolve()) for path in arguments.maps):
            raise ValueError(
                f"{output} would pass for one of the map's own files; name another, such as site.map"
            )
    if arguments.grid and Path(arguments.grid).suffix.lower() not in (".yaml", ".yml"):
        raise ValueError(f"--grid names a .yaml file, and {arguments.grid} is none")
    outputs = [arguments.output, arguments.grid, arguments.grid and image_of(arguments.grid)]
    check_outputs(filter(None, outputs), [*arguments.maps, arguments.poses], arguments.force)


def _prepared(points: Points, arguments: argparse.Namespace) -> "Prepared":
    from ...registration.causes import FEWEST_POINTS
    from ...registration.registrar import Registrar

    prepared = Registrar(points).prepared
    if len(prepared.cloud.points) < FEWEST_POINTS or not prepared.natural_voxel:
        raise ValueError(
            f"{arguments.maps[0]} has too few distinct points for a map; {FEWEST_POINTS} are needed"
        )
    return prepared


def _describe_floor(floor: "Floor", height: float, to_be_levelled: bool) -> list[str]:
    """Raises ValueError if it is too steep for a grid."""
    lines = [f"The floor is at a height of {height:.3f}, and tilted by {floor.tilt_deg:.2f} degrees."]
    if others := [f"{level:.1f}" for level in floor.levels if abs(level - height) > 1.0]:
        lines.append(f"Other large level surfaces, which --storey can choose: {', '.join(others)}.")
    if not to_be_levelled and floor.tilt_deg > _LEVEL_DEG:
        raise ValueError(f"the floor is tilted by {floor.tilt_deg:.1f} degrees; add --level for a grid")
    if not to_be_levelled and abs(height) > _LEVEL_HEIGHT:
        lines.append("Warning: Nav2 needs the floor at z = 0, which --level sees to.")
    return lines
