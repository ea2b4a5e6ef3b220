"""Flash delivery: a Gymnasium environment, the published dispatchers, and fleet sizing.

Importing the package registers its environments. Everything else loads on first use, so that
the command line starts at once.
"""

import importlib
from pathlib import Path
from types import ModuleType

import gymnasium

from flashgym._errors import InfeasibleDecision, InputError
from flashgym._version import VERSION

__version__ = VERSION
__all__ = ["InfeasibleDecision", "InputError"]

# In a checkout, baselines/ and agents/ lie beside this folder; a wheel has them inside it.
if not (Path(__file__).parent / "baselines").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

gymnasium.register("flashgym/FlashDelivery-v0", entry_point="flashgym.envs:FlashDeliveryEnv")
gymnasium.register("flashgym/TripScoring-v0", entry_point="flashgym.envs:TripScoringEnv")
gymnasium.register("flashgym/TripChoice-v0", entry_point="flashgym.envs:TripChoiceEnv")


def __getattr__(name: str) -> ModuleType:
    """Import a subpackage on first use, so that `flashgym.sizing` needs no import of its own."""
    if not any((Path(folder) / name / "__init__.py").is_file() for folder in __path__):
        raise AttributeError(f"module 'flashgym' has no attribute {name!r}")
    return importlib.import_module(f"flashgym.{name}")
