"""The package's two errors, and the checks that raise them."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real


class InputError(ValueError):
    """A file, setting or argument is wrong. The message names the cause."""


class InfeasibleDecision(InputError):
    """A decision breaks a rule. The simulator is left as it was."""


@contextmanager
def reading(stored: object) -> Iterator[None]:
    """Blame what goes wrong in the block on a file or folder that flashgym once wrote."""
    try:
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{stored} is damaged: {type(error).__name__}: {error}") from error


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The closest of `choices` as a question, or else all of them."""
    choices = list(choices)
    close = difflib.get_close_matches(str(word), choices, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(choices)}."


def install_hint(extra: str) -> str:
    """How to get one of the package's extras."""
    return f"pip install 'flashgym[{extra}]' (in a clone: '.[{extra}]')"


def check_number(
    name: str, value: object, *, low: float = 0, high: float = 1e9, above: bool = False
) -> float:
    """`value` as a float from `low` to `high`; with `above`, `low` itself is refused."""
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if number < low or (above and number == low):
        raise InputError(f"{name} must be {'above' if above else 'at least'} {low:g}, not {value}")
    if number > high:
        raise InputError(f"{name} must be at most {high:,.0f}, not {value}")
    return number


def check_count(name: str, value: object, *, low: int = 0, high: float = 1e9) -> int:
    """`value` as a whole number from `low` to `high`."""
    if type(value) is int and low <= value <= min(high, 2**53):
        return value
    number = check_number(name, value, low=low, high=high)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(number)


def check_flag(name: str, value: object) -> None:
    """Refuse anything but true and false."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """`value`, if it is one of `choices`."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}. {suggestion(value, choices)}")
    return value
