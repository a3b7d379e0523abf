"""YAML is read as text, and refused before its aliases can fill the memory."""

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros.cli.config_file import read_config
from hough_registration_ros.formats.bags.reader import summarize
from hough_registration_ros.formats.stored.calibration_file import load_calibration
from hough_registration_ros.formats.stored.rig_file import load_rig
from hough_registration_ros.formats.yaml_files import YamlError, load_yaml


def nested(depth, width):
    """Each mapping holds the one before, `width` times."""
    levels = (", ".join(f"k{key}: *a{level}" for key in range(width)) for level in range(depth))
    return "a0: &a0 {ros__parameters: {}}\n" + "".join(
        f"a{n}: &a{n} {{{keys}}}\n" for n, keys in enumerate(levels, 1)
    )


@pytest.mark.parametrize("read", [read_config, load_calibration, load_rig])
@pytest.mark.parametrize(("width", "limit"), [(1, "8 levels"), (2, "8 levels"), (10, "100,000 values")])
def test_aliases_twelve_deep_are_refused_with_the_limit(tmp_path, read, width, limit):
    (tmp_path / "a.yaml").write_text(nested(12, width))
    with pytest.raises(ValueError, match=f"a.yaml: line .*aliases.*the limit is {limit}"):
        read(tmp_path / "a.yaml")


def test_a_bags_metadata_is_guarded_too(tmp_path):
    (tmp_path / "metadata.yaml").write_text(nested(12, 10).replace("k0:", "<<:"))
    with pytest.raises(ValueError, match=r"metadata\.yaml is damaged"):
        summarize(tmp_path)


def test_aliases_within_the_limits_are_followed():
    assert load_yaml(nested(8, 2)) == yaml.safe_load(nested(8, 2))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("&a [*a]", "contains itself"),
        ("[" * 9999, "64 levels"),
        ("a: *b", "line 1 .*undefined"),
        ("a: 1\na: 2", "a is given twice"),
    ],
)
def test_a_fault_is_named(text, cause):
    with pytest.raises(YamlError, match=cause):
        load_yaml(text)


words = st.sampled_from(["no", "010", "1e-3", "null", "a b", ""])


@settings(max_examples=30)
@given(st.recursive(words, lambda inner: st.lists(inner) | st.dictionaries(words, inner), max_leaves=8))
def test_every_scalar_stays_text(value):
    assert load_yaml(yaml.dump([value, value])) == [value, value]
