"""The Fast DDS profile for one machine."""

from xml.etree import ElementTree

import pytest
from helpers import ROOT
from helpers.cloud_messages import boxes

LOCAL, NETWORKED = (ROOT / "config" / f"fastdds_large_messages{suffix}.xml" for suffix in ("_local", ""))


def texts(profile, tag):
    return [element.text for element in ElementTree.parse(profile).iterfind(f".//{{*}}{tag}")]


def test_the_local_profile_has_the_same_shared_memory_and_no_network_transport():
    assert (texts(LOCAL, "type"), texts(LOCAL, "useBuiltinTransports")) == (["SHM"], ["false"])
    assert texts(LOCAL, "segment_size") == texts(NETWORKED, "segment_size")


@pytest.mark.ros
@pytest.mark.slow
def test_a_node_takes_the_local_profiles_segment_and_talks_to_a_process_without_it(ros_context):
    from helpers.node_harness import RunningNode

    profile = {f"{name}_DEFAULT_PROFILES_FILE": str(LOCAL) for name in ("FASTDDS", "FASTRTPS")}
    with RunningNode(ros_context, environment=profile) as node:
        node.wait_until_ready()
        for role in ("source", "target"):
            node.send(role, boxes(seed=0), 1)
        assert node.verdict(1)["accepted"] == "true"
        with open(f"/proc/{node.process.pid}/maps") as maps:
            spans = [line.split()[0].split("-") for line in maps if "/dev/shm/fast" in line]
        assert max(int(end, 16) - int(start, 16) for start, end in spans) >= int(
            texts(LOCAL, "segment_size")[0]
        )
