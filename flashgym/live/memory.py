"""The recent past, packed into a text that one reply hands to the next snapshot."""

import base64
import json
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._errors import InputError
from flashgym._time import DAY, HOUR
from flashgym.city import City
from flashgym.city.direct import StraightCity
from flashgym.live.clock import Clock
from flashgym.live.ground import spots_of
from flashgym.simulation import State, Status
from flashgym.simulation.midway import clocks_of, own_terms_of
from flashgym.simulation.plans import NONE

# The built-in features read the last thousand orders, and those of the last 15 trip times.
_FEWEST, _MOST, _SPAN, _TRIP_TIMES = 1000, 10_000, HOUR, 32
_MOST_BYTES = 2**26
_TIMES = "placed", "first_ready", "ready", "deadline"
_ORDER = np.dtype(
    [(name, "<f8") for name in (*_TIMES, "size", "service_time", "last_chance", "status")]
    + [("place", "<f8", 2), ("store", "<f8", 2)]
)


class Memory(NamedTuple):
    """What was known at the last reply, with its times on the present snapshot's clock."""

    time: float
    start: float
    orders: Any  # a table of `_ORDER`
    live: dict[str, int]  # the rows of those that were open or on board, by id
    vehicles: dict[str, Any]  # by id, as from `to_remember`
    clocks: dict[str, Floats]  # by order, as from `clocks_of`

    @classmethod
    def blank(cls) -> "Memory":
        """The memory of a first snapshot."""
        return cls(-np.inf, np.inf, np.zeros(0, _ORDER), {}, {}, {})

    def later(self, seconds: float) -> "Memory":
        """The same on a clock that is so many seconds ahead."""
        orders = self.orders.copy()
        for name in *_TIMES, "last_chance":
            orders[name] += seconds
        vehicles = {
            name: (plan, wait_at, [time + seconds for time in times])
            for name, (plan, wait_at, times) in self.vehicles.items()
        }
        clocks = {n: c + seconds * (np.arange(len(c)) != 2) for n, c in self.clocks.items()}
        return Memory(
            self.time + seconds, self.start + seconds, orders, self.live, vehicles, clocks
        )


def pack(
    state: State, zero: float, live: Ints, vehicles: dict[str, Any], rejected: Iterable[int] = ()
) -> str:
    """The memory of a state, whose times count from `zero` and whose `live` orders go on.

    `live` must be sorted.
    """
    orders, own, world = state.orders, own_terms_of(state), state.world
    least = orders.least_time[-_FEWEST:].min(axis=1)
    span = max(_SPAN, _TRIP_TIMES * float(np.median(np.append(least[least < np.inf], 0))))
    recent = min(int(orders.placed.searchsorted(state.time - span)), len(orders) - _FEWEST)
    first = max(recent, len(orders) - _MOST, 0)
    rows = np.append(live[live < first], np.arange(first, len(orders)))
    table = np.empty(len(rows), _ORDER)
    columns = own | {"first_ready": own["ready"], "ready": orders.ready, "placed": orders.placed}
    for name, column in (columns | {"size": orders.size, "status": orders.status}).items():
        table[name] = column[rows]
    table["status"][rows.searchsorted(list(rejected))] = Status.IGNORED
    table["last_chance"] = (orders.deadline[rows] - orders.least_time[rows]).max(axis=1)
    table["place"], nearest = spots_of(world, orders.node[rows]), orders.depots[rows, 0]
    named = (orders.stores[rows] != NONE).any(axis=1) & (nearest != NONE)
    table["store"] = np.where(named[:, None], spots_of(world, world.depots[nearest]), np.nan)
    ids, clocks = state.order_ids[live].tolist(), clocks_of(state, live)
    head = {
        "times": [zero, float(state.time), float(state.start)],
        "map": _map_of(state.world.city),
        "live": dict(zip(ids, rows.searchsorted(live).tolist(), strict=True)),
        "vehicles": vehicles,
        "clocks": {} if clocks is None else dict(zip(ids, clocks.tolist(), strict=True)),
    }
    content = json.dumps(head).encode() + b"\n" + table.view("<f8").reshape(-1, 12).T.tobytes()
    return base64.b64encode(zlib.compress(content, 1)).decode()


def unpack(text: Any, clock: Clock, city: City) -> Memory:
    """The memory in a text from `pack`, without what is over a day old."""
    try:
        packed = zlib.decompressobj()
        line, _, rest = packed.decompress(base64.b64decode(text), _MOST_BYTES).partition(b"\n")
        head = json.loads(line if packed.eof else b"")
        table = np.frombuffer(rest, "<f8").reshape(12, -1).T.copy().view(_ORDER).ravel()
        (zero, time, start), same_map = head["times"], head["map"] == _map_of(city)
        clocks = {name: np.array(row, float) for name, row in head["clocks"].items()}
        ahead = zero - clock.zero
        if not clock.dated and time + ahead > clock.now + DAY / 2:  # midnight has passed
            ahead -= DAY
        memory = Memory(time, start, table, head["live"], head["vehicles"], clocks).later(ahead)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, zlib.error):
        raise InputError("memory is not as a reply gave it, so it is not used") from None
    if not same_map or memory.time > clock.now + 1e-3:
        cause = "a later time" if same_map else "another map"
        raise InputError(f"memory is from {cause}, so it is not used")
    return memory if memory.time > clock.now - DAY else Memory.blank()


def settled(memory: Memory, listed: Iterable[str], now: float) -> Any:
    """The remembered orders that are no longer listed, with a guess at what became of each."""
    orders, gone = memory.orders.copy(), memory.orders["placed"] > now - DAY
    gone[[memory.live[name] for name in listed if name in memory.live]] = False
    status = orders["status"]
    for plan, _, times in memory.vehicles.values():
        for stop, time in zip(plan, times[1:], strict=True):
            if stop["action"] == "dropoff" and time <= now and stop["order"] in memory.live:
                status[memory.live[stop["order"]]] = Status.DELIVERED
    status[status == Status.LOADED] = Status.DELIVERED
    status[(status == Status.OPEN) & (orders["last_chance"] < now)] = Status.IGNORED
    status[status == Status.OPEN] = Status.CANCELLED
    orders["placed"] = np.minimum(orders["placed"], now)
    return orders[gone]


def _map_of(city: City) -> list[Any]:
    """What must be the same for the places in a memory to mean the same."""
    return [bool(city.degrees), 0 if isinstance(city, StraightCity) else len(city)]
