"""The Flash Delivery MDP."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Floats
from flashgym._errors import InfeasibleDecision, InputError, check_count
from flashgym._time import DAY
from flashgym._tolerances import TOLERANCE
from flashgym.city.city import id_texts, node_indices
from flashgym.scenario import Orders, Scenario
from flashgym.scenario.demand import day_of
from flashgym.scenario.orders import midnight_of
from flashgym.scenario.terms import Roster, roster_of, spells_of, vehicle_ids
from flashgym.simulation._checks import check_decision
from flashgym.simulation._disruptions import disrupt
from flashgym.simulation._fleet import any_free, joined, new_vehicles, soonest_by_idle, take_breaks
from flashgym.simulation._history import NO_ORDERS, Frame, Stretch, Tally, without_demand
from flashgym.simulation._ledger import Ledger
from flashgym.simulation._motion import MOVE_COLUMNS, Progress, advance, drop_outs
from flashgym.simulation._outlook import arriving, as_expected, redraw
from flashgym.simulation.decision import Decision
from flashgym.simulation.events import renumbered
from flashgym.simulation.futures import still_to_come
from flashgym.simulation.luck import Luck, log_spread
from flashgym.simulation.plans import Plans, Stop
from flashgym.simulation.processes import processes_of
from flashgym.simulation.record import Draws, Moves, Record
from flashgym.simulation.scene import Scene, kinds_of, scene_of
from flashgym.simulation.state import Activity, State, Vehicles

_NO_KEYS = np.zeros((2, 0), np.uint64)


class StepCost(NamedTuple):
    """The two costs of a step."""

    realised: float  # the part of the objective that fell in the step
    planned: float  # of the plans as decided, and of the open orders in none of them


class Simulator:
    """One day of a scenario, from decision to decision.

    Parameters
    ----------
    day
        The seed from which the scenario's demand gives the day, or the orders themselves.
    luck
        The seed of the noise and of the processes. By default it is the day's seed, or 0.

    Attributes
    ----------
    time
        Now, in seconds since midnight.
    """

    _seed: int | None
    _orders: Orders | None  # None after `from_state`, until a record needs them

    def __init__(
        self, scenario: Scenario, day: int | Orders = 0, *, luck: int | None = None
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"a simulator needs a Scenario, as from load_scenario: {scenario!r}")
        seed = 0
        if not isinstance(day, Orders):
            seed, day = day, day_of(scenario.demand, scenario.city, day)
        self._seed = _checked_luck(seed if luck is None else luck)
        self._ledger = Ledger(scenario, day, self._seed)
        first, interval = self._ledger.next_placement or 0.0, scenario.rules.decision_interval
        start = min(first // interval * interval, first) if day.start is None else day.start
        self.time = first if scenario.rules.decide_on == "arrival" and len(day) else start
        uncertain, spells = scenario.rules.noisy or scenario._eventful, spells_of(scenario, day)
        span = day.start, day.end, midnight_of(day)
        frame = Frame(without_demand(scenario), *span, uncertain, spells)
        roster, last = roster_of(scenario, day), Stretch.first(self.time, self._ledger.status[:0])
        self._begin(start, frame, Tally.first(roster, last, processes_of(scenario), uncertain))
        self.scenario, self._orders = scenario, day
        self._vehicle_ids = vehicle_ids(scenario, len(roster))
        self._vehicles = new_vehicles(scenario.world, roster, 0, self.time)
        if spells is not None:
            self._vehicles.off[:] = spells[:, 0, 1]
        self._plans = Plans.empty(len(roster))
        self._come_to_decision()

    @classmethod
    def from_state(
        cls, state: State, future: Orders | None = None, *, luck: int | None = None
    ) -> Self:
        """Carry on from a state, with orders of your choosing to come, or with none.

        Of `future`, the orders count that are placed from the state's time on and are not in the
        state yet. One that repeats an earlier order's id gets a free number. The finished day's
        `record` holds all of it, from its start. With the true future, that is the original day's.

        With noise, all that has not happened yet takes its expected time, or else the times that
        the seed `luck` draws. The processes carry on too, with draws that follow from `luck`.
        """
        if not isinstance(state, State):
            raise InputError(f"from_state needs a State, such as env.unwrapped.state: {state!r}")
        if not isinstance(future, Orders | None):
            raise InputError(f"a future is Orders, as from draw_future, or None: {future!r}")
        frame, tally, book = state._past
        if frame.real is None:
            frame = frame._replace(real=len(state.orders))
        self = cls.__new__(cls)
        future = NO_ORDERS if future is None else still_to_come(future, state)
        self._seed = None if luck is None else _checked_luck(luck)
        self._ledger = Ledger(frame.scenario, future, self._seed, (state, book))
        self._begin(state.start, frame, tally._replace(done=tally.done and not len(future)))
        self.time, self.scenario, self._orders = state.time, frame.scenario, None
        self._vehicle_ids = state.vehicle_ids
        self._vehicles = Vehicles._make(column.copy() for column in state.vehicles)
        self._plans = Plans._make(column.copy() for column in state.plans)
        if luck is not None:
            redraw(state.world, state.rules, self._vehicles, self._under_way, self._luck, self.time)
            self._under_way = arriving(self._under_way, self._vehicles)
        self._ledger.catch_up(self.time, self._plans)
        return self

    def _begin(self, start: float, frame: Frame, tally: Tally) -> None:
        self._start, self._frame, self._roster = start, frame, tally.roster
        self._decisions, self._charged, self._done = tally.decisions, tally.charged, tally.done
        self._totals, self._notes = np.array(tally.totals), dict(tally.notes)
        self._last, self._processes, self._events = tally.last, tally.processes, tally.events
        self._moves = tally.moves[: tally.stretches]
        self._by_vehicle, self._under_way = np.zeros((3, 0)), tally.under_way
        spread, ledger = frame.scenario.rules.travel_noise * (self._seed is not None), self._ledger
        keys = frame.scenario.world.noise_keys().copy() if spread else _NO_KEYS
        draws = np.uint64(self._seed or 0), log_spread(spread), keys, ledger.ready, ledger.service
        self._luck = Luck(*draws, tally.begun.copy())
        self._state: State | None = None

    @property
    def state(self) -> State:
        """What a dispatcher may know now."""
        if self._state is None:
            scenario, (orders, ids, book) = self.scenario, self._ledger.snapshot(self.time)
            vehicles = Vehicles(*map(np.ndarray.copy, self._vehicles))
            busy = self._under_way, self._luck.begun
            if self._frame.uncertain:
                if scenario.rules.noisy and self._seed is not None:
                    as_expected(scenario.world, scenario.rules, vehicles, busy[1], self.time)
                busy = arriving(busy[0], vehicles), busy[1].copy()
            sums = self._decisions, tuple(self._totals.tolist()), self._charged, dict(self._notes)
            course = self._done, self._last, self._processes, self._events
            tally = Tally(self._roster, *sums, self._moves, len(self._moves), *course, *busy)
            self._state = State(
                self.time,
                self._start,
                scenario.world.at(self.time),
                scenario.rules,
                scenario.planning,
                vehicles,
                self._plans,  # each step makes new ones
                orders,
                ids,
                self._ledger.open,
                self._vehicle_ids,
                self._ledger.closed,
                (self._frame, tally, book),
            )
        return self._state

    @property
    def done(self) -> bool:
        """Whether the last step left every order delivered, ignored or cancelled."""
        return self._done

    @property
    def delivered(self) -> int:
        """The orders delivered so far."""
        return int(self._totals[2])

    @property
    def late(self) -> int:
        """How many of those were delivered after their deadlines."""
        return int(self._totals[3])

    @property
    def ignored(self) -> int:
        """The orders ignored so far."""
        return self._ledger.ignored

    @property
    def cancelled(self) -> int:
        """The orders cancelled so far."""
        return self._ledger.cancelled

    @property
    def progress(self) -> float:
        """The share of the day's orders that are delivered, ignored or cancelled."""
        return self._settled / max(self._ledger.count, 1)

    @property
    def _settled(self) -> int:
        return int(self._totals[2]) + self._ledger.ignored + self._ledger.cancelled

    def step(self, decision: Decision | Mapping[int, Sequence[Stop]]) -> StepCost:
        """Check a decision, and follow it until the next one is due.

        Raises
        ------
        InfeasibleDecision
            If it breaks a rule. Nothing has changed then.
        InputError
            If a process fails. Nothing has changed then either.
        """
        if self._done:
            raise InputError("the day is over: start another before you step again")
        if not isinstance(decision, Decision) and isinstance(decision, Mapping):
            decision = Decision(decision)
        if not isinstance(decision, Decision):
            raise InfeasibleDecision(f"expected a Decision or a dict of plans, not {decision!r}")
        if not self.scenario.processes:
            return self._step(decision)
        with self._all_or_nothing():
            return self._step(decision)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Go back to the present moment if the block fails, as a user's own code in it may."""
        before = copy.deepcopy(self)
        try:
            yield
        except BaseException:
            vars(self).update(vars(before))
            raise

    def _step(self, decision: Decision) -> StepCost:
        state, ledger = self.state, self._ledger
        self._plans, self._vehicles.wait_at[:], planned = check_decision(state, decision)
        ledger.reject(decision._reject, self.time)

        for name, value in decision._notes.items():
            self._notes[name] = self._notes.get(name, 0) + value
        self._decisions += 1
        until, moves = self._move_on(state)
        arcs = moves[:, :: MOVE_COLUMNS - 1]
        if self._frame.uncertain:  # a view would let a state see the true arrivals
            arcs = arcs.copy()
        self._last = Stretch(self.time, state.orders.status, arcs, len(self._events))
        if state.rules.travel_noise:  # an arrival that is still to come is kept from the states
            moves = np.concatenate((self._under_way, moves))
            ended = moves[:, 4] <= until
            moves, self._under_way = moves.compress(ended, 0), moves.compress(~ended, 0)
        self._moves.append(moves)
        self.time, self._state = until, None
        self._come_to_decision()
        self._done = self._settled == ledger.count
        if self._done:  # an arc that a vehicle is on is travelled to its end
            rest = (self._vehicles.free_at - until) * (self._vehicles.activity == Activity.DRIVING)
            self._totals[1] += rest.sum()
            self._by_vehicle[1] += rest
            self._state = None

        delay, drive, _, late = self._totals.tolist()
        before, self._charged = self._charged, state.rules.cost(delay, drive, self.ignored, late)
        return StepCost(self._charged - before, planned)

    def _move_on(self, state: State) -> tuple[float, Floats]:
        """Follow the plans until the next decision. Returns its time, and the arcs begun."""
        ledger, world, now, luck = self._ledger, state.world, float(self.time), None
        if self._frame.uncertain:
            luck = self._luck._replace(ready=ledger.ready)
        scene = Scene(world.roads, kinds_of(world, state.rules), state.orders, self._vehicles)
        self._by_vehicle, spent = np.zeros((2, 3, len(self._vehicles)))
        changed, moves = (ledger.status, ledger.deliveries, self._totals, spent), []
        for until in self._moments():
            progress = Progress(now, now := float(until), *changed)
            moves.append(advance(scene, world.conditions, luck, self._plans, progress))
            self._by_vehicle += spent
            if state.rules.decide_on == "both" and any_free(self._vehicles, self._plans, now):
                break
        return until, np.concatenate(moves)

    @property
    def vehicle_costs(self) -> Floats:
        """By vehicle: the delay, driving and lateness that it added to the last step's cost."""
        spent: Any = self._by_vehicle
        return np.asarray(self.scenario.rules.cost(spent[0], spent[1], 0, spent[2]))

    @property
    def record(self) -> Record:
        """The finished day."""
        if not self._done:
            raise InputError("the day is not over, so it has no record yet")
        return self._record_so_far()

    def _record_so_far(self) -> Record:
        """Before the day is over, its deliveries are only those of the placed orders."""
        scenario, orders, at = self.scenario, self._orders, np.arange(self._ledger.count)
        if orders is None:
            orders, at = self._ledger.orders(scenario, self._frame.start, self._frame.end)
            orders._store(_midnight=self._frame.midnight)
            scenario = replace(scenario, demand=orders)
        rows = np.concatenate([*self._moves, self._under_way])
        columns = rows[rows[:, 0].argsort(kind="stable")].T
        moves = Moves(*columns[:3].astype(np.int64), *columns[3:].copy())
        deliveries, rejected = self._ledger.outcomes(at)
        notes = {name: float(total) for name, total in self._notes.items()}  # JSON takes no NumPy
        day = scenario, orders, self._start, self._roster, deliveries, moves, rejected, notes
        if not self._frame.uncertain:
            return Record(*day)
        ledger, seed = self._ledger, None if self._orders is None else self._seed
        draws = Draws(seed, ledger.ready[at], ledger.service[at])
        return Record(*day, draws, renumbered(self._events, at))

    def _come_to_decision(self) -> None:
        """Do all that happens between the fleet's moving and the next decision."""
        ledger, now, scenario = self._ledger, self.time, self.scenario
        if self._frame.spells is not None:
            fleet = self._vehicles, self._plans, self._frame.spells
            take_breaks(scenario.world, *fleet, now, self._events)
        if scenario.rules.grace and not self._processes and (self._roster.off < now).all():
            ledger.give_up()
        self._catch_up()
        # No process is called later than a day after the last order, so none can keep a day going.
        if self._processes and self._settled < ledger.count and now < ledger.last_placement + DAY:
            disrupt(self)
        if len(ledger.overdue) and not self._plans.length.all():
            waiting = np.setdiff1d(ledger.overdue, self._plans.order)
            ledger.allow_for(waiting, soonest_by_idle(self.state, waiting))
            self._state = None

    def _catch_up(self) -> None:
        """Reveal and expire orders. Open ones leave the plans that can no longer serve them."""
        self._ledger.catch_up(self.time, self._plans)
        if self._frame.uncertain:
            state, plans = self.state, Plans(*map(np.ndarray.copy, self._plans))
            if drop_outs(scene_of(state), state.world.conditions, plans):
                self._plans, self._state = plans, None
                self._ledger.catch_up(self.time, self._plans)

    def _add_vehicles(
        self, nodes: ArrayLike, kind: int = 0, shift: tuple[float, float] = (0.0, np.inf)
    ) -> None:
        """Add an empty vehicle at each node, free from now, after the fleet's last row."""
        world = self.scenario.world
        kind = check_count("kind", kind, high=len(world.types) - 1)
        places = node_indices(nodes, len(world.node_ids)).ravel()
        if not np.isfinite(world.home_time[kind, places]).all():
            raise InputError(f"a {world.types[kind].name} cannot be at all of the nodes {places}")
        first, count = len(self._roster), len(places)
        added = Roster(np.full(count, kind), places, *(np.full(count, time) for time in shift))
        self._vehicles = joined(self._vehicles, new_vehicles(world, added, first, self.time))
        self._plans = joined(self._plans, Plans.empty(count, self._plans.order.shape[1]))
        self._roster, self._state = joined(self._roster, added), None
        if self.scenario.vehicles is None:
            more = id_texts(range(first, first + count))
            self._vehicle_ids = np.append(self._vehicle_ids, more)
        else:
            self._vehicle_ids = vehicle_ids(self.scenario, first + count)
        if self._frame.uncertain:
            room = (0, 0), (0, count)
            self._luck = self._luck._replace(begun=np.pad(self._luck.begun, room))
            self._by_vehicle = np.pad(self._by_vehicle, room)

    def _remove_vehicles(self, rows: ArrayLike) -> None:
        """Take idle vehicles out of the fleet. Later rows move up, and keep their `id`."""
        try:
            leaving = node_indices(rows, len(self._vehicles.id)).ravel()
        except InputError:
            raise InputError(f"a fleet of {len(self._vehicles.id)} has no rows {rows!r}") from None
        busy = (self._plans.length > 0) | (self._vehicles.free_at > self.time)
        if busy[leaving].any():
            raise InputError(f"vehicle {leaving[busy[leaving]][0]} is busy, so it cannot leave")
        self._vehicles = Vehicles._make(np.delete(c, leaving) for c in self._vehicles)
        self._plans = Plans._make(np.delete(c, leaving, axis=0) for c in self._plans)
        self._state = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_state": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        never_changed = self._roster, self._vehicle_ids, self._frame, *self._luck[2:-1]
        for fixed in *never_changed, self._last, self._processes, self._events:
            memo[id(fixed)] = fixed
        memo[id(self._moves)] = list(self._moves)  # the arrays in it never change
        vars(twin).update(copy.deepcopy(vars(twin), memo))
        return twin

    def _moments(self) -> list[float]:
        """The times at which the next decision may come. At the last of them it must."""
        mode, interval = self.scenario.rules.decide_on, self.scenario.rules.decision_interval
        if mode == "interval":
            return [self._start + self._decisions * interval]
        if mode == "arrival":
            return [self._ledger.next_placement or self.time + interval]
        passed = (self.time - self._start + TOLERANCE) // interval
        due = self._start + (passed + 1) * interval
        return [*self._ledger.placements_before(due - TOLERANCE), due]


def _checked_luck(seed: Any) -> int:
    check_count("luck", seed, high=2**64)  # its result is not used, as it rounds large seeds
    return int(seed) % 2**64
