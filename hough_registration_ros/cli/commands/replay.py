"""`hough-register replay`: publish a bag through rclpy, for machines without `ros2 bag`."""

import argparse
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec

from ..printing import print_json, printable

# Seconds between two rounds, so that a bag of one instant does not flood the network.
_LOOP_PAUSE = 0.1
# Seconds for subscribers to fetch the last messages, which vanish with their publisher.
_RECEIPT_TIMEOUT = 5.0
EXAMPLE = "replay my_bag --loop"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="A rosbag2 folder or file, a ROS 1 bag, or an MCAP file.")
    parser.add_argument(
        "--rate", type=float, default=1.0, metavar="FACTOR", help="Speed against the recording. Default: 1."
    )
    parser.add_argument("--loop", action="store_true", help="Start again at the end, until Ctrl-C.")
    parser.add_argument(
        "--topics", nargs="+", metavar="TOPIC", help="Publish these, in place of every cloud and TF topic."
    )
    parser.add_argument(
        "--clock",
        action=argparse.BooleanOptionalAction,
        help="Publish /clock: the bag's own, or else the time of recording. On by default.",
    )
    parser.add_argument(
        "--wait",
        type=float,
        default=5.0,
        metavar="SECONDS",
        help="Longest wait for a subscriber on each cloud topic, before playing anyway. Default: 5.",
    )
    parser.add_argument("--json", action="store_true", help="Print one JSON object in place of text.")


def run(arguments: argparse.Namespace) -> int:
    if not arguments.rate > 0.0:
        raise ValueError(f"--rate must be positive, not {arguments.rate:g}")
    if not arguments.wait >= 0.0:
        raise ValueError(f"--wait must be 0 or more seconds, not {arguments.wait:g}")
    published, rounds = 0, 0
    with _stoppable():
        from ...formats.bags.messages import POINT_CLOUD, TRANSFORMS
        from ...formats.bags.reader import Bag

        try:
            from ...ros.replay import Player, player_node
        except ImportError as error:
            cause = f"which fails to load ({error})" if find_spec("rclpy") else "which is not installed"
            raise ValueError(
                f"replay needs ROS 2's rclpy, {cause}. Source your ROS setup, or see docs/install.md. "
                "`hough-register bag` needs no ROS"
            ) from error

        with Bag(arguments.bag) as bag:
            topics = {bag.named(name) for name in arguments.topics or bag.topics_of(POINT_CLOUD, TRANSFORMS)}
            if not bag.count(topics):
                kind = "message on these topics" if arguments.topics else "cloud and no TF; choose --topics"
                raise ValueError(f"{bag.path} has no {kind}")
            clock = arguments.clock is not False
            if clock and bag.count(["/clock"]):  # A simulator's stamps follow its clock, not the recorder's.
                topics.add("/clock")
            with player_node() as node:
                player = Player(node, bag, topics, clock and "/clock" not in topics, bool(arguments.topics))
                clouds = topics.intersection(bag.topics_of(POINT_CLOUD))
                if unheard := player.await_subscribers(sorted(clouds or topics - {"/clock"}), arguments.wait):
                    _say(f"Nobody subscribes to {', '.join(unheard)} yet.")
                _say(f"Playing {', '.join(sorted(topics))}. Ctrl-C stops.")
                try:
                    while rounds == 0 or arguments.loop:
                        time.sleep(_LOOP_PAUSE)
                        player.play(arguments.rate)
                        rounds += 1
                finally:
                    published = player.published
                if unconfirmed := player.await_receipt(_RECEIPT_TIMEOUT):
                    _say(f"A subscriber of {', '.join(unconfirmed)} may have missed the last messages.")
    if arguments.json:
        print_json({"messages": published, "rounds": rounds})
    else:
        print(f"Published {published} message{'s' * (published != 1)}.")
    return 0


@contextmanager
def _stoppable() -> Iterator[None]:
    """Ctrl-C and SIGTERM are the ordinary way to end a replay, so they only leave the block."""
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, signal.default_int_handler) for number in numbers]
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr)
