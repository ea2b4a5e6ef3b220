"""A table of text as LaTeX or Markdown, for a paper or a README."""

import re
from pathlib import Path

from flashgym._atomic import atomic_file
from flashgym._errors import InputError
from flashgym.experiments.comparison import Table

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}",
    "±": r"$\pm$", "–": "--", "\n": " ",
}  # fmt: skip


def latex(table: Table) -> str:
    """A `table` environment. It needs the package booktabs."""

    def text(cell: str) -> str:
        return re.sub(r"^-(?=\d)", "$-$", cell.translate(str.maketrans(_LATEX)))

    header, *rows = (" & ".join(map(text, row)) + r" \\" for row in (table.header, *table.rows))
    lines = [
        r"\begin{table}", r"\centering", rf"\caption{{{text(table.title)}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", r"\end{table}",
    ]  # fmt: skip
    return "\n".join(lines) + "\n"


def markdown(table: Table) -> str:
    """The title, and a table in GitHub's form."""

    def text(cell: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", cell.replace("\n", " "))

    header, *rows = (f"| {' | '.join(map(text, row))} |" for row in (table.header, *table.rows))
    rule = "|---|" + "--:|" * (len(table.header) - 1)
    return "\n".join([text(table.title), "", header, rule, *rows]) + "\n"


_FORMS = {".tex": latex, ".md": markdown}


def check_table_path(path: Path) -> None:
    """Refuse a file that `write_tables` could not write, before the work that it is to hold."""
    if path.suffix.lower() not in _FORMS:
        raise InputError(f"{path} must end in .tex for LaTeX, or in .md for Markdown")
    if path.is_dir():
        raise InputError(f"{path} is a folder: name a file for the table")


def write_tables(tables: list[Table], path: Path) -> None:
    """Write tables in the form that the file's ending stands for, whole or not at all."""
    with atomic_file(path) as scratch:
        scratch.write_text("\n".join(map(_FORMS[path.suffix.lower()], tables)), "utf-8")
