"""From a snapshot to an ordinary `State`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flashgym._errors import InputError
from flashgym._time import DAY
from flashgym._tolerances import TOLERANCE
from flashgym.live.clock import Clock
from flashgym.live.fleet import Fleet
from flashgym.live.ground import Ground, Operation
from flashgym.live.memory import Memory, settled, unpack
from flashgym.live.orders import Listed
from flashgym.live.plans import Timed, as_arrays, commit, is_loading, present_plan
from flashgym.live.records import Records, name_of, shown
from flashgym.scenario import Scenario
from flashgym.simulation import Activity, Dropoff, Pickup, State, Status
from flashgym.simulation.midway import Midway
from flashgym.simulation.plans import NONE, Stop
from flashgym.simulation.state import Vehicles
from flashgym.tables import ReadOptions

_MOST_STOPS = 100  # that a dispatcher is shown of one plan. Those before them stay as they are.


class Situation:
    """A snapshot as a dispatcher sees it, and what it takes to answer in the snapshot's terms.

    Parameters
    ----------
    quotes
        Orders to add as if they were placed now.
    plans
        By a vehicle's id, the stops that replace those of the snapshot.

    Attributes
    ----------
    numbers
        The number in the state of each order that can be planned, by its row in `orders`.
    firm
        By vehicle: the stops that come before its plan in the state.
    remarks
        The problems that keep nothing from being planned.
    """

    def __init__(
        self,
        operation: Operation,
        options: ReadOptions,
        snapshot: Mapping[str, Any],
        quotes: Sequence[Any] = (),
        plans: Mapping[Any, Any] | None = None,
    ) -> None:
        self.clock, ground = Clock(snapshot.get("time"), options), Ground(operation)
        self.remarks: list[dict[str, Any]] = []
        self.orders = Records([*(snapshot.get("orders") or ()), *quotes], "orders", options)
        self.vehicles = Records(snapshot.get("vehicles") or (), "vehicles", options)
        self._first_quote = len(self.orders) - len(quotes)
        self._carriers = self._read_cargo()
        self.remarks += [{"problem": p} for p in (*self.orders.slips(), *self.vehicles.slips())]
        self._stores = ground.base._store_names
        listed = Listed(self.orders, self.clock, ground, set(self._carriers), len(quotes))
        memory = self._recall(snapshot.get("memory"), ground.base)
        past = settled(memory, self.orders.rows, self.clock.now)
        first = np.append(listed.times["time"][listed.rows], past["placed"]).min(initial=np.inf)
        start = min(first, self.clock.now, max(memory.start, self.clock.now - DAY))
        if added := self.clock.count_from(start):
            listed.times = {role: column + added for role, column in listed.times.items()}
            memory, start = memory.later(added), start + added
            past = settled(memory, self.orders.rows, self.clock.now)
        laden = {self._carriers[row] for row in listed.rows if row in self._carriers}
        self.fleet = fleet = Fleet(self.vehicles, self.clock, ground, laden)

        doors, shops = ground.recall(past["place"]), np.full(len(past), None)
        stores = [store for row in listed.rows for store in listed.stores[row] or ()]
        places = [*(listed.nodes[r] for r in listed.rows), *(fleet.nodes[r] for r in fleet.rows)]
        types = [fleet.types[row] for row in fleet.rows]
        scenario = ground.scenario([*filter(None, places), *doors], stores, types)
        depots, named = set(scenario.depots), ~np.isnan(past["store"][:, 0])
        shops[named] = [n if n in depots else None for n in ground.recall(past["store"][named])]
        day, number, status, ready = listed.with_past(past, doors, shops.tolist(), start)
        self.numbers = {row: number[self.orders.names[row] or ""] for row in listed.rows}
        self._in_fleet = {self.vehicles.names[row]: v for v, row in enumerate(fleet.rows)}
        self._cargo: list[list[int]] = [[] for _ in fleet.rows]
        for row, carrier in self._carriers.items():
            if row in self.numbers:
                self._cargo[self._in_fleet[self.vehicles.names[carrier]]].append(self.numbers[row])
                status[self.numbers[row]] = Status.LOADED.value

        midway = Midway(scenario, day, status, self.clock.now, max(memory.time, start))
        midway.disrupt(ready, self._declined(), self._closed(snapshot.get("closed"), scenario))
        if wound := [name for name in memory.clocks if name in self.orders.rows and name in number]:
            clocks = np.array([memory.clocks[name] for name in wound])
            midway.wind_clocks(np.array([number[name] for name in wound]), clocks)
        at = [scenario.city.index[day.node[each[0]]] if each else NONE for each in self._cargo]
        vehicles = fleet.vehicles(scenario.world, memory, at)
        vehicles.load[:] = [sum(day.size[cargo].tolist()) for cargo in self._cargo]
        before = midway.preview(vehicles, np.array(list(self._in_fleet), object))
        status = before.orders.status.copy()
        rest = self._plan(before, memory, plans or {}, vehicles, status)
        self.state = midway.settle(vehicles, as_arrays(rest), status)

    def remark(self, vehicle: int, problem: str, **more: Any) -> None:
        """Note a problem of the vehicle in some row."""
        self.remarks.append({"vehicle": self.vehicles.id(vehicle), **more, "problem": problem})

    def carrier(self, order: int) -> int | None:
        """The row of the vehicle that has the order in some row on board."""
        return self._carriers.get(order)

    def _read_cargo(self) -> dict[int, int]:
        """The row of each order that is on board, and that of its vehicle."""
        carriers: dict[int, int] = {}
        for row, name in enumerate(self.vehicles.names):
            for given in self.vehicles.listed(row, "cargo") + self.vehicles.listed(row, "serving"):
                order = self.orders.rows.get(name_of(given) or "")
                if order is None or order >= self._first_quote:
                    self.remark(row, f"its cargo {shown(given)} is not among the orders")
                elif name is None:
                    self.orders.fault(order, "it is on board a vehicle without an id of its own")
                elif carriers.setdefault(order, row) != row:
                    self.remark(row, f"its cargo {shown(given)} is on board an earlier vehicle")
        return carriers

    def _recall(self, text: Any, scenario: Scenario) -> Memory:
        try:
            return Memory.blank() if text is None else unpack(text, self.clock, scenario.city)
        except InputError as error:
            self.remarks.append({"problem": str(error)})
            return Memory.blank()

    def _declined(self) -> list[tuple[int, int]]:
        return [
            (self.numbers[row], self._in_fleet[name_of(given)])
            for row in self.orders.column("declined_by")[0]
            for given in self.orders.listed(row, "declined_by")
            if row in self.numbers and name_of(given) in self._in_fleet
        ]

    def _closed(self, given: Sequence[Any] | None, scenario: Scenario) -> Any:
        known = {node: node for node in scenario.depots} | dict(self._stores)
        for unknown in (each for each in given or () if name_of(each) not in known):
            self.remarks.append({"problem": f"closed has {shown(unknown)}, which is no depot"})
        nodes = {known[name] for each in given or () if (name := name_of(each)) in known}
        return np.sort(scenario.city.indices(nodes))

    def _fixed(self, state: State) -> dict[int, list[int]]:
        """By vehicle: the open orders that are fixed to it, where that can hold."""
        fixed, orders = defaultdict(list), state.orders
        for row, order in self.numbers.items():
            given = self.orders.values[row].get("fixed_to")
            if given is None or row in self._carriers or row >= self._first_quote:
                continue
            v, cause = self._in_fleet.get(name_of(given)), "the vehicle is not listed, or is wrong"
            if v is not None:
                kind, cause = state.vehicles.kind[v], "the vehicle cannot deliver it"
                fits = orders.size[order] <= state.world.capacity[kind] + TOLERANCE
                if fits and orders.ideal[order, kind] < np.inf and orders.depots[order, 0] != NONE:
                    fixed[v].append(order)
                    continue
            problem = f"order {shown(self.orders.id(row))} is not fixed to it, since {cause}"
            self.remarks.append({"vehicle": given if name_of(given) else None, "problem": problem})
        return fixed

    def _stops(self, row: int, plan: Any) -> list[dict[str, Any]]:
        """The stops in a vehicle's plan. One that names only its store gets that store's node."""
        if not isinstance(plan, list | tuple):
            self.remark(row, f"its plan must be a list, not {shown(plan)}")
            return []
        stops, wrong = [], []
        for stop in plan:
            if not isinstance(stop, dict) or stop.get("action") not in ("pickup", "dropoff"):
                wrong.append(stop)
            elif stop.get("node") is None and (store := name_of(stop.get("store"))):
                stops.append(stop | {"node": self._stores.get(store, store)})
            else:
                stops.append(stop)
        if wrong:
            self.remark(row, f"a stop needs the action pickup or dropoff, unlike {shown(wrong[0])}")
        return stops

    def _plan(
        self,
        state: State,
        memory: Memory,
        replaced: Mapping[Any, Any],
        fleet: Vehicles,
        status: Any,
    ) -> list[list[Stop]]:
        """Make the `firm` stops, which changes `fleet` and `status`, and return all others."""
        fixed, firm, rest, serving = self._fixed(state), [], [], {}
        claimed = {order for orders in fixed.values() for order in orders}
        free = {state.order_ids[o]: o for o in state.open.tolist() if o not in claimed}
        for v, row in enumerate(self.fleet.rows):
            values, cargo, kind = self.vehicles.values[row], self._cargo[v], fleet.kind[v]
            given = replaced.get(self.vehicles.id(row), values.get("plan"))
            remembered = memory.vehicles.get(state.vehicle_ids[v], [[]])[0]
            given = remembered if given is None else self._stops(row, given)
            if "activity" not in values and is_loading(state, v, [*given, *remembered], cargo):
                fleet.activity[v], fleet.parked_at[v] = Activity.LOADING, 0.0
            if fleet.load[v] > state.world.capacity[kind] + TOLERANCE:
                self.remark(row, f"its load of {fleet.load[v]:g} is over its capacity")
            at_door = name_of(values.get("serving"))
            if at_door and at_door in state.order_ids[cargo].tolist():
                fleet.serving[v] = cargo.pop(state.order_ids[cargo].tolist().index(at_door))
                fleet.activity[v], serving[v] = Activity.SERVING, int(fleet.serving[v])
            lost = [order for order in cargo if state.orders.ideal[order, kind] == np.inf]
            if lost:
                self.remark(row, "some of its cargo is beyond its reach")
            if barred := bool(lost) or row in self.vehicles.faults:
                fleet.off[v] = min(fleet.off[v], state.time - 1)
            plan = present_plan(state, v, given, cargo, fixed.get(v, []), {} if barred else free)
            loads = [i + 1 for i, s in enumerate(plan) if isinstance(s, Pickup) and v in fixed]
            cut = len(plan) if lost else max([0, len(plan) - _MOST_STOPS, *loads])
            plan.sort(key=lambda stop: stop.order in lost)
            firm.append(plan[:cut])
            rest.append(plan[cut:])
        self.firm: list[Timed] = commit(state, firm, fleet, status)
        for v, order in serving.items():
            self.firm[v].insert(0, (Dropoff(order), float(state.vehicles.free_at[v])))
            status[order] = Status.DELIVERED if firm[v] else Status.LOADED
        for v, plan in enumerate(rest):
            on_board = [s.order for s in plan if status[s.order] == Status.LOADED.value]
            fleet.load[v] = sum(state.orders.size[on_board].tolist())
        return rest
