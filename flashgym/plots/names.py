"""What results and their settings are called in figures and reports."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from flashgym.experiments.comparison import label_of
from flashgym.experiments.grid import value_text
from flashgym.scenario.settings.files import is_as_in_version_1

Summary = Mapping[str, Any]

_LONGEST_VARIANT = 40


def result_names(summaries: Mapping[Path, Summary]) -> dict[Path, str]:
    """What to call each result, given by its absolute folder, so that no two experiments mix.

    A run goes by its agent, behind the sub-folder that it is in. Where that fits two runs of one
    day, and for a fleet plan, the folder's own name stands in for the agent's. Where the runs
    in one folder are of several scenarios, the settings in which they differ are added.
    """
    top = Path(os.path.commonpath([folder.parent for folder in summaries]))
    runs = {
        folder: (folder.parent, s.get("agent"), s.get("seed")) for folder, s in summaries.items()
    }
    uses, variants, names = Counter(runs.values()), _variants(summaries), {}
    for folder, (parent, agent, seed) in runs.items():
        own = agent + variants[folder] if agent and uses[parent, agent, seed] == 1 else folder.name
        names[folder] = "/".join([*parent.relative_to(top).parts, label_of(summaries[folder], own)])
    return names


def counted(number: int, noun: str) -> str:
    """As in "1 day" and "1,200 orders"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Iterable[str], most: int = 4) -> str:
    """As in "a, b and c", with at most `most` items, the last of which may count the rest."""
    *first, last = names = list(dict.fromkeys(names))
    if len(names) > most:
        first, last = names[: most - 1], f"{len(names) - most + 1:,} more"
    return f"{', '.join(first)} and {last}" if first else last


def settings_of(summary: Summary) -> dict[str, str]:
    """A run's settings, but for those that an agent may choose and those that version 1 implies."""
    flat = _flat(summary.get("config", {}))
    return {k: _text(v) for k, v in flat if k != "decide_on" and not is_as_in_version_1(k, v)}


def flat_settings(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Nested settings as dotted keys and text."""
    return ((key, _text(value)) for key, value in _flat(settings))


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:.10g}"
    return value_text(value)


def _variants(summaries: Mapping[Path, Summary]) -> dict[Path, str]:
    """For each run, its values of the settings in which the runs beside it differ."""
    beside: dict[Path, dict[Path, dict[str, str]]] = {}
    for folder, summary in summaries.items():
        if "agent" in summary:
            beside.setdefault(folder.parent, {})[folder] = settings_of(summary)
    variants: dict[Path, str] = {}
    for runs in beside.values():
        keys = dict.fromkeys(key for settings in runs.values() for key in settings)
        differing = [key for key in keys if len({each.get(key) for each in runs.values()}) > 1]
        texts = {
            folder: ", ".join(f"{key}={settings.get(key, '–')}" for key in differing)
            for folder, settings in runs.items()
        }
        if max(map(len, texts.values())) > _LONGEST_VARIANT:
            order = list(dict.fromkeys(texts.values()))
            texts = {folder: f"scenario {order.index(text) + 1}" for folder, text in texts.items()}
        variants |= {folder: f" ({text})" if text else "" for folder, text in texts.items()}
    return variants
