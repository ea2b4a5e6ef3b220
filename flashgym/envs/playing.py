"""The state that an `Actor` is deciding on, which environments then show in place of their own.

A wrapper or a model may read ``env.unwrapped.state``, often through a closure that nothing else
can reach. While an actor decides, that gives the state being played, and not the last one of
training.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from flashgym.dispatch import Trips
from flashgym.simulation import State


class Played(NamedTuple):
    """A state, and the trips that the action is about, if it is about any."""

    state: State
    trips: Trips | None


PLAYED: ContextVar[Played | None] = ContextVar("played", default=None)


@contextmanager
def playing(state: State, trips: Trips | None = None) -> Iterator[None]:
    """Let the environments show this state and these trips."""
    token = PLAYED.set(Played(state, trips))
    try:
        yield
    finally:
        PLAYED.reset(token)
