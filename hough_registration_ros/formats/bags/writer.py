"""Write a rosbag2 folder, whole or not at all."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from numpy.typing import ArrayLike
from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import Writer

from .messages import RawMessage, cloud_message, standard_types
from .storage import METADATA, storage_files

_UNLIMITED = QosTime(0, 0)
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=10,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_UNLIMITED,
    lifespan=_UNLIMITED,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_UNLIMITED,
    avoid_ros_namespace_conventions=False,
)


def write_clouds(path: str | PathLike[str], messages: Iterable[tuple[str, int, str, ArrayLike]]) -> None:
    """Record `(topic, stamp_ns, frame_id, points)` tuples: see `cloud_message` and `write_bag`."""
    write_bag(path, (cloud_message(*message) for message in messages))


def write_bag(
    path: str | PathLike[str], messages: Iterable[RawMessage], latched: Collection[str] = ("/tf_static",)
) -> None:
    """Record messages of standard types as a new rosbag2 folder, with the `latched` topics transient local.

    Messages play in the order given: each is recorded at its time, or just after its predecessor if that is
    later. The bag appears only once it is complete, and never replaces anything.
    """
    with recording(path, latched) as record:
        for message in messages:
            record(message)


@contextmanager
def recording(
    path: str | PathLike[str], latched: Collection[str] = ("/tf_static",), overwrite: bool = False
) -> Iterator[Callable[[RawMessage], None]]:
    """Yield a function that records one message, as `write_bag` does. `overwrite` replaces only a bag."""
    bag = Path(os.path.expanduser(path)).resolve()
    _check_destination(bag, overwrite)
    bag.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=bag.parent, prefix=".recording-") as folder:
        draft, replaced = Path(folder, "new", bag.name), Path(folder, "old")
        # Version 8 is the newest that Humble can play.
        with Writer(draft, version=8) as writer:
            connections = {}
            time_ns = -1

            def record(message: RawMessage) -> None:
                nonlocal time_ns
                if (topic := message.topic) not in connections:
                    connections[topic] = writer.add_connection(
                        topic,
                        message.message_type,
                        typestore=standard_types(),
                        offered_qos_profiles=[_LATCHED] if topic in latched else [],
                    )
                time_ns = max(message.time_ns, time_ns + 1)
                writer.write(connections[topic], time_ns, message.data)

            yield record
        _check_destination(bag, overwrite)
        try:
            if bag.exists():
                bag.rename(replaced)
            draft.rename(bag)
        finally:
            if replaced.exists() and not bag.exists():
                replaced.rename(bag)


def _check_destination(bag: Path, overwrite: bool) -> None:
    if bag.suffix == ".bag":
        raise ValueError(f"cannot write {bag}: readers take a name ending in .bag for a ROS 1 bag")
    if not bag.exists():
        return
    if not overwrite:
        raise FileExistsError(f"{bag} already exists; a bag is never overwritten unasked")
    if not bag.is_dir() or set(bag.iterdir()) - {bag / METADATA, *storage_files(bag)}:
        raise FileExistsError(f"will not replace {bag}: it is not a folder that holds only a bag")
