"""A day's traffic and luck, from its folder by the recipe in docs/reference/uncertainty.md."""

import math
import zlib
from bisect import bisect_right
from functools import cache
from pathlib import Path
from typing import Any

from flashgym.simulation.audit.ways import Pair, Way
from flashgym.tables.output import read_written

_DAY, _NOISE_PERIOD = 86_400, 900
_AREA, _ARC, _SERVICE, _READY = range(1, 5)


class Periods:
    """The ways of the modes at each time of day."""

    def __init__(self, folder: Path, config: dict[str, Any], ways: dict[str, Way]) -> None:
        self._ways, self._fleet = ways, config["fleet"]
        self._periods: dict[float, tuple[float, dict[Pair, float]]] = {0.0: (1.0, {})}
        table = read_written(folder / "traffic.csv") if config["traffic"] else {}
        self.by_arc = "u" in table
        for start, factor in zip(table.get("time_s", ()), table.get("factor", ()), strict=True):
            self._periods[float(start)] = float(factor), {}
        for name in table.keys() - {"u", "v"} if self.by_arc else ():
            times: dict[Pair, float] = {}
            for u, v, seconds in zip(table["u"], table["v"], table[name], strict=True):
                times[u, v] = min(float(seconds), times.get((u, v), math.inf))
            parts = zip(name.split(":"), (3600, 60, 1), strict=False)
            self._periods[sum(float(part) * unit for part, unit in parts)] = 1.0, times
        self._starts, self._of_period = sorted(self._periods), cache(self._make)

    def way(self, mode: str, time: float) -> Way:
        """How a mode moves at a time. Traffic is on the streets alone."""
        if self._fleet[mode]["moves"] != "streets" or self._periods == {0.0: (1.0, {})}:
            return self._ways[mode]
        return self._of_period(mode, bisect_right(self._starts, (time + 1e-6) % _DAY) - 1)

    def _make(self, mode: str, period: int) -> Way:
        return self._ways[mode].in_traffic(*self._periods[self._starts[period]])


class Factors:
    """The factors by which true times differ from expected ones."""

    def __init__(self, folder: Path, summary: dict[str, Any], config: dict[str, Any]) -> None:
        self._config, self._luck, self._areas = config, summary.get("luck") or 0, {}
        self.noisy = any(config[f"{name}_noise"] for name in ("travel", "service", "ready"))
        if config["travel_noise"]:
            table = read_written(folder / "areas.csv", ["node", "area"])
            self._areas = dict(zip(table["node"], map(int, table["area"]), strict=True))

    def travel(self, origin: str, destination: str, depart: float) -> float:
        """Of an arc that is entered at `depart`."""
        if not self._config["travel_noise"]:
            return 1.0
        period, arc = int(max(depart, 0) // _NOISE_PERIOD), _key(origin) << 32 | _key(destination)
        both = self._normal(_AREA, self._areas[origin], period) + self._normal(_ARC, arc, period)
        return _log_normal(self._config["travel_noise"], both / math.sqrt(2))

    def service(self, order: str) -> float:
        """Of an order's service time."""
        return self._of_order(self._config["service_noise"], _SERVICE, order)

    def preparation(self, order: str) -> float:
        """Of the time from an order's placement until it is ready."""
        return self._of_order(self._config["ready_noise"], _READY, order)

    def _of_order(self, spread: float, stream: int, order: str) -> float:
        return _log_normal(spread, self._normal(stream, _key(order), 0)) if spread else 1.0

    def _normal(self, *keys: int) -> float:
        mixed = _split_mix(self._luck)
        for key in keys:
            mixed = _split_mix(mixed ^ key)
        first, second = ((mixed >> 11) + 1) / 2**53, (_split_mix(mixed) >> 11) / 2**53
        return math.sqrt(-2 * math.log(first)) * math.cos(2 * math.pi * second)


def _log_normal(spread: float, normal: float) -> float:
    variance = math.log(1 + spread**2)
    return math.exp(math.sqrt(variance) * normal - variance / 2)


def _key(name: str) -> int:
    return zlib.crc32(name.encode(errors="replace"))


def _split_mix(value: int) -> int:
    value = (value + 0x9E3779B97F4A7C15) % 2**64
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    value = (value ^ value >> 27) * 0x94D049BB133111EB % 2**64
    return value ^ value >> 31
