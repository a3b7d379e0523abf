"""Find a robot's TF and odometry in a bag by their types, whatever the topics are called."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from posixpath import commonpath
from typing import Any, NamedTuple

from .messages import ODOMETRY, TRANSFORMS, BagError, deserialize
from .reader import Bag

# Messages of a moving topic that are read to learn its frames. Each publisher is heard within far fewer.
_GLANCE = 1000


class TfTopics(NamedTuple):
    """The topics that say where one robot's frames are."""

    moving: tuple[str, ...] = ()
    static: tuple[str, ...] = ()
    odometry: tuple[str, ...] = ()
    """The one nav_msgs/Odometry topic to use, if TF has no odometry."""


def find_tf_topics(
    bag: Bag, cloud_topic: str, odom_frame: str = "", tf_topic: str | None = None, sensor_frame: str = ""
) -> TfTopics:
    """Those of the robot that sends `cloud_topic`. Raises BagError if several robots fit.

    `tf_topic` names the robot's TF, as the option --tf-topic does; an empty one means none. `sensor_frame`
    replaces the clouds' frame_id. Without an `odom_frame`, no odometry is looked for.
    """
    if tf_topic == "":
        return TfTopics()
    trees: dict[str, list[str]] = {}
    for topic in bag.topics_of(TRANSFORMS):
        trees.setdefault(_tree_of(topic), []).append(topic)
    if tf_topic and _tree_of(tf_topic) not in trees:
        raise BagError(f"{bag.path} has no TF on {tf_topic}; it has {', '.join(trees) or 'none'}")
    if not sensor_frame:
        cloud = next(_contents(bag, [cloud_topic]), None)
        sensor_frame = cloud.header.frame_id.lstrip("/") if cloud else ""
    tree = _tree_of(tf_topic) if tf_topic else _choose(bag, trees, cloud_topic, sensor_frame)
    # A robot may have moved only one of its two topics into its namespace.
    twin = "/tf" if tree != "/tf" else _nearest(trees, cloud_topic)
    own, other = _by_kind(trees.get(tree, [])), _by_kind(trees.get(twin, []))
    found = TfTopics(own.moving or other.moving, own.static or other.static)
    foreign = tuple(
        name for name in map(_namespace, trees) if not (tree.startswith(name) or twin.startswith(name))
    )
    fitting = [
        topic
        for topic in bag.topics_of(ODOMETRY)
        if odom_frame and not _absolute(topic).startswith(foreign)
        for first in islice(_contents(bag, [topic]), 1)
        if first.header.frame_id.lstrip("/") == odom_frame
        and (trees or first.child_frame_id.lstrip("/") == sensor_frame)  # Without TF, nothing else links it.
    ]
    if not fitting or odom_frame in _frames(bag, found):
        return found

    def suitability(topic: str) -> tuple[int, int]:
        return len(commonpath([_absolute(topic), _absolute(cloud_topic)])), bag.count([topic])

    return found._replace(odometry=(max(fitting, key=suitability),))


def _choose(bag: Bag, trees: dict[str, list[str]], cloud_topic: str, sensor_frame: str) -> str:
    """Of the trees that hold the sensor, the only one, or else the one nearest its topic."""
    if len(trees) < 2:
        return next(iter(trees), "")
    fitting = [tree for tree in trees if sensor_frame in _frames(bag, _by_kind(trees[tree]), _GLANCE)]
    if nearest := _nearest(fitting or trees, cloud_topic):
        return nearest
    if len(fitting) > 1:
        raise BagError(
            f"the TF of several robots fits {cloud_topic}; choose --tf-topic among {', '.join(fitting)}"
        )
    return next(iter(fitting), "")


def _nearest(trees: Collection[str], topic: str) -> str:
    """The `tf` in the innermost namespace round a topic, if there is one."""
    around = (tree for tree in trees if tree.endswith("/tf") and _absolute(topic).startswith(tree[:-2]))
    return max(around, key=len, default="")


def _frames(bag: Bag, topics: TfTopics, most: int | None = None) -> Iterator[str]:
    for messages in (_contents(bag, topics.static), islice(_contents(bag, topics.moving), most)):
        for edge in (edge for message in messages for edge in message.transforms):
            yield from (edge.header.frame_id.lstrip("/"), edge.child_frame_id.lstrip("/"))


def _contents(bag: Bag, topics: Collection[str]) -> Iterator[Any]:
    for message in bag.messages(topics):
        with suppress(BagError):  # Whoever reads the topic in earnest reports it.
            yield deserialize(message)


def _by_kind(topics: list[str]) -> TfTopics:
    static = tuple(topic for topic in topics if _tree_of(topic) != _absolute(topic))
    return TfTopics(tuple(topic for topic in topics if topic not in static), static)


def _tree_of(topic: str) -> str:
    """The name that a moving topic shares with its static twin."""
    return _namespace(topic) + topic.rpartition("/")[2].replace("_static", "")


def _namespace(topic: str) -> str:
    return _absolute(topic).rpartition("/")[0] + "/"


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")
