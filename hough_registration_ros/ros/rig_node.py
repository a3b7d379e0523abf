"""The `hough_rig_node` executable."""

import sys

from .main import serve


def main(args: list[str] | None = None) -> int:
    """Run the node until Ctrl-C or SIGTERM. Return 0, or 2 if it cannot start."""
    return serve("hough_rig_node", "rig", "HoughRigNode", args)


if __name__ == "__main__":
    sys.exit(main())
