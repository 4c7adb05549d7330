"""Whatever the manual points to exists, and so does whatever points to the manual."""

import contextlib
import io
import re
from pathlib import Path

import pytest

from multiexplore_ros.cli import COMMANDS, main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = ("config", "launch", "msg", "multiexplore_ros", "scenarios", "scripts", "srv", "test")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"^```.*?^```$", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them."""
    titles = re.findall(r"^#+ (.*)", re.sub(r"\[(.*?)\]\(.*?\)", r"\1", prose(page)), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    return [link for link in re.findall(r"\]\((.*?)\)", prose(page)) if "://" not in link]


def is_sound(link, page):
    name, _, anchor = link.partition("#")
    path = page.parent / name if name else page
    return path.exists() and (not anchor or anchor in anchors(path))


@each_page
def test_each_link_leads_to_a_file_and_a_heading(page):
    assert [link for link in links(page) if not is_sound(link, page)] == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))
    shown = {Path(link).name for page in PAGES for link in links(page)}
    assert {path.name for path in (ROOT / "docs" / "images").iterdir()} <= shown


def test_the_pages_that_code_and_messages_name_exist():
    files = [path for name in SOURCES for path in (ROOT / name).rglob("*") if path.is_file()]
    texts = [path.read_text("utf-8", "ignore") for path in files if path.suffix != ".pyc"]
    named = {link for text in texts for link in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", text)}
    assert named and [link for link in named if not is_sound(link, PAGES[0])] == []


@each_page
def test_the_source_files_that_a_page_names_exist(page):
    folders = (ROOT, ROOT / "multiexplore_ros", ROOT / "multiexplore_ros" / "core")
    named = re.findall(r"`((?:[\w.]+/)+\w+\.py)`", prose(page))
    assert [name for name in named if not any((f / name).is_file() for f in folders)] == []


def help_of(*words):
    with contextlib.redirect_stdout(io.StringIO()) as said, pytest.raises(SystemExit, match="0"):
        main([*words, "--help"])
    return said.getvalue()


@each_page
def test_the_commands_and_options_that_a_page_uses_exist(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", "")
    for command, rest in re.findall(r"(?:^|`|\$ )multiexplore ([a-z-]+)([^`#\n]*)", text, re.M):
        assert command in COMMANDS
        known = help_of(command, *rest.split()[:1] * (command == "target"))
        assert set(re.findall(r"--[a-z-]+", rest)) <= set(re.findall(r"--[a-z-]+", known)), rest
