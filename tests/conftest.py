import importlib.util
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from flashgym.cli import main
from flashgym.cli.first_start import compiling_ahead

# Seeded, and without deadlines: the first example of a test may wait for the compiler.
settings.register_profile(
    "flashgym",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("flashgym")

ROOT = Path(__file__).parent.parent
# The tests start many processes, and each would take seconds to compile its imports again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile once, on all cores, before the workers of pytest-xdist would each do it all."""
    if session.config.getoption("numprocesses", None) and not hasattr(
        session.config, "workerinput"
    ):
        with compiling_ahead(lambda share, status: None, ROOT / "tests" / "warm_up.py"):
            pass


def require(present, reason):
    """Skip a test that lacks what it needs, except in CI, which must have everything."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of real maps and demand, which is not part of the repository."""
    folder = Path(os.environ.get("FLASHGYM_DATA", ROOT.parent / "shared" / "data"))
    require(folder.is_dir(), "no real data: set FLASHGYM_DATA to its folder")
    return folder


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Write NAME.csv for each keyword, into the working folder."""
    monkeypatch.chdir(tmp_path)

    def write(**tables):
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text, "utf-8")
        return {name: f"{name}.csv" for name in tables}

    return write


@pytest.fixture
def command(capsys):
    """Run a command line, and give its status, output and messages."""

    def run(*words):
        return main(list(map(str, words))), *capsys.readouterr()

    return run


def need(*modules):
    """Skip a test whose libraries are not installed, except in CI."""
    for module in modules:
        require(importlib.util.find_spec(module), f"needs {module}")


def need_torch():
    require(importlib.util.find_spec("stable_baselines3"), 'needs the "learn" extra')
