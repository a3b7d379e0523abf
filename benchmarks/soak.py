"""Feed the node two large streams with faults mixed in, and check that it stays well.

python -m benchmarks.soak [--minutes 10]
"""

import argparse
import itertools
import sys
import time
from dataclasses import dataclass, field

import numpy as np

from hough_registration_ros.streams.inputs.clouds import NANOSECONDS

from .live import ROLES, TwoStreams, live_node, serialized

RATE = 10
# Pairs between two faults of a kind. Primes, so that the faults meet in ever new ways.
BAD_MESSAGE_EVERY, RESTART_EVERY, LOOP_EVERY = 37, 131, 293
WARM_UP_SHARE = 0.2
MOST_MEMORY_GROWTH = 0.1
LONGEST_SILENCE = 2.0
# One pair waits, and one is being registered.
MOST_UNANSWERED = 2
MOST_LATENCY_GROWTH = 0.5  # Seconds. The middleware's queue alone holds one second.


@dataclass
class Samples:
    """One value a second."""

    megabytes: list[float] = field(default_factory=list)
    unanswered: list[int] = field(default_factory=list)
    edges: list[int] = field(default_factory=list)


def feed(streams: TwoStreams, pairs: int) -> Samples:
    good = streams.scans["source"][0]
    hollow = serialized(np.full((1000, 3), np.nan), "source")
    no_x = good.replace(b"\x02\x00\x00\x00x\x00", b"\x02\x00\x00\x00u\x00", 1)
    bad_messages = itertools.cycle([good[: len(good) // 2], no_x, hollow, serialized(np.empty((0, 3)), "")])
    restarts = itertools.cycle(ROLES)
    samples, started = Samples(), time.monotonic()
    for index in range(1, pairs + 1):
        stamp_ns = 100 * NANOSECONDS + index % LOOP_EVERY * NANOSECONDS // RATE
        if index % RESTART_EVERY == 0:
            streams.restart(next(restarts))
        if index % BAD_MESSAGE_EVERY == 0:
            streams.send("source", next(bad_messages), stamp_ns)
            streams.send("target", streams.scans["target"][0], stamp_ns)
        else:
            streams.send_pair(stamp_ns)
        streams.listen_until(started + index / RATE)
        if index % RATE == 0:
            pairing, registration = streams.entries["pairing"], streams.entries["registration"]
            handled = int(pairing["skipped_pairs"]) + int(registration["registrations"])
            samples.unanswered.append(int(pairing["pairs"]) - handled)
            samples.megabytes.append(streams.resident_megabytes())
            samples.edges.append(len(streams.latencies))
    return samples


def health(streams: TwoStreams, megabytes: list[float], started: float) -> list[tuple[bool, str]]:
    """The checks of every soak run."""
    warm = megabytes[int(WARM_UP_SHARE * len(megabytes)) :]
    first, *_, last = (float(np.median(part)) for part in np.array_split(warm, 4))
    silence = np.diff([started, *streams.diagnostics_heard, time.monotonic()]).max()
    return [
        (
            last <= first * (1 + MOST_MEMORY_GROWTH),
            f"memory {first:.0f} MB after warm-up, {last:.0f} MB at the end",
        ),
        (silence < LONGEST_SILENCE, f"diagnostics silent for at most {silence:.2f} s"),
    ]


def conclude(streams: TwoStreams, results: list[tuple[bool, str]]) -> int:
    """Print the checks once the node has ended, and return the exit status."""
    results.append((streams.process.returncode == 0, f"exit status {streams.process.returncode} on Ctrl-C"))
    for passed, line in results:
        print(f"{'ok' if passed else 'FAILED':8}{line}")
    return 0 if all(passed for passed, _ in results) else 1


def checks(streams: TwoStreams, samples: Samples, started: float) -> list[tuple[bool, str]]:
    early, *_, late = (
        float(np.median(part)) for part in np.array_split(streams.latencies or [np.nan] * 4, 4)
    )
    fewest = np.diff([0, *samples.edges[9::10]]).min()
    refused = int(streams.entries["source"]["refused"])
    return [
        *health(streams, samples.megabytes, started),
        (max(samples.unanswered) <= MOST_UNANSWERED, f"at most {max(samples.unanswered)} pairs in the node"),
        (
            late <= early + MOST_LATENCY_GROWTH,
            f"median latency {early:.3f} s at first, {late:.3f} s at the end",
        ),
        (
            fewest > 0,
            f"{len(streams.latencies)} of {streams.pairs_sent} pairs on /tf, at least {fewest} in 10 s",
        ),
        (refused > 0, f"{refused} bad messages refused"),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--points", type=int, default=130_000, help="in each cloud")
    parser.add_argument("--mode", default="follow", choices=["pairs", "follow"])
    arguments = parser.parse_args()
    if not 0.25 <= arguments.minutes < np.inf or arguments.points < 1000:
        parser.error("give at least 0.25 minutes and 1000 points")
    try:
        with live_node([f"mode:={arguments.mode}"], arguments.points) as streams:
            started = time.monotonic()
            results = checks(streams, feed(streams, round(arguments.minutes * 60 * RATE)), started)
    except RuntimeError as error:
        print(f"FAILED  {error}")
        return 1
    return conclude(streams, results)


if __name__ == "__main__":
    sys.exit(main())
