"""A snapshot's vehicles, as the simulator's `Vehicles`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flashgym._arrays import Floats
from flashgym._errors import suggestion
from flashgym._time import DAY
from flashgym.live.clock import Clock
from flashgym.live.ground import Ground
from flashgym.live.memory import Memory
from flashgym.live.orders import FURTHEST
from flashgym.live.records import Records, name_of, shown
from flashgym.scenario import World
from flashgym.scenario.terms import Roster
from flashgym.simulation import Activity
from flashgym.simulation._fleet import new_vehicles
from flashgym.simulation.plans import NONE
from flashgym.simulation.state import Vehicles
from flashgym.tables.columns.names import METRES, words

_ACTIVITIES = {each.name.lower(): each.value for each in Activity}
_OF_SHIFT = "on", "off", "break_start", "break_end"
_OF_WORK = "free_at", "parked_at", "leave_at", "held_until", "charged_at"
_UNKNOWN = -1


class Fleet:
    """The vehicles as they were read. A wrong one takes no new orders, but delivers its cargo.

    Attributes
    ----------
    rows
        Those that are in the state: the faultless ones, and all that have cargo.
    """

    def __init__(self, records: Records, clock: Clock, ground: Ground, laden: set[int]) -> None:
        self.records, self._now = records, clock.now
        self.nodes, self._metres = ground.places(records)
        known = {tuple(words(each.name)): each.name for each in ground.base.fleet}
        usual = ground.base.types_in_use[0].name
        self.types = [self._choice(row, "type", known, usual) for row in range(len(records))]
        doing = {(name,): value for name, value in _ACTIVITIES.items()}
        self._activity = np.array(
            [self._choice(row, "activity", doing, _UNKNOWN) for row in range(len(records))], int
        )
        self._times = times = {role: clock.read(records, role) for role in (*_OF_SHIFT, *_OF_WORK)}
        for role in _OF_WORK:
            far = times[role] > clock.now + FURTHEST
            records.refuse(far, role, "is over three days from now")
            times[role][far] = np.nan
        on, off = times["on"], times["off"]
        for row in np.flatnonzero(off < on).tolist():
            if clock.is_daily(records.values[row]["off"]):  # the shift runs past midnight
                begun = clock.now < off[row]
                on[row], off[row] = on[row] - DAY * begun, off[row] + DAY * (not begun)
        self._range = records.numbers("range_left", lambda t, r: t.numbers(r, low=0, units=METRES))
        self.rows = [
            row
            for row, name in enumerate(records.names)
            if name and (row in laden or row not in records.faults)
        ]

    def vehicles(self, world: World, memory: Memory, doors: list[int]) -> Vehicles:
        """The vehicles without their loads. One without a place is at its node in `doors`."""
        rows, now, records = self.rows, self._now, self.records
        kinds = {each.name: kind for kind, each in enumerate(world.types)}
        kind = np.array([kinds[self.types[row]] for row in rows], np.int64)
        index: dict[Any, int] = world.city.index
        if len(world.node_ids) > len(index):
            index = dict(zip(world.node_ids, range(len(world.node_ids)), strict=True))
        places = zip(rows, doors, strict=True)
        node = np.array([index.get(self.nodes[row], door) for row, door in places], np.int64)
        metres, times = self._metres[rows], {role: t[rows] for role, t in self._times.items()}
        for v in np.flatnonzero(np.isinf(world.home_time[kind, node])).tolist():
            away = np.hypot(*(world.positions - world.positions[node[v]]).T)
            node[v] = np.where(np.isinf(world.home_time[kind[v]]), np.inf, away).argmin()
            metres[v] += away[node[v]]
        fleet = new_vehicles(world, Roster(kind, node, *_spell(times, now)), 0, now)
        # One that is not at its node is taken to go straight there.
        speed = np.array([each.speed for each in world.types])[kind]
        busy = np.fmax(times["free_at"], now) + np.minimum(metres / speed, DAY)
        fleet.free_at[:] = np.maximum(fleet.free_at, busy)
        self._set_work(fleet, world, times, busy > now)
        for v, row in enumerate(rows):
            _, remembered, ends = memory.vehicles.get(records.names[row] or "", ([], None, [0.0]))
            wait_at = records.values[row].get("wait_at", remembered)
            wait_at = wait_at.get("node") if isinstance(wait_at, Mapping) else wait_at
            place = world.city.index.get(name_of(wait_at) or "", NONE)
            fleet.wait_at[v] = place if world.home_time[kind[v], place] < np.inf else NONE
            if np.isnan(times["leave_at"][v]):  # it tells a policy how long the vehicle is idle
                since = (end + world.leaving_time[kind[v]] for end in ends[1:] if end <= now)
                fleet.leave_at[v] = max(fleet.leave_at[v], min(ends[0], now), *since)
        return fleet

    def _set_work(
        self, fleet: Vehicles, world: World, times: dict[str, Floats], busy: Floats
    ) -> None:
        """A busy vehicle that does not say what it does may have to park, and to leave."""
        activity, kind, free_at = self._activity[self.rows], fleet.kind, fleet.free_at
        unknown = busy & (activity == _UNKNOWN)
        parks = unknown | (activity == Activity.DRIVING)
        leaves = unknown | (activity == Activity.LOADING) | (activity == Activity.SERVING)
        fleet.activity[:] = np.where(unknown, Activity.DRIVING, activity.clip(0))
        usual = {
            "parked_at": (free_at + world.parking_time[kind]) * parks,
            "leave_at": (free_at + world.leaving_time[kind]) * leaves,
            "held_until": fleet.held_until,
            "charged_at": free_at + world.recharge_time[kind],
        }
        for name, column in usual.items():
            getattr(fleet, name)[:] = np.where(np.isnan(times[name]), column, times[name])
        ranged = np.isfinite(fleet.range_left)
        fleet.charged_at[~ranged | (world.charger[kind, fleet.node] != fleet.node)] = np.inf
        fleet.range_left[ranged] = np.fmin(fleet.range_left, self._range[self.rows])[ranged]

    def _choice(self, row: int, role: str, choices: Mapping[Any, Any], usual: Any) -> Any:
        """The choice that a row names, in any case and spacing."""
        if (given := self.records.values[row].get(role)) is None:
            return usual
        name = name_of(given) or ""
        if (found := choices.get((name,) if (name,) in choices else tuple(words(name)))) is None:
            hint = suggestion(shown(given).strip("'"), map("_".join, choices))
            self.records.fault(row, f"{role} {shown(given)} is unknown. {hint}")
        return usual if found is None else found


def _spell(times: dict[str, Floats], now: float) -> tuple[Floats, Floats]:
    """The start and the end of each vehicle's present or next spell of work.

    A break without a start has begun, and one without an end goes on.
    """
    on, off, start, end = (times[role] for role in _OF_SHIFT)
    on = np.where(start > now, on, np.fmax(on, end))
    off = np.where(start > now, np.fmin(off, start), off)
    off = np.where((start <= now) & np.isnan(end), np.fmin(off, now - 1), off)
    return np.fmax(on, 0).clip(None, now + FURTHEST), np.fmin(off, np.inf)
