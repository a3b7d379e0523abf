"""The demo's command line."""

import argparse
import os
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from itertools import count
from pathlib import Path

from ..compute.arrays import Transform
from ..rotations.se3 import separation
from ..streams.settings import Parameters
from .drive import SCANS, RecordedDrive
from .picture import save_picture
from .recording import SOURCE_FRAME, TARGET_FRAME, TOPICS, DemoInput, from_files, run_bag, simulated_rig
from .summary import TOLERANCE_DEG, TOLERANCE_METRES, describe_diagnostics, describe_drive, describe_transform

_NO_POSE, _BAD_INPUT, _BROKEN, _INTERRUPTED = 1, 2, 3, 130
# Away from the default domain, where a robot may be running.
_DOMAIN_ID = "37"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the demo and return its exit status."""
    parser = _parser()
    options = parser.parse_args(argv)
    localizing = options.source == Path("localize") and not (options.target or options.reference)
    if options.target is None and (options.source or options.reference) and not localizing:
        parser.error("give both SOURCE and TARGET")
    try:
        if localizing:
            return _localize(_new_folder(options.output), options.no_ros)
        if options.source:
            recording = from_files(options.source, options.target, options.reference)
        else:
            _say("Ray-casting two LiDARs with 2 cm of range noise in a furnished room.")
            recording = simulated_rig()
        return _run(recording, _new_folder(options.output), options.no_ros)
    except (ImportError, RuntimeError, TimeoutError) as error:
        return _fail(_BROKEN, str(error))
    except (ValueError, OSError) as error:
        return _fail(_BAD_INPUT, str(error))
    except KeyboardInterrupt:
        return _fail(_INTERRUPTED, "interrupted")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/demo",
        description="Record two clouds in a bag, replay it into hough_registration_node, and show the "
        "transform that it finds. Without files, the clouds come from two simulated LiDARs. With the "
        "one word `localize`, the node finds and tracks a simulated robot in a map.",
        epilog=f"Exit status: 0 accepted; {_NO_POSE} rejected, or over {TOLERANCE_DEG:g} deg or "
        f"{TOLERANCE_METRES:g} m from the reference; {_BAD_INPUT} bad input; {_BROKEN} the node failed.",
    )
    parser.add_argument(
        "source", metavar="SOURCE", nargs="?", type=Path, help="the cloud to move: (N, 3) .npy"
    )
    parser.add_argument("target", metavar="TARGET", nargs="?", type=Path, help="the cloud that stays")
    parser.add_argument(
        "--reference", metavar="FILE", type=Path, help="the true 4x4 transform as text, to print the error"
    )
    parser.add_argument(
        "--output",
        metavar="FOLDER",
        type=Path,
        default=Path("build/demo"),
        help="where each run makes a numbered folder for its bag and picture (default: build/demo)",
    )
    parser.add_argument("--no-ros", action="store_true", help="run the node's logic without ROS")
    return parser


def _run(recording: DemoInput, folder: Path, no_ros: bool) -> int:
    bag, stamp_ns = folder / "bag", time.time_ns()
    recording.write(bag, stamp_ns)
    source, target = recording.frames[-1]
    _say(f"  source: {recording.source_name}, {len(source):,} points")
    _say(f"  target: {recording.target_name}, {len(target):,} points")
    _say(f"Recorded {bag}")
    if with_ros := _choose_ros(folder, no_ros):
        from ..ros.live_demo import run_in_node

        transform, values = run_in_node(bag, stamp_ns, folder / "node.log", _say)
    else:
        (*_, last), values = run_bag(bag, TOPICS, Parameters())
        transform = last.edge.parent_from_child if last.edge else None

    if "last_refusal" in values:
        return _fail(_BAD_INPUT, f"a cloud was refused: {values['last_refusal']}")
    if values["status"] == "error":
        return _fail(_BROKEN, f"registration failed: {values['reason']}")
    _say(describe_diagnostics("/diagnostics" if with_ros else "Diagnostics", values))
    if transform is None:
        return _fail(_NO_POSE, f"the pair was rejected, so there is no transform: {values['reason']}")
    title = f"{'/tf' if with_ros else 'Transform'}: parent {TARGET_FRAME}, child {SOURCE_FRAME}"
    _say(describe_transform(title, transform, recording.reference))
    return _conclude(recording, transform, folder / "demo.png")


def _conclude(recording: DemoInput, transform: Transform, picture: Path) -> int:
    caption, right = "aligned with no initial guess", True
    if recording.reference is not None:
        angle, distance = separation(transform, recording.reference)
        caption += f": error {angle:.2f}° and {1000.0 * distance:.0f} mm"
        right = angle <= TOLERANCE_DEG and distance <= TOLERANCE_METRES
    save_picture(picture, recording, transform, caption)
    _say(f"\nBefore and after: {picture}")
    if not right:
        return _fail(
            _NO_POSE, f"the pose is over {TOLERANCE_DEG:g} deg or {TOLERANCE_METRES:g} m from the reference"
        )
    return 0


def _localize(folder: Path, no_ros: bool) -> int:
    _say(f"Ray-casting {SCANS} sweeps of a robot that swerves through a hall, with odometry that drifts.")
    drive = RecordedDrive(folder)
    _say(f"Recorded {drive.bag} and {drive.map_file}")
    if _choose_ros(folder, no_ros):
        from ..ros.live_demo import localize_in_node

        poses, values = localize_in_node(drive.bag, drive.map_file, drive.last_ns, folder / "node.log", _say)
    else:
        poses, values = drive.run_without_ros()
    if not poses:
        return _fail(_NO_POSE, f"the robot was not found: {values['reason']}")
    errors = drive.errors(poses)
    _say(describe_drive(errors, SCANS, values))
    drive.save_picture(picture := folder / "demo.png", poses)
    _say(f"\nThe drive from above: {picture}")
    if (errors > (TOLERANCE_DEG, TOLERANCE_METRES)).any():
        return _fail(
            _NO_POSE, f"a pose is over {TOLERANCE_DEG:g} deg or {TOLERANCE_METRES:g} m from the truth"
        )
    return 0


def _choose_ros(folder: Path, no_ros: bool) -> bool:
    """Whether to use ROS. If so, its traffic is kept on this machine."""
    if no_ros or find_spec("rclpy") is None:
        why = "Leaving ROS out" if no_ros else "ROS is not available here"
        _say(f"{why}: running the node's logic without it.")
        _say("The first run compiles kernels, for up to a minute.")
        return False
    os.environ["ROS_DOMAIN_ID"] = os.environ.get("ROS_DOMAIN_ID") or _DOMAIN_ID
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":  # It predates the setting above.
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_LOG_DIR"] = str(folder / "log")
    return True


def _new_folder(output: Path) -> Path:
    """A folder that no earlier or concurrent run has used."""
    output.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        with suppress(FileExistsError):
            (folder := output / str(number)).mkdir()
            break
    return folder


def _say(text: str) -> None:
    # A terminal without UTF-8, or a file name that is not text, must not end the run.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _fail(status: int, cause: str) -> int:
    print(f"demo: {cause}", file=sys.stderr)
    return status
