"""A program written against a release keeps working: a loss fails here, and an addition passes."""

import json
from pathlib import Path

import interface
import pytest

FIXTURES = (Path(__file__).parent / "fixtures").glob("interface_*.json")
RELEASES = [json.loads(path.read_text()) for path in FIXTURES]
RELEASED = {part: [fact for each in RELEASES for fact in each[part]] for part in RELEASES[0]}
PARTS = ["python", "flag", "json", "message", "launch", "program"]


@pytest.mark.parametrize("part", [*PARTS, pytest.param("parameter", marks=pytest.mark.ros)])
def test_nothing_released_is_lost(part):
    assert RELEASED[part]
    assert not set(RELEASED[part]) - set(getattr(interface, f"{part}_facts")())


@pytest.mark.ros
def test_the_nodes_keep_their_topics_and_services(probe):
    def lost():
        return set(RELEASED["graph"]) - set(interface.graph_facts(probe.node))

    probe.start("simulator_node")
    probe.detector()
    probe.within(60, lambda: not lost())
    assert not lost()


@pytest.mark.parametrize(
    ("later", "compatible"),
    [
        (lambda a, b=1, c=2: 0, True),
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a: 0, False),
        (lambda a, b=2: 0, False),
        (lambda a, c=2, b=1: 0, False),
        (lambda a, *, b=1: 0, False),
        (lambda a, b=1, *, c: 0, False),
        (lambda x, b=1: 0, False),
    ],
)
def test_only_a_compatible_signature_keeps_its_facts(later, compatible):
    released = set(interface.signature_facts("f", lambda a, b=1: 0))
    assert (released <= set(interface.signature_facts("f", later))) == compatible
