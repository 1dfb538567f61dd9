"""The manual's links lead somewhere, and its reference names every option, field and flag."""

import dataclasses
import re
from pathlib import Path

import pytest
import typer

from lipwise import Options, Result, Transcript
from lipwise_service.cli import build_app

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
FOLDERS = ("benchmarks", "client", "deploy", "docs", "engine", "examples", "models", "service")


def files(*suffixes):
    found = [*ROOT.iterdir(), *(path for folder in FOLDERS for path in (ROOT / folder).rglob("*"))]
    return [path for path in found if path.suffix in suffixes]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def links(page):
    """Each link within the repository, as a path and an anchor."""
    for target in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', prose(page)):
        name, _, anchor = target.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = [
        f"{page}: {path}#{anchor}"
        for page in files(".md")
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken


def test_the_pages_that_code_names_exist():
    sources = files(".py", ".js", ".md", ".yaml", ".toml")
    named = {name for path in sources for name in re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))}
    assert named
    assert not [name for name in named if not (ROOT / name).is_file()]


def test_the_index_lists_every_page():
    assert {path for path, _ in links(DOCS / "README.md")} == set(DOCS.resolve().glob("*/*.md"))


@pytest.mark.parametrize(
    ("kind", "page"), [(Options, "options"), (Result, "results"), (Transcript, "results")]
)
def test_every_field_has_a_row(kind, page):
    first_cells = " ".join(re.findall(r"^\|([^|]+)\|", prose(DOCS / "reference" / f"{page}.md"), re.M))
    assert not [field.name for field in dataclasses.fields(kind) if f"`{field.name}`" not in first_cells]


def test_the_reference_has_the_flags_of_the_commands():
    text = " ".join(prose(DOCS / "reference" / f"{page}.md") for page in ("cli", "options", "server"))
    described = set(re.findall(r"`(--[a-z-]+)", text))
    commands = typer.main.get_command(build_app()).commands.values()
    options = [
        parameter
        for command in commands
        for parameter in command.params
        if parameter.param_type_name == "option"
    ]
    spellings = [{*parameter.opts, *parameter.secondary_opts} for parameter in options]
    assert not [names for names in spellings if not names & described]
    assert described <= {"--help"}.union(*spellings)
