"""Each example in the README and the docs runs, and each link between them leads somewhere."""

import importlib
import importlib.util
import os
import re
import shlex
import subprocess
import sys

import pytest

from tests.conftest import ROOT, require

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
ONE_CORE = {"LOKY_MAX_CPU_COUNT": "1"}  # so that commands start no workers unless they are told to


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return re.findall(r"^```(python|bash)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def as_python(script):
    """A shell script. Its plain flashgym commands run in one process, which saves their imports."""
    parts = re.split(r"^flashgym ([^|<>$&*;\n]*)$", script.replace("\\\n", ""), flags=re.M)
    for index, part in enumerate(parts):
        if index % 2:
            yield f"assert _main({shlex.split(part, comments=True)!r}) == 0"
        elif part.strip():
            yield f"_subprocess.run(['bash', '-euc', {part!r}], check=True)"


@pytest.mark.skipif(os.name == "nt", reason="the examples need bash")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_examples_run(page, tmp_path):
    """A page's blocks run in order, in an empty folder, and its Python in one namespace."""
    if "stable_baselines3" in str(blocks(page)):
        require(importlib.util.find_spec("stable_baselines3"), 'needs the "learn" extra')
    (tmp_path / "bin").mkdir()
    for name, arguments in {"flashgym": "-m flashgym", "python": ""}.items():
        (tmp_path / "bin" / name).write_text(
            f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n'
        )
        (tmp_path / "bin" / name).chmod(0o755)
    lines = ["import subprocess as _subprocess", "from flashgym.cli import main as _main"]
    for language, code in blocks(page):
        lines += [code] if language == "python" else as_python(code)
    (tmp_path / "work").mkdir()
    path = f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(lines)],
        cwd=tmp_path / "work",
        env=os.environ | ONE_CORE | {"PATH": path, "PYTHONPATH": str(ROOT), "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_lists_exactly_the_public_names():
    listed = {}
    for section in (ROOT / "docs" / "reference.md").read_text("utf-8").split("\n## `")[1:]:
        listed[section.split("`")[0]] = set(re.findall(r"^\| `(\w+)", section, re.M))
    folders = [*(ROOT / "flashgym").iterdir(), ROOT / "agents", ROOT / "baselines"]
    packages = [
        "flashgym",
        *(f"flashgym.{f.name}" for f in folders if (f / "__init__.py").exists()),
    ]
    if importlib.util.find_spec("stable_baselines3"):
        packages.append("flashgym.agents.sb3")
    else:
        del listed["flashgym.agents.sb3"]
    public = {name: set(getattr(importlib.import_module(name), "__all__", ())) for name in packages}
    assert listed == {name: names for name, names in public.items() if names}
