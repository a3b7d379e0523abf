"""What the tests of several folders share."""

from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
STORED = ROOT / "test" / "stored"
RELEASED = yaml.safe_load((ROOT / "test" / "released.yaml").read_text("utf-8"))
