"""What MkDocs adds to the Markdown pages: the API from the docstrings, and the commands' flags."""

import argparse
import html
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parent.parent
FLAGS = "<!-- The site lists each command's flags here. -->"
PROMISE = (
    "This page is made from the docstrings. [Public names](../reference.md) says what later "
    "releases keep, and which classes have no public constructor."
)
_sources = tempfile.TemporaryDirectory()


class OwnDefaults(griffe.Extension):
    """Parameters that a docstring describes together would all show the first one's default."""

    def on_package(self, *, pkg: griffe.Object, **_: Any) -> None:
        for each in _objects(pkg):
            if each.docstring and isinstance(each, griffe.Function | griffe.Class):
                _restore_defaults(each.docstring, each.parameters)


class NoPrivateConstructors(griffe.Extension):
    """A class that takes private arguments is not for users to make, so they are not shown."""

    def on_package(self, *, pkg: griffe.Object, **_: Any) -> None:
        for each in _objects(pkg):
            if isinstance(each, griffe.Class) and any(p.name[0] == "_" for p in each.parameters):
                each.members.pop("__init__", None)


def _objects(parent: griffe.Object) -> Iterator[griffe.Object]:
    """All that is defined in `parent`, and then itself."""
    for member in parent.members.values():
        if not member.is_alias:
            yield from _objects(member)
    yield parent


def _restore_defaults(docstring: griffe.Docstring, parameters: griffe.Parameters) -> None:
    for section in docstring.parsed:
        if section.kind is griffe.DocstringSectionKind.parameters:
            for entry in section.value:
                if entry.name in parameters:
                    own = parameters[entry.name]
                    entry.annotation, entry.value = own.annotation, own.default


def public_names() -> dict[str, list[str]]:
    """The names of each package, as reference.md lists them."""
    sections = (ROOT / "docs" / "reference.md").read_text("utf-8").split("\n## `")[1:]
    return {text.split("`")[0]: re.findall(r"^\| `(\w+)", text, re.M) for text in sections}


@event_priority(100)  # before mkdocstrings reads its settings
def on_config(config: MkDocsConfig) -> None:
    """Lay the sources out as in the wheel, and give each package a place in the navigation."""
    package = Path(_sources.name) / "flashgym"
    shutil.rmtree(package, ignore_errors=True)
    skip = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "flashgym", package, ignore=skip)
    for folder in "agents", "baselines":
        shutil.copytree(ROOT / folder, package / folder, ignore=skip)
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [_sources.name]

    reference = next(part["Reference"] for part in config.nav if "Reference" in part)
    api = next(part["Python API"] for part in reference if "Python API" in part)
    api.extend({name: f"api/{name}.md"} for name in public_names())


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add a page for each package."""
    for package, names in public_names().items():
        entries = "\n\n".join(f"::: {package}.{name}" for name in names)
        content = f"# {package}\n\n{PROMISE}\n\n{entries}"
        files.append(File.generated(config, f"api/{package}.md", content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Link public names to their docstrings, fill in the flags, and keep intervals whole."""
    if page.file.src_uri == "reference.md":
        head, *sections = markdown.split("\n## `")
        return "\n## `".join([head, *map(_linked, sections)])
    if FLAGS in markdown:
        return markdown.replace(FLAGS, "\n".join(_commands()))
    return markdown.replace(" ± ", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}")


def _linked(section: str) -> str:
    package = section.split("`")[0]
    link = rf"| [\1](api/{package}.md#{package}.\2)"
    return re.sub(r"^\| (`(\w+)[^`]*`)", link, section, flags=re.M)


def _commands() -> Iterator[str]:
    sys.path.insert(0, str(ROOT))  # describe this checkout, whatever is installed
    from flashgym.cli.main import COMMANDS, _parser

    for name in COMMANDS:
        yield from _flags(_subcommands(_parser(name))[name])


def _subcommands(parser: argparse.ArgumentParser) -> dict[str, argparse.ArgumentParser]:
    groups = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {name: command for group in groups for name, command in group.choices.items()}


def _flags(parser: argparse.ArgumentParser) -> Iterator[str]:
    """The lines of a command's section, or of a section for each of its own commands."""
    if kinds := _subcommands(parser):
        for kind in kinds.values():
            yield from _flags(kind)
        return
    yield f"\n## `{parser.prog}`\n\n{parser.description}\n\n| Flag | Meaning |\n|---|---|"
    formatter = parser._get_formatter()
    for action in parser._actions:
        if action.dest != "help" and action.help != argparse.SUPPRESS:
            meaning = formatter._expand_help(action) if action.help else ""
            meaning = html.escape(meaning).replace("|", "&#124;").replace("*", "&#42;")
            yield f"| `{formatter._format_action_invocation(action)}` | {meaning} |"
