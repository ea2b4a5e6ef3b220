"""Which flashgym this is, for the results that it writes."""

import functools
import json
import platform
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path

VERSION = "0.3.0"


def release() -> dict[str, str]:
    """The version, and the commit where that is known."""
    return {"flashgym": VERSION} | ({"commit": _commit()} if _commit() else {})


def versions() -> dict[str, str]:
    """The same, with the versions of all else that results depend on."""
    return release() | {"python": platform.python_version()} | _libraries()


@functools.cache
def _libraries() -> dict[str, str]:
    return {n: metadata.version(n) for n in ("gymnasium", "highspy", "numba", "numpy", "scipy")}


@functools.cache
def _commit() -> str:
    """A checkout knows its commit, which ends in "-dirty" if files have changed since. An installed
    package knows it only if it was installed from a git address."""
    root = Path(__file__).parent.parent
    with suppress(OSError, ValueError, KeyError, ImportError, subprocess.SubprocessError):
        if (root / ".git").exists() and (root / "CITATION.cff").exists():
            command = ["git", "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]
            return subprocess.run(command, cwd=root, capture_output=True, text=True).stdout.strip()
        origin = metadata.distribution("flashgym").read_text("direct_url.json")
        return str(json.loads(origin or "{}")["vcs_info"]["commit_id"][:12])
    return ""
