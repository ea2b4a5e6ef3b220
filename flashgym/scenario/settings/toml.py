"""Reading a scenario file's TOML, however an editor has saved it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from flashgym._errors import InputError
from flashgym.tables.sources.files import decode, read_bytes

MAX_BYTES = 2**24
MAX_NESTING = 20
# Long dotted keys take tomllib quadratic time and memory, so they are refused before it starts.
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^[ \t\[]*+|[{{,][ \t]*+)(?:{_KEY_PART}){{{MAX_NESTING}}}", re.M)
_HINTS = {
    r"\xa0": "The line has a no-break space: type it again.",
    r"[\u201c\u201d\u2018\u2019]": 'Use straight quotes (") in place of curly ones.',
    r'"[^"]*\\': "Write a path with / or in 'single quotes'.",
    r"=\s*\d+,\d": "Decimals need a point.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
    r"=\s*([^\W\d]|\d+:\d|[./])": "Text needs quotes.",
}


def read_toml(path: Path) -> dict[str, Any]:
    """The settings in a TOML file."""
    content = read_bytes(path, MAX_BYTES)
    try:
        return _parse(re.sub(r"\r+\n?", "\n", decode(content)).rstrip("\x1a"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str) -> dict[str, Any]:
    if not text.strip():
        raise InputError("it is empty")
    too_deep = InputError(f"it is nested deeper than the limit of {MAX_NESTING}")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        settings = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{error}{_about_line(text, str(error))}") from None
    level: list[Any] = [settings]
    for _ in range(MAX_NESTING + 1):
        parts = [each.values() if isinstance(each, dict) else each for each in level]
        level = [value for part in parts for value in part if isinstance(value, dict | list)]
    if level:
        raise too_deep
    return settings


def _about_line(text: str, message: str) -> str:
    """The line that `message` points to, and what is usually wrong with a line like it."""
    found = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1 if found else -1].strip()[:200]
    hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
    return f": {line}\n{hint}".rstrip() if line else ""
