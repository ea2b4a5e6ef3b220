"""One HTML file with the tables, the figures and a replay of some results."""

import base64
import hashlib
import os
import warnings
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

import jinja2

import flashgym
from flashgym._atomic import atomic_file
from flashgym._errors import InputError, reading
from flashgym.plots import style
from flashgym.plots.inputs import Folder
from flashgym.plots.report.answers import title_of
from flashgym.plots.report.designs import designs
from flashgym.plots.report.findings import Findings
from flashgym.plots.report.sections import SECTIONS

_SCRIPTS = ("day.js", "map.js", "details.js", "chart.js", "gestures.js", "replay.js")


def write_report(
    folders: Folder | Iterable[Folder], path: Folder, *, seed: int | None = None
) -> None:
    """Write a page that works offline, for the results of evaluation, fleet sizing or design.

    Parameters
    ----------
    folders
        One or more result folders, or folders with results below them.
    path
        The HTML file.
    seed
        The day that is drawn and replayed; by default the first that most agents ran.
    """
    path = Path(path)
    if path.is_dir() or (path.exists() and path.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"will not replace {path}: it is not an HTML file")
    given = [folders] if isinstance(folders, str | os.PathLike) else folders
    page = _page(Findings([Path(folder) for folder in given], seed))
    with atomic_file(path) as scratch:
        # Bytes, as the browser checks the script against its hash, line ends and all.
        scratch.write_bytes(page.encode("utf-8", "replace"))


def _page(findings: Findings) -> str:
    with reading(f"a summary.json in {findings.root}"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser finds a font
        makers = [designs, *(SECTIONS if findings.results else ())]
        sections = [section for make in makers for section in make(findings)]
        title = title_of(findings)
    script = "\n".join(map(_source, _SCRIPTS))
    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html").render(
        title=title,
        subtitle=findings.description(),
        version=flashgym.__version__,
        sections=sections,
        styles=_source("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        colour=style.colour,
        urgency=style.URGENCY,
        loads=style.load_colours([share / 6 for share in range(7)]),
    )


def _source(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
