"""TripChoice-v0 with the trips dealt out: each vehicle sees and scores its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from flashgym._errors import InputError
from flashgym.dispatch import Assignment
from flashgym.envs.choice import ChoiceInterface
from flashgym.envs.interfaces import Offer
from flashgym.envs.observations import Field
from flashgym.envs.trip_choice import TripChoiceEnv

_OWN_ROWS = "trip_mask", "trip_features", "trip_orders"
_OWN_ROW = "vehicle_features", "vehicle_position"
_SHARED = "state", "order_mask", "order_features", "order_position", "order_index"


@dataclass(frozen=True, kw_only=True)
class VehicleInterface(ChoiceInterface):
    """Observations and actions are dicts by agent, and `max_trips` holds for each."""

    max_vehicles: int = 1  # no spare rows: each would be a possible agent
    _for_each_vehicle: ClassVar[bool] = True

    @property
    def own_fields(self) -> dict[str, Field]:
        """The arrays of one vehicle's observation."""
        fields = self.fields
        one = {name: fields[name]._replace(shape=fields[name].shape[1:]) for name in _OWN_ROW}
        one["vehicle_trip"] = fields["vehicle_trip"]._replace(shape=(1,))
        return {name: fields[name] for name in (*_OWN_ROWS, *_SHARED)} | one

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Those of one vehicle."""
        boxes = spaces.Dict({name: field.box() for name, field in self.own_fields.items()})
        return boxes, super().spaces()[1]

    def observe(self, offer: Offer) -> Any:
        """Each vehicle's arrays."""
        values, fields, observations = self._unpadded(offer.trips), self.own_fields, {}
        for v, (name, rows) in enumerate(_rows_by_agent(offer).items()):
            own = {key: values[key][rows] for key in _OWN_ROWS}
            own |= {key: values[key][v] for key in _OWN_ROW}
            own["vehicle_trip"] = values["vehicle_trip"][v : v + 1] - rows.start
            seen = values | own
            observations[name] = {key: field.padded(seen[key]) for key, field in fields.items()}
        return observations

    def assign(self, offer: Offer, action: Any) -> Assignment:
        """All vehicles' scores meet in one ILP."""
        agents = _rows_by_agent(offer)
        if not isinstance(action, Mapping):
            raise InputError(f"the actions are a dict by agent, not a {type(action).__name__}")
        if wrong := [name for name in (*agents, *action) if (name in agents) != (name in action)]:
            lack = "has no action" if wrong[0] in agents else "is no agent"
            raise InputError(f"{wrong[0]!r} {lack}")
        scores = np.zeros(len(offer.trips))
        for name, rows in agents.items():
            scores[rows] = self._checked(action[name], rows.stop - rows.start, f"{name}'s")
        return self._at_scores(offer, scores)


class VehicleChoiceEnv(TripChoiceEnv):
    """The one day behind `parallel_env`."""

    _kind_of_interface = VehicleInterface


def agent_names(count: int) -> list[str]:
    """The names of so many vehicles, in the order of their rows."""
    return [f"vehicle_{row}" for row in range(count)]


def _rows_by_agent(offer: Offer) -> dict[str, slice]:
    first = [*offer.trips._survey.idle_row.tolist(), len(offer.trips)]
    return dict(zip(agent_names(len(first) - 1), map(slice, first, first[1:]), strict=True))
