"""The manual's examples work, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from acquire.cli import app
from acquire.config.load import load_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    texts = (page.read_text("utf-8") for page in PAGES)
    return [block for text in texts for block in re.findall(rf"(?s)```{language}\n(.*?)```", text)]


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in blocks("python"):
        exec(example, names)
    assert (tmp_path / "own.scan").exists()


@pytest.mark.parametrize("example", blocks("yaml"), ids=lambda text: text.split(":")[0])
def test_the_config_examples_are_valid(tmp_path, example):
    (tmp_path / "config.yaml").write_text(example, "utf-8")
    assert load_config(tmp_path / "config.yaml") != load_config()


def test_the_command_examples_parse():
    lines = "".join(blocks("sh")).replace("\\\n", " ").splitlines()
    examples = [shlex.split(line)[1:] for line in lines if line.strip().startswith("backwall ")]
    assert len(examples) > 10
    for name, *arguments in examples:
        get_command(app).commands[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text("utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
