"""What a dispatcher tells the simulator."""

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from types import MappingProxyType
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from flashgym._arrays import Ints, frozen, same
from flashgym._errors import InfeasibleDecision
from flashgym.simulation.plans import NONE, Pickup, Plans, Stop
from flashgym.simulation.state import State

_NOBODY = frozen(np.zeros(0, np.int64))


class Decision:
    """New plans for any of the vehicles. A vehicle that is not named carries on.

    Its parts are read-only. To change one, make another, as in
    ``Decision(old.plans | {3: stops}, wait_at=old.wait_at)``.

    Parameters
    ----------
    plans
        By vehicle, the stops that replace its plan. They must deliver all that it has on board,
        and all that they pick up. A new plan also clears the vehicle's waiting place.
    wait_at
        By vehicle, the node to drive to when it has no stops left.
    reject
        Open orders to ignore at once.
    notes
        Any figures about the decision. The day's summary has their sums.

    Examples
    --------
    >>> Decision({0: [Pickup(order=7, depot=12), Dropoff(order=7)]}, wait_at={0: 12}).wait_at[0]
    12
    """

    def __init__(
        self,
        plans: Mapping[int, Sequence[Stop]] | None = None,
        *,
        wait_at: Mapping[int, int] | None = None,
        reject: Iterable[int] = (),
        notes: Mapping[str, float] | None = None,
    ) -> None:
        self._notes = _figures(_mapping(notes, "notes", "{name: number}"))
        plans = _mapping(plans, "plans", "{vehicle: [stops]}")
        wait_at = _mapping(wait_at, "wait_at", "{vehicle: node}")
        if not isinstance(reject, Iterable):
            raise InfeasibleDecision(f"reject must be a list of orders, not {reject!r}")
        self._vehicles = _whole(plans, "a vehicle")
        self._plans = _as_arrays(plans)
        self._waiting = _whole(wait_at, "a vehicle")
        self._wait_at = _whole(wait_at.values(), "a waiting place")
        self._reject = np.unique(_whole(reject, "a rejected order"))

    @classmethod
    def _of_arrays(
        cls, vehicles: Ints, plans: Plans, waiting: Ints, wait_at: Ints, reject: Sequence[int] = ()
    ) -> Self:
        decision = cls.__new__(cls)
        decision._notes = {}
        decision._vehicles, decision._plans = vehicles, plans
        decision._waiting, decision._wait_at = waiting, wait_at
        decision._reject = np.fromiter(reject, np.int64) if reject else _NOBODY
        return decision

    @property
    def plans(self) -> MappingProxyType[int, tuple[Stop, ...]]:
        """The new stops, by vehicle."""
        rows = enumerate(self._vehicles.tolist())
        return MappingProxyType({v: tuple(self._plans.stops(row)) for row, v in rows})

    @property
    def wait_at(self) -> MappingProxyType[int, int]:
        """The new waiting places, by vehicle."""
        pairs = zip(self._waiting.tolist(), self._wait_at.tolist(), strict=True)
        return MappingProxyType(dict(pairs))

    @property
    def reject(self) -> tuple[int, ...]:
        """The orders rejected."""
        return tuple(self._reject.tolist())

    @property
    def notes(self) -> MappingProxyType[str, float]:
        """The figures about the decision."""
        return MappingProxyType(self._notes)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Decision)
            and (self.plans, self.wait_at) == (other.plans, other.wait_at)
            and same(self._reject, other._reject)
        )

    def __repr__(self) -> str:
        return f"Decision({self.plans}, wait_at={self.wait_at}, reject={list(self.reject)})"


@runtime_checkable
class Dispatcher(Protocol):
    """Anything that turns a state into a decision."""

    def decide(self, state: State) -> Decision:
        """The decision to take in `state`."""
        ...


def _mapping(given: Any, name: str, form: str) -> Mapping[Any, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InfeasibleDecision(f"{name} must be a dict, {form}, not {given!r}")
    return given or {}


def _figures(notes: Mapping[str, float]) -> dict[str, float]:
    """Checked now, since a NaN would show only when the finished day is saved."""
    for name, value in notes.items():
        if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
            raise InfeasibleDecision(f"note {name!r} must be a finite number, not {value!r}")
    return {str(name): float(value) for name, value in notes.items()}


def _whole(values: Iterable[int], what: str) -> Ints:
    values = list(values)
    try:
        return np.array([operator.index(value) for value in values], np.int64)
    except (TypeError, OverflowError):
        raise InfeasibleDecision(f"{what} must be a whole number; got {values}") from None


def _as_arrays(plans: Mapping[int, Sequence[Stop]]) -> Plans:
    for vehicle, stops in plans.items():
        listed = isinstance(stops, Sequence) and all(isinstance(stop, Stop) for stop in stops)
        if not listed:
            raise InfeasibleDecision(
                f"vehicle {vehicle}: a plan is a list of Pickup and Dropoff, not {stops!r}"
            )
    arrays = Plans.empty(len(plans), max(map(len, plans.values()), default=0))
    for row, (vehicle, stops) in enumerate(plans.items()):
        pickups = [i for i, stop in enumerate(stops) if isinstance(stop, Pickup)]
        depots = _whole((stops[i][-1] for i in pickups), f"vehicle {vehicle}: a depot")
        if NONE in depots:
            raise InfeasibleDecision(f"vehicle {vehicle} cannot load at node -1: it is no depot")
        arrays.length[row] = len(stops)
        arrays.order[row, : len(stops)] = _whole((s.order for s in stops), "an order")
        arrays.depot[row, pickups] = depots
    return arrays
