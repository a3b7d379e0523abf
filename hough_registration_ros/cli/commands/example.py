"""`hough-register example`: write simulated recordings, so that the guides need no data and no ROS."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from ..options import check_outputs
from ..printing import printable

EXAMPLE = "example example"
_CONTENTS = {
    "rig_bag": "three LiDARs on a robot that stands in a street",
    "robot.urdf": "that robot as it was drawn, a few degrees and centimetres off",
    "drive_bag": "six seconds of one LiDAR, with odometry",
    "slam.pcd": "the street, as a SLAM system would save it",
    "source.pcd": "one scan of the left LiDAR",
    "target.pcd": "one scan of the top LiDAR",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", help="Where to write. Nothing in it is replaced.")


def run(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.folder).expanduser()
    if taken := [name for name in _CONTENTS if (folder / name).is_symlink() or (folder / name).exists()]:
        raise ValueError(f"{folder / taken[0]} exists; name another folder")
    check_outputs(folder / name for name in _CONTENTS)

    from ...demo.example import write_example

    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder, prefix=".example-") as draft:
        write_example(Path(draft))
        for name, text in _CONTENTS.items():
            Path(draft, name).rename(folder / name)
            print(printable(f"Wrote {folder / name}: {text}."))
    return 0
