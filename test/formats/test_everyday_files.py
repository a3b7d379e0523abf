"""Files that other programs wrote agree with their known contents."""

import json

import numpy as np
import pytest

from hough_registration_ros.formats.bags.reader import is_bag, summarize
from hough_registration_ros.formats.cloud_files import CloudFileError, read_surface


def test_each_file_gives_its_points_or_the_right_refusal(test_data):
    pytest.importorskip("pye57")
    folder = test_data / "files" / "everyday"
    for name, facts in json.loads((folder / "expected.json").read_text("utf-8")).items():
        if "refused" in facts:
            with pytest.raises(CloudFileError, match=f"{name}: .*{facts['refused']}"):
                read_surface(folder / name)
            continue
        points = summarize(folder / name).points if is_bag(folder / name) else read_surface(folder / name)
        points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)].astype(np.float64)
        found = {
            "points": len(points),
            "centroid": points.mean(0),
            "min": points.min(0),
            "max": points.max(0),
        }
        for key, value in facts.items():
            np.testing.assert_allclose(found[key], value, rtol=0, atol=1e-3, err_msg=f"{name}: {key}")
