"""The Flash Delivery MDP."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Floats
from flashgym._errors import InfeasibleDecision, InputError, check_count
from flashgym.city.city import id_texts, node_indices
from flashgym.scenario import Orders, Scenario
from flashgym.scenario.demand import day_of
from flashgym.scenario.orders import midnight_of
from flashgym.scenario.terms import Roster, roster_of, vehicle_ids
from flashgym.simulation._checks import check_decision
from flashgym.simulation._ledger import Ledger
from flashgym.simulation._motion import MOVE_COLUMNS, Progress, advance, drop_outs
from flashgym.simulation._outlook import arriving, as_expected, redraw
from flashgym.simulation.decision import Decision
from flashgym.simulation.futures import still_to_come
from flashgym.simulation.luck import Luck, log_spread
from flashgym.simulation.plans import NONE, Plans, Stop
from flashgym.simulation.record import Draws, Moves, Record
from flashgym.simulation.scene import Scene, kinds_of, scene_of
from flashgym.simulation.state import Activity, State, Vehicles

_NO_ORDERS, _NO_MOVES = Orders([], []), np.zeros((0, MOVE_COLUMNS))
_NO_KEYS = np.zeros((2, 0), np.uint64)


class StepCost(NamedTuple):
    """The two costs of a step."""

    realised: float  # the part of the objective that fell in the step
    planned: float  # of the plans as decided, and of the open orders in none of them


class _Frame(NamedTuple):
    """What holds all day, and tells nothing of the orders to come."""

    scenario: Scenario  # with no demand
    start: float | None  # as the day's `Orders` have them
    end: float | None
    midnight: float
    real: int | None = None  # how many orders came before the first future of a caller's choosing


class _Tally(NamedTuple):
    """The day so far, beyond what a state shows."""

    roster: Roster
    decisions: int
    totals: tuple[float, ...]
    charged: float
    notes: dict[str, float]
    moves: list[Floats]  # the simulator's own list, which only grows
    stretches: int  # and its length
    done: bool
    under_way: Floats  # with travel noise: the moves that have not ended, as they are expected
    begun: Floats  # as in `Luck`


class Simulator:
    """One day of a scenario, from decision to decision.

    Parameters
    ----------
    day
        The seed from which the scenario's demand gives the day, or the orders themselves.
    luck
        The seed of the noise, if the rules have any. By default it is the day's seed, or 0.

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
        frame = _Frame(_without_demand(scenario), day.start, day.end, midnight_of(day))
        roster = roster_of(scenario, day)
        begun = np.zeros((2, len(roster) * scenario.rules.noisy))
        tally = _Tally(roster, 0, (0.0,) * 4, 0.0, {}, [_NO_MOVES], 1, False, _NO_MOVES, begun)
        self._begin(start, frame, tally)
        self.scenario, self._orders = scenario, day
        self._vehicle_ids = vehicle_ids(scenario, len(roster))
        self._vehicles = self._new_vehicles(roster, 0)
        self._plans = Plans.empty(len(roster))
        self._ledger.catch_up(self.time, self._plans)

    @classmethod
    def from_state(
        cls, state: State, future: Orders | None = None, *, luck: int | None = None
    ) -> Self:
        """Carry on from a state, with orders of your choosing to come, or with none.

        Of `future`, the orders count that are placed from the state's time on and are not in the
        state yet. One that repeats an earlier order's id gets a free number. The finished day's
        `record` holds all of it, from its start. With the true future, that is the original day's.

        With noise, all that has not happened yet takes its expected time, or else the times that
        the seed `luck` draws.
        """
        if not isinstance(state, State):
            raise InputError(f"from_state needs a State, such as env.unwrapped.state: {state!r}")
        if not isinstance(future, Orders | None):
            raise InputError(f"a future is Orders, as from draw_future, or None: {future!r}")
        frame, tally, book = state._past
        if frame.real is None:
            frame = frame._replace(real=len(state.orders))
        self = cls.__new__(cls)
        future = _NO_ORDERS if future is None else still_to_come(future, state)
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

    def _begin(self, start: float, frame: _Frame, tally: _Tally) -> None:
        self._start, self._frame, self._roster = start, frame, tally.roster
        self._decisions, self._charged, self._done = tally.decisions, tally.charged, tally.done
        self._totals, self._notes = np.array(tally.totals), dict(tally.notes)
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
            if scenario.rules.noisy:
                if self._seed is not None:
                    as_expected(scenario.world, scenario.rules, vehicles, busy[1], self.time)
                busy = arriving(busy[0], vehicles), busy[1].copy()
            sums = self._decisions, tuple(self._totals.tolist()), self._charged, dict(self._notes)
            tally = _Tally(self._roster, *sums, self._moves, len(self._moves), self._done, *busy)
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
                (self._frame, tally, book),
            )
        return self._state

    @property
    def done(self) -> bool:
        """Whether the last step left every order delivered or ignored."""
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
    def progress(self) -> float:
        """The share of the day's orders that are delivered or ignored."""
        return (self.delivered + self.ignored) / max(self._ledger.count, 1)

    def step(self, decision: Decision | Mapping[int, Sequence[Stop]]) -> StepCost:
        """Check a decision, and follow it until the next one is due.

        Raises
        ------
        InfeasibleDecision
            If it breaks a rule. Nothing has changed then.
        """
        if self._done:
            raise InputError("the day is over: start another before you step again")
        if not isinstance(decision, Decision) and isinstance(decision, Mapping):
            decision = Decision(decision)
        if not isinstance(decision, Decision):
            raise InfeasibleDecision(f"expected a Decision or a dict of plans, not {decision!r}")
        state, ledger = self.state, self._ledger
        self._plans, self._vehicles.wait_at[:], planned = check_decision(state, decision)
        ledger.reject(decision._reject, self.time)

        for name, value in decision._notes.items():
            self._notes[name] = self._notes.get(name, 0) + value
        self._decisions += 1
        until = self._next_decision()
        self._by_vehicle = np.empty((3, len(self._vehicles)))
        changed = ledger.status, ledger.deliveries, self._totals, self._by_vehicle
        world, luck = state.world, self._luck if state.rules.noisy else None
        scene = Scene(world.roads, kinds_of(world, state.rules), state.orders, self._vehicles)
        progress = Progress(float(self.time), float(until), *changed)
        moves = advance(scene, world.conditions, luck, self._plans, progress)
        if state.rules.travel_noise:  # an arrival that is still to come is kept from the states
            moves = np.concatenate((self._under_way, moves))
            ended = moves[:, 4] <= until
            moves, self._under_way = moves.compress(ended, 0), moves.compress(~ended, 0)
        self._moves.append(moves)
        self.time, self._state = until, None
        ledger.catch_up(until, self._plans)
        if state.rules.noisy:
            self._drop_lost_orders()
        self._done = self.delivered + self.ignored == ledger.count
        if self._done:  # an arc that a vehicle is on is travelled to its end
            rest = (self._vehicles.free_at - until) * (self._vehicles.activity == Activity.DRIVING)
            self._totals[1] += rest.sum()
            self._by_vehicle[1] += rest
            self._state = None

        delay, drive, _, late = self._totals.tolist()
        before, self._charged = self._charged, state.rules.cost(delay, drive, self.ignored, late)
        return StepCost(self._charged - before, planned)

    @property
    def vehicle_costs(self) -> Floats:
        """By vehicle: the delay, driving and lateness that it added to the last step's cost."""
        delay, drive, late = list[Any](self._by_vehicle)
        return np.asarray(self.scenario.rules.cost(delay, drive, 0, late))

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
        if not scenario.rules.noisy:
            return Record(*day)
        ledger, seed = self._ledger, None if self._orders is None else self._seed
        return Record(*day, Draws(seed, ledger.ready[at], ledger.service[at]))

    def _drop_lost_orders(self) -> None:
        """Open orders leave the plans that, for all that is known now, cannot serve them."""
        state, plans = self.state, Plans(*map(np.ndarray.copy, self._plans))
        if drop_outs(scene_of(state), state.world.conditions, plans):
            self._plans, self._state = plans, None
            self._ledger.catch_up(self.time, self._plans)

    def _add_vehicles(self, nodes: ArrayLike, kind: int = 0) -> None:
        """Add an empty vehicle at each node, free from now, after the fleet's last row."""
        world = self.scenario.world
        kind = check_count("kind", kind, high=len(world.types) - 1)
        places = node_indices(nodes, len(world.node_ids)).ravel()
        if not np.isfinite(world.home_time[kind, places]).all():
            raise InputError(f"a {world.types[kind].name} cannot be at all of the nodes {places}")
        first = len(self._roster)
        added = Roster.all_day(np.full(len(places), kind), places)
        self._vehicles = _joined(self._vehicles, self._new_vehicles(added, first))
        self._plans = _joined(self._plans, Plans.empty(len(places), self._plans.order.shape[1]))
        self._roster = _joined(self._roster, added)
        self._vehicle_ids = np.append(self._vehicle_ids, id_texts(range(first, len(self._roster))))
        self._state = None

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
        for fixed in (
            self._roster,
            self._vehicle_ids,
            self._frame,
            *self._luck[2:-1],
        ):  # never changed
            memo[id(fixed)] = fixed
        memo[id(self._moves)] = list(self._moves)  # the arrays in it never change
        vars(twin).update(copy.deepcopy(vars(twin), memo))
        return twin

    def _next_decision(self) -> float:
        rules = self.scenario.rules
        if rules.decide_on == "interval":
            return self._start + self._decisions * rules.decision_interval
        return self._ledger.next_placement or self.time + rules.decision_interval

    def _new_vehicles(self, roster: Roster, first: int) -> Vehicles:
        count, free_at = len(roster), np.maximum(roster.on, self.time)
        return Vehicles(
            id=first + np.arange(count),
            kind=roster.kind.copy(),
            node=roster.node.copy(),
            free_at=free_at,
            load=np.zeros(count),
            activity=np.full(count, Activity.WAITING.value),
            serving=np.full(count, NONE),
            wait_at=np.full(count, NONE),
            on=roster.on.copy(),
            off=roster.off.copy(),
            parked_at=np.zeros(count),
            leave_at=np.zeros(count),
            range_left=self.scenario.world.range[roster.kind],
            charged_at=np.full(count, np.inf),
        )


def _checked_luck(seed: Any) -> int:
    check_count("luck", seed, high=2**64)  # its result has been a float, which rounds large seeds
    return int(seed) % 2**64


def _without_demand(scenario: Scenario) -> Scenario:
    """A copy with the same world, made without the checks of a new scenario."""
    blank = Scenario.__new__(Scenario)
    blank._store(
        **{**vars(scenario), "world": scenario.world, "demand": _NO_ORDERS, "readings": {}}
    )
    return blank


def _joined(first: Any, second: Any) -> Any:
    """Two named tuples of arrays, the rows of one after those of the other."""
    return first._make(map(np.concatenate, zip(first, second, strict=True)))
