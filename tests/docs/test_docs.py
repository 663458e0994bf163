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
from msgspec.structs import fields

from ullage.network import model
from ullage_cli.main import build_app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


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
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_manual_builds_as_a_site_with_a_search(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "K-factor" in (tmp_path / "search" / "search_index.json").read_text()


def test_every_column_and_setting_is_in_the_manual():
    text = (ROOT / "docs" / "network.md").read_text()
    kinds = (model.Settings, model.Depot, model.Tank, model.Vehicle, model.Driver, model.Source, model.Order)
    kinds += (model.Place, model.Product)
    assert [field.name for kind in kinds for field in fields(kind) if not re.search(rf"`\[?{field.name}\b", text)] == []
