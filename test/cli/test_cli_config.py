"""--config reads the node's parameter files, and options override them."""

import argparse
from contextlib import suppress

import pytest
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros.cli.config_file import read_config
from hough_registration_ros.cli.options import add_settings, settings_from
from hough_registration_ros.streams.settings import SETTINGS_GROUPS

CONFIG = ROOT / "config"


def parsed(*words):
    parser = argparse.ArgumentParser()
    add_settings(parser, SETTINGS_GROUPS)
    return settings_from(parser.parse_args(map(str, words)), SETTINGS_GROUPS)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "node.yaml"

    def save(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return save


def test_the_shipped_files_are_read():
    assert parsed("--config", CONFIG / "hough_registration.yaml") == tuple(g() for g in SETTINGS_GROUPS)
    for mode in ("calibrate", "follow", "localize"):
        assert read_config(CONFIG / f"{mode}.yaml")["mode"] == mode


def test_an_option_overrides_the_file_even_with_its_default(saved):
    path = saved("levels: 2\nrefine: false\nthreads: 1\nvoxel_size: 0.5")
    chosen = parsed("--config", path, "--refine", "--voxel-size", 0, "--source-up", 0, -1, 0)[0]
    assert (chosen.levels, chosen.refine, chosen.voxel_size, chosen.source_up) == (2, True, 0.0, (0, -1, 0))


@pytest.mark.parametrize(
    "text",
    [
        "levels: 2",
        "ros__parameters: {levels: 2}",
        "/**: {ros__parameters: {levels: 2, use_sim_time: true, qos_overrides: {/tf: {}}}}",
        "/**/hough_registration: {ros__parameters: {levels: 2}}",
        "robot: {front: {renamed: {ros__parameters: {levels: 2}}}}",
        "/a/hough_registration: {ros__parameters: {levels: 2}}\n/**: {ros__parameters: {levels: 3}}",
        "driver: {ros__parameters: {rpm: 600, threads: 9}}\n"
        "hough_registration: {ros__parameters: {levels: 2}}",
        "driver: {ros__parameters: {rpm: 600}}\n/*: {ros__parameters: {levels: 2}}",
    ],
)
def test_every_layout_gives_the_same_settings(saved, text):
    assert read_config(saved(text)) == {"levels": 2}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_value_is_read_as_its_settings_kind(saved, encoding):
    text = "voxel_size: 1e-3\r\nsource_frame: no\r\ntarget_frame: 010\r\nrefine: FALSE\r\nlevels: 2.0\r\n"
    assert list(read_config(saved(text, encoding)).values()) == [0.001, "no", "010", False, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("a:\n  ros__parameters:\n    voxelsize: 1\n    hue: 2", "line 3.*did you mean voxel_size.*'hue'"),
        ("a:\n  ros_parameters:\n    levels: 1", "levels is not under ros__parameters"),
        ("voxel_size: 0,5", "decimal point, not '0,5'"),
        ("levels: 2.5", "whole number"),
        ("source_up: up", "list of numbers"),
        ("levels: 1\nlevels: 2", "line 2: levels is given twice"),
        ("levels: [1", "not valid YAML"),
        ("a: &a {b: *a}", "too deeply"),
        ("a: {ros__parameters: {levels: 1}}\nb: {ros__parameters: {levels: 2}}", r"several nodes \(a, b\)"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(saved, text, cause):
    with pytest.raises(ValueError, match=f"node.yaml: .*{cause}"):
        read_config(saved(text))


@settings(max_examples=150)
@given(st.lists(st.sampled_from([*"[]{},1\t\0?'", "\n", "  ", ": ", "- ", "&a ", "*a", "levels", "/**"])))
def test_any_text_is_read_or_refused_with_a_value_error(saved, parts):
    with suppress(ValueError):
        assert set(read_config(saved("".join(parts)))) <= {"levels"}
