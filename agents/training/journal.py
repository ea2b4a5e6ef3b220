"""The folder beside a policy file: the log, the learning curve and the checkpoint."""

import json
import zipfile
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from flashgym._arrays import Array
from flashgym._atomic import atomic_file
from flashgym._errors import InputError
from flashgym.tables.output import write_table

FORMAT_VERSION = 2
_COLUMNS = ("round", "seconds", "training_objective", "loss", "validation")
_PROGRESS = "progress.json"


@dataclass
class Progress:
    """How far training has come.

    Attributes
    ----------
    log
        A row for each round. `validation` is the objective as a share of VGA's.
    best
        The best policy so far, as its file has it.
    """

    settings: dict[str, Any]
    baseline: list[float] = field(default_factory=list)
    log: list[dict[str, float]] = field(default_factory=list)
    best: dict[str, Any] | None = None
    format_version: int = FORMAT_VERSION


class Journal:
    """Reads and writes the folder ``FILE.training/`` beside a policy file."""

    def __init__(self, policy_path: Path) -> None:
        self.folder = policy_path.with_name(f"{policy_path.name}.training")
        self._checkpoint = self.folder / "checkpoint.npz"

    @property
    def unfinished(self) -> bool:
        """Whether there is a training to carry on with."""
        return self._checkpoint.exists()

    def resume(self, settings: dict[str, Any]) -> tuple[Progress, dict[str, Array]] | None:
        """The progress and the method's state of an unfinished training, if there is one."""
        if not self.unfinished:
            return None
        advice = f"Delete {self.folder} to start afresh"
        try:
            with np.load(self._checkpoint, allow_pickle=False) as stored:
                state = dict(stored)
            progress = Progress(**json.loads(str(state.pop(_PROGRESS))))
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(f"the checkpoint {self._checkpoint} is damaged. {advice}") from None
        if progress.format_version != FORMAT_VERSION:
            raise InputError(f"{self._checkpoint} is from another version of flashgym. {advice}")
        if other := [
            key for key, old in progress.settings.items() if not _agrees(old, settings.get(key))
        ]:
            raise InputError(
                f"{self.folder} holds an unfinished training with another {other[0]}. {advice}, "
                "or write to another file"
            )
        return progress, state

    def write(self, progress: Progress, state: dict[str, Array]) -> None:
        """Write the checkpoint and the log."""
        arrays: dict[str, Any] = {**state, _PROGRESS: json.dumps(asdict(progress))}
        with atomic_file(self._checkpoint) as scratch:
            np.savez(scratch, **arrays)
        with atomic_file(self.folder / "log.csv", may_be_open=True) as scratch:
            write_table(scratch, {n: [row.get(n) for row in progress.log] for n in _COLUMNS})

    def draw(self, progress: Progress) -> None:
        """Draw the learning curve."""
        from matplotlib.figure import Figure

        points = [
            (r["seconds"] / 60, 100 * r["validation"]) for r in progress.log if "validation" in r
        ]
        figure = Figure(figsize=(6, 3.6), layout="constrained")
        axes = figure.subplots()
        axes.axhline(100, color="0.5", linestyle="--", label="vga")
        axes.plot(
            *zip(*points, strict=True), "o-", color="#0072B2", label=progress.settings["method"]
        )
        axes.set(xlabel="Training time (min)", ylabel="Validation objective (% of VGA's)")
        axes.set_xlim(left=0)
        axes.legend(frameon=False)
        with atomic_file(self.folder / "curve.png", may_be_open=True) as scratch:
            figure.savefig(scratch, dpi=150)

    def finish(self) -> None:
        """Remove the checkpoint, so that the next training starts afresh."""
        self._checkpoint.unlink(missing_ok=True)


def _agrees(old: Any, new: Any) -> bool:
    """Whether a setting matches the checkpoint's.

    Keys that the checkpoint lacks are not compared, since the digest under "dataset" covers them.
    """
    if isinstance(old, dict) and isinstance(new, dict):
        return all(_agrees(value, new.get(key)) for key, value in old.items())
    return bool(old in (new, "demand.csv"))  # a checkpoint may give any orders that name
