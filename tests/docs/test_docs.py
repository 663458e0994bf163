"""Every ```sh block of the manual is run. Commands that install, serve or measure are in ```console blocks: those
must at least name real commands, options, make targets and files."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from tests.docs import reference

from ullage.network import model
from ullage_cli.main import build_app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def pages(language=None):
    found = [page for page in PAGES if language is None or blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.stem)


@pages("sh")
def test_the_commands_of_a_page_run_in_order(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = ["bash", "-euo", "pipefail", "-c", "\n".join(blocks(page, "sh"))]
    done = subprocess.run(script, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pages()
def test_every_command_that_a_page_mentions_exists(page):
    text = page.read_text()
    lines = [line for block in blocks(page, "console") for line in block.splitlines()] + re.findall(
        r"`([^`\n]+)`", text
    )
    commands, targets = typer.main.get_command(build_app()).commands, (ROOT / "Makefile").read_text()
    for line in lines:
        if found := re.search(r"(?:^|bin/|\$ )ullage ([a-z][^#|]*)", line):
            name, *words = shlex.split(found[1].rstrip("\\"))
            command = commands[name]
            command = getattr(command, "commands", {}).get(words[0] if words else "", command)
            known = {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}
            assert set(re.findall(r"--[a-z-]+", " ".join(words))) <= known | {"--help"}, line
        if found := re.match(r"(?:\$ )?make ([a-z-]+)", line):
            assert f"\n{found[1]}:" in targets, line
        for path in re.findall(
            r"\b(?:benchmarks|deploy|examples|tests|shared|services|simulators)/[\w/.-]+\.\w+", line
        ):
            assert (ROOT / path).exists(), line


@pages()
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in map(anchor_of, headings), anchor


def test_the_manual_builds_as_a_site_with_a_search(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "K-factor" in (tmp_path / "search" / "search_index.json").read_text()


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_generated_reference_is_current(name):
    written = (reference.FOLDER / f"{name}.md").read_text(encoding="utf-8")
    assert written == reference.page(name), "run `make reference`, or `python -m tests.docs.reference`"


def test_every_column_and_setting_says_what_it_means():
    tables = reference.page("columns") + reference.fields(model.Settings)
    assert re.findall(r"^\| (`\w+`) .*\|  \|$", tables, re.MULTILINE) == [], "give its field a docstring"


def test_the_readmes_figures_stand_in_the_benchmarks():
    """A figure may be rounded, as 8.36 is to 8.4."""

    def figures(text):
        return [found.replace(",", "") for found in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]

    headlines = (ROOT / "README.md").read_text().partition("## Figures")[2].partition("\n## ")[0]
    sections = re.split(r"^## ", (ROOT / "docs" / "benchmarks.md").read_text(), flags=re.MULTILINE)[1:]
    by_anchor = {anchor_of(section.partition("\n")[0]): section for section in sections}
    rows = [row for row in headlines.splitlines() if row.startswith("|") and figures(row)]
    assert rows
    for row in rows:
        linked = re.findall(r"benchmarks\.md#([\w-]+)", row)
        measured = [float(figure) for anchor in linked for figure in figures(by_anchor[anchor])]
        for figure in figures(re.sub(r"\]\(.*?\)", "", row)):
            half_step = 0.5 * 10 ** -len(figure.partition(".")[2]) + 1e-9
            assert any(abs(value - float(figure)) <= half_step for value in measured), f"{figure} in {row}"
