"""What `hough-register rig` reads: a bag or cloud files, a URDF, and a calibration to check."""

import argparse
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..compute.arrays import Transform
from ..formats.bags.imu import IMU
from ..formats.bags.messages import is_cloud
from ..formats.bags.reader import Bag, is_bag
from ..formats.cloud_files import read_surface
from ..formats.robot.urdf import Urdf
from ..formats.stored.rig_file import RigFile, load_rig
from ..formats.text import decode_text
from ..rig.bag_reading import OdometryLog, Telemetry, record
from ..rig.description import Mounts
from ..rig.driving.drive import Progress
from ..rig.recording import Recording, Sensor
from ..rig.settings import RigSettings
from .options import check_outputs
from .printing import printable
from .report import check_report_extra


@dataclass(frozen=True, eq=False)
class Capture:
    sensors: list[Sensor]
    telemetry: Telemetry = field(default_factory=Telemetry)
    moving: bool = False
    is_cut: bool = False
    """Whether the drive goes on after what is kept."""

    def fixed_link(self, mounts: Mounts, target: str, source: str) -> Transform | None:
        """target_from_source by a file or by /tf_static, or None."""
        if (link := mounts(target, source)) is None and self.telemetry.static.connects(target, source):
            return self.telemetry.static.lookup(target, source)
        return link

    def odometry_of(self, base: str, odom_frame: str, mounts: Mounts) -> OdometryLog | str:
        """Or else why the base has none."""
        logs = {child: log for child, log in self.telemetry.odometry.items() if log}
        for child in sorted(logs, key=lambda child: child != base):
            if (link := self.fixed_link(mounts, child, base)) is not None:
                return logs[child]._replace(child_from_base=link)
        if logs:
            return f"odometry is of {', '.join(logs)}, which neither /tf_static nor --urdf links to {base}"
        if self.telemetry.odometry:
            return "odometry has too few samples during the drive: record it at the scans' rate or more"
        return f"the bag has no odometry in the frame {odom_frame!r}: record some, or give --odom-frame"


def read_stored(path: str, xacro_arguments: list[str]) -> Urdf | RigFile:
    """By its content, whatever it is called."""
    file = Path(os.path.expanduser(path))
    if not file.is_file():
        return load_rig(path)  # It names the cause.
    with file.open("rb") as stream:
        is_xml = decode_text(stream.read(4096), "replace").lstrip().startswith("<")
    return Urdf(path, xacro_arguments) if is_xml else load_rig(path)


def read_capture(
    arguments: argparse.Namespace, own: RigSettings, odom_frame: str, deskew: bool, progress: Progress
) -> Capture:
    """It checks the outputs first, once it knows which files are inputs."""
    if not (bags := [path for path in arguments.inputs if is_bag(os.path.expanduser(path))]):
        return Capture(_read_files(arguments, own))
    if len(arguments.inputs) > 1:
        raise ValueError(f"{bags[0]} is a bag: give one bag, or only cloud files")
    with Bag(bags[0]) as bag:
        _check_outputs(arguments, [*bag.files, bag.path / "metadata.yaml"])
        clouds = [name for name, topic in sorted(bag.topics.items()) if is_cloud(topic.message_type)]
        listing = f"the cloud topics of {bag.path} are {', '.join(clouds) or 'none'}"
        topics = list(dict.fromkeys(map(bag.named, arguments.topics or clouds)))
        if others := [topic for topic in topics if topic not in clouds]:
            raise ValueError(f"{others[0]} has no PointCloud2 message; {listing}")
        if len(topics) < (1 if arguments.base or bag.topics_of(IMU) else 2):
            raise ValueError(f"a rig takes two cloud topics or more, or one with --base or an IMU; {listing}")
        recording, tick = Recording(topics, own, deskew), progress("reading", bag.count(topics))
        telemetry = record(bag, recording, odom_frame, arguments.tf_topic, arguments.start, tick)
    if recording.start_ns is None and arguments.start:
        raise ValueError(f"{bag.path} has no cloud after --start {arguments.start:g}")
    return Capture(
        list(recording.sensors.values()), telemetry, recording.moved_at is not None, recording.is_full
    )


def _check_outputs(arguments: argparse.Namespace, inputs: list[Any]) -> None:
    outputs = (arguments.output, arguments.urdf_out, arguments.report)
    check_outputs(outputs, [*inputs, arguments.urdf, arguments.check, arguments.config], arguments.force)
    if arguments.report:
        check_report_extra()


def _read_files(arguments: argparse.Namespace, own: RigSettings) -> list[Sensor]:
    paths = arguments.inputs
    if arguments.topics or arguments.start or arguments.tf_topic:
        raise ValueError("--topics, --tf-topic and --start are for a bag, but the inputs are cloud files")
    _check_outputs(arguments, paths)
    clouds = [read_surface(path) for path in paths]
    if len(paths) < 2 and not arguments.base:
        raise ValueError(
            f"a rig takes a bag, two cloud files or more, or --base, but there is only {paths[0]}"
        )
    places = [os.path.realpath(os.path.expanduser(path)) for path in paths]
    if twice := [path for path, place in zip(paths, places, strict=True) if places.count(place) > 1]:
        raise ValueError(f"{twice[0]} is given twice")
    return [
        Sensor.of_cloud(printable(path), printable(Path(path).stem), points, own)
        for path, points in zip(paths, clouds, strict=True)
    ]
