"""The summary.json that heads each result folder."""

import json
import os
from pathlib import Path
from typing import Any

from flashgym._errors import InputError, check_count

FORMAT_VERSION = 3
SUMMARY = "summary.json"


def write_summary(folder: Path, kind: str, content: dict[str, Any]) -> None:
    """Write `content` with the format version, and the `kind` of result that the folder holds."""
    summary = {"format_version": FORMAT_VERSION, "kind": kind, **content}
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", "utf-8")


def read_summary(folder: Path) -> dict[str, Any]:
    """A result folder's summary, if this version can read the folder."""
    path = folder / SUMMARY
    if not path.is_file():
        reason = f"it has no {SUMMARY}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a finished result: {reason}")
    try:
        summary = json.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    if not isinstance(summary, dict) or not {"format_version", "kind"} <= summary.keys():
        raise InputError(f"{path} is not a flashgym summary: it has no format_version and kind")
    version = check_count(f"{path}: format_version", summary["format_version"], low=1)
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this flashgym reads up to "
            f"{FORMAT_VERSION}: upgrade flashgym"
        )
    return summary


def result_folders(folder: Path) -> list[Path]:
    """`folder` if it is a result, or else the results below it, in order of name."""
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}")
    inside = [path for path in sorted(folder.iterdir()) if path.is_dir() and path.name[0] != "."]
    if any((folder / name).is_file() for name in (SUMMARY, "moves.csv")):  # or a damaged run
        return [folder]
    return [result for path in inside if not path.is_symlink() for result in result_folders(path)]


def check_replaceable(folder: Path) -> None:
    """Refuse to replace a folder that holds anything but a result, or that is in use."""
    if Path.cwd().is_relative_to(folder.resolve()) or os.path.ismount(folder):
        raise InputError(
            f"a result replaces its folder whole, and {folder} is a working folder or a mount "
            f"point: name one inside it, such as {folder / 'result'}"
        )
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        try:
            read_summary(folder)
        except InputError as error:
            raise InputError(f"will not replace {folder}: {error}") from None
