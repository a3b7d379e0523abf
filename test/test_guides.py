"""The guides' commands run and print what the guides show, and the manual's links and messages are real."""

import ast
import re
import shlex

import pytest
from helpers import ROOT

from hough_registration_ros.cli.main import main

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = ["README.md", "docs/install.md", "docs/calibrate.md", "docs/localize.md", "docs/align.md"]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?")
LEFT_OUT = "..."


def assert_shows(shown, printed):
    """Every line is printed, in order. Numbers vary with the processor, so they need only be near."""
    lines = iter(printed.splitlines())
    for line in shown.splitlines():
        if line.strip() in ("", LEFT_OUT):
            continue
        words = NUMBER.sub("#", line).split()
        match = next((each for each in lines if NUMBER.sub("#", each).split() == words), None)
        assert match is not None, f"{line!r} is not in:\n{printed}"
        found, expected = (
            [float(x.replace(",", "")) for x in NUMBER.findall(each)] for each in (match, line)
        )
        assert found == pytest.approx(expected, rel=0.1, abs=0.1), line


@pytest.mark.slow
@pytest.mark.parametrize("guide", GUIDES)
def test_a_guide_runs_and_prints_what_it_shows(guide, tmp_path, monkeypatch, capsys):
    pytest.importorskip("plotly")
    text, ran, printed = (ROOT / guide).read_text("utf-8"), 0, ""
    monkeypatch.chdir(tmp_path)
    if "hough-register example" not in text:
        assert main(["example", "example"]) == 0
        monkeypatch.chdir("example")
    for language, code in BLOCK.findall(text):
        if language == "text":
            assert_shows(code, printed)
            continue
        capsys.readouterr()
        if language == "python":
            exec(code, {})
        for command in re.split(r"\n|&&", code.replace("\\\n", " ")) if language == "bash" else ():
            words = shlex.split(command, comments=True)
            if words[:1] == ["hough-register"]:
                assert main(words[1:]) == 0, command
                ran += 1
            elif words == ["cd", "example"]:
                monkeypatch.chdir("example")
        printed = capsys.readouterr().out
    assert ran


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


def test_the_messages_to_look_up_are_in_the_source():
    trees = [ast.parse(path.read_text("utf-8")) for path in (ROOT / "hough_registration_ros").rglob("*.py")]
    source = "\n".join(
        node.value
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    cells = re.findall(
        r"^\|([^|]*)\|", (ROOT / "docs" / "troubleshooting.md").read_text("utf-8"), re.MULTILINE
    )
    messages = re.findall(r'"([^"]+)"', "\n".join(cells))
    assert len(messages) > 20 and [each for each in messages if each not in source] == []
