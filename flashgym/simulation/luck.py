"""The random factors between expected and true times, and what to expect before they show.

A factor is log-normal with a mean of 1. It is a hash of the day's luck and of what it belongs to,
so every dispatcher meets the same world, whatever it asks and in whatever order.
"""

import math
import zlib
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Texts
from flashgym._jit import inlined, inner, kernel
from flashgym._tolerances import ON_THE_DOT

AREA, ARC, SERVICE, READY = range(1, 5)  # the streams of draws
PERIOD = 900.0  # seconds for which the draws of an area and of an arc hold


class Luck(NamedTuple):
    """The day's draws, as the vehicles meet them. No state holds this."""

    key: np.uint64
    travel: float  # the standard deviation of the logarithm of an arc's factor
    keys: Array  # as `World.noise_keys`
    ready: Floats  # by order: when it is truly ready
    service: Floats  # by order: the factor on its service time
    begun: Floats  # [2, vehicle]: when its arc or service began, and how long that should take


def log_spread(spread: float) -> float:
    """The standard deviation of a factor's logarithm, from that of the factor."""
    return math.sqrt(math.log1p(spread**2))


def order_factors(luck: int | None, stream: int, spread: float, ids: Texts) -> Floats:
    """A factor for each order, which follows from its id. Without luck, all are 1."""
    if luck is None or not spread:
        return np.ones(len(ids))
    keys = np.array([zlib.crc32(name.encode(errors="replace")) for name in ids], np.uint64)
    return _factors(np.uint64(luck), stream, log_spread(spread), keys)


@kernel
def travel_factor(luck: Luck, origin: int, destination: int, depart: float) -> float:
    """Half of the variance is shared by the arcs that begin in one area."""
    period = np.uint64((depart + ON_THE_DOT) // PERIOD)
    arc = luck.keys[0, origin] << np.uint64(32) | luck.keys[0, destination]
    both = _normal(luck.key, AREA, luck.keys[1, origin], period)
    both += _normal(luck.key, ARC, arc, period)
    return math.exp(luck.travel * both / math.sqrt(2) - luck.travel**2 / 2)


@kernel
def expected_ends(begun: Floats, usual: Floats, now: float, sigma: float) -> Floats:
    """`expected_end` for several things."""
    ends = np.empty(len(begun))
    for i in range(len(ends)):
        ends[i] = expected_end(begun[i], usual[i], now, sigma)
    return ends


@inner
def expected_end(begun: float, usual: float, now: float, sigma: float) -> float:
    """When something is expected to end that should take `usual` seconds, and has not ended yet."""
    if now <= begun or usual <= 0:
        return begun + usual
    z = math.log((now - begun) / usual) / sigma + sigma / 2
    if z >= 30:
        return now + ON_THE_DOT
    longer = math.erfc((z - sigma) / math.sqrt(2)) / math.erfc(z / math.sqrt(2))
    return max(begun + usual * longer, now + ON_THE_DOT)


@kernel
def _factors(key: np.uint64, stream: int, sigma: float, keys: Array) -> Floats:
    factors = np.empty(len(keys))
    for i in range(len(keys)):
        factors[i] = math.exp(sigma * _normal(key, stream, keys[i], np.uint64(0)) - sigma**2 / 2)
    return factors


@inner
def _normal(key: np.uint64, stream: int, first: np.uint64, second: np.uint64) -> float:
    """A standard normal number, by Box and Muller's method."""
    one = _mix(_mix(_mix(_mix(key) ^ np.uint64(stream)) ^ first) ^ second)
    radius = math.sqrt(-2 * math.log((float(one >> np.uint64(11)) + 1) / 2**53))
    return radius * math.cos(2 * math.pi * float(_mix(one) >> np.uint64(11)) / 2**53)


@inlined
def _mix(value: np.uint64) -> np.uint64:
    """SplitMix64."""
    value += np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)
