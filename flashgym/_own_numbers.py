"""Calling a user's function that is to give a number: a reward or a KPI."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

from flashgym._errors import InputError


def number_from(
    function: Callable[[Any], Any], argument: Any, who: str, *, optional: bool = False
) -> Any:
    """The function's result as a finite float, or None if that is `optional`.

    Anything else is an `InputError` that begins with `who`.
    """
    try:
        given = function(argument)
        value = given.item() if getattr(given, "shape", None) == () else given  # NumPy's or torch's
        if isinstance(value, Real) and math.isfinite(value):
            return float(value)
    except Exception as error:
        raise InputError(f"{who} failed with {type(error).__name__}: {error}") from error
    if given is None and optional:
        return None
    wanted = "a finite number" + ", or None for no value" * optional
    raise InputError(f"{who} must return {wanted}, not {repr(given)[:200]}")
