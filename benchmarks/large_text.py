"""Time and peak memory of reading a large text table, as ratios to numpy.loadtxt on the same file.

python -m benchmarks.large_text [--rows 2000000] [--rounds 5]
"""

import argparse
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

# A name, a header, a row's format, and the arguments that loadtxt needs to get x, y and z.
TABLES = [
    ("plain.xyz", "", "{0:.4f} {1:.4f} {2:.4f}\n", ""),
    ("windows.csv", "x,y,z,intensity\r\n", "{0:.4f},{1:.4f},{2:.4f},{3}\r\n", "delimiter=',', skiprows=1"),
    ("words.csv", "x,y,z,label\n", "{0:.4f},{1:.4f},{2:.4f},{4}\n", "delimiter=',', skiprows=1"),
    ("words.txt", "", "{0:.4f} {1:.4f} {2:.4f} {4}\n", ""),
    ("names.tsv", "label\tx\ty\tz\n", '"{4}"\t{0:.4f}\t{1:.4f}\t{2:.4f}\n', "delimiter='\\t', skiprows=1"),
]
_WORDS = ("ground", "wall", "traffic sign", "tree")
# Each read has a process of its own, whose peak is counted from after the imports. That needs Linux.
_MEASURE = """
import re, sys, time, numpy as np
from hough_registration_ros.formats.cloud_files import read_cloud
def kib(key): return int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
before, start = kib("VmRSS"), time.process_time()
points = {call}
print(time.process_time() - start, (kib("VmHWM") - before) / 1024, points.sum())
"""


def measure(call: str, file: Path) -> list[float]:
    """Processor seconds, MiB, and the sum of the coordinates."""
    printed = subprocess.check_output([sys.executable, "-c", _MEASURE.format(call=call), file])
    return [float(word) for word in printed.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    points = np.random.default_rng(0).uniform(-50.0, 50.0, (arguments.rows, 3)).tolist()
    print("| Table | loadtxt | read_cloud | Time | Memory |\n|---|---|---|---|---|")
    with TemporaryDirectory() as folder:
        for name, header, row, options in TABLES:
            file = Path(folder, name)
            rows = (row.format(*point, index % 256, _WORDS[index % 4]) for index, point in enumerate(points))
            file.write_bytes((header + "".join(rows)).encode())
            first = int(header.startswith("label"))
            calls = (
                f"np.loadtxt(sys.argv[1], usecols=range({first}, {first + 3}), {options})",
                "read_cloud(sys.argv[1])",
            )
            rounds = [[measure(call, file) for call in calls] for _ in range(arguments.rounds)]
            theirs, ours = np.min(rounds, axis=0)  # A busy machine only ever adds time.
            assert theirs[2] == ours[2], "the two read different points"
            cells = [f"{seconds:.2f} s, {mib:.0f} MiB" for seconds, mib, _ in (theirs, ours)]
            ratios = [f"{ratio:.2f}" for ratio in ours[:2] / theirs[:2]]
            print(f"| {' | '.join([name, *cells, *ratios])} |", flush=True)
            file.unlink()


if __name__ == "__main__":
    main()
