"""The examples in docstrings and in the manual do what they say."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import pytest
from conftest import CE, ROOT, command, line

import faultwise

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        block
        for page in PAGES
        for block in re.findall(f"```{language}\n(.*?)```", page.read_text(), re.S)
    ]


@pytest.fixture
def beside_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


def typed_in(typed):
    """What a command that succeeds prints, unless `>` sends that to a file."""
    arguments, _, target = typed.partition(" > ")
    done = command(*shlex.split(arguments, comments=True))
    assert done.returncode == 0, done.stderr
    if target:
        Path(target).write_text(done.stdout)
    return "" if target else done.stdout


def test_python_examples(monkeypatch):
    monkeypatch.chdir(ROOT)
    modules = [
        importlib.import_module(each.name)
        for each in pkgutil.walk_packages(faultwise.__path__, "faultwise.")
    ]
    results = [doctest.testmod(module) for module in modules]
    results += [doctest.testfile(str(page), module_relative=False) for page in PAGES]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 20


@pytest.mark.parametrize("text", blocks("toml"))
def test_model_files(write, diagnose, text):
    if "[system]" in text or "[process]" in text:
        assert command("analyze", write(text)).returncode == 0
    else:
        assert diagnose([line(0, CE)], model=write(text)).events == 1


@pytest.mark.parametrize("text", blocks("console"))
def test_commands_print_what_is_shown(beside_examples, text):
    for step in text.split("$ faultwise ")[1:]:
        typed, shown = step.split("\n", 1)
        assert typed_in(typed) == shown


@pytest.mark.parametrize("text", [text for text in blocks("sh") if text.startswith("faultwise ")])
def test_commands_run(beside_examples, text):
    """Those on the examples run whole, and the flags of those on a user's files must exist."""
    for typed in re.findall(r"faultwise (.*)", text):
        if "examples/" in text or typed.startswith("simulate"):
            typed_in(typed)
        else:
            known = command(typed.split()[0], "--help").stdout.replace("]", " ").split()
            assert set(re.findall(r"--[\w-]+", typed)) <= set(known)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
