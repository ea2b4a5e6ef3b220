"""Speed or detour, the times at store and door, and their noise, from a log's legs."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from flashgym._arrays import Floats
from flashgym.city.direct import DirectCity, StraightCity
from flashgym.fitting.legs import ENOUGH, Legs, Trips, trips_in
from flashgym.fitting.regression import regress, usual_value
from flashgym.scenario import Orders, Scenario, VehicleType

_VAGUE = 0.15  # a speed whose standard error is a larger share of it is not fitted
_FAINT = 0.02  # less noise than this is rounding
_PATHS = 400  # that are followed, to learn how noise on arcs adds up over a leg


@dataclass
class Timing:
    """The settings found, their standard errors, how held-out legs fit, and what is not known."""

    settings: dict[str, float] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    checks: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def set(self, key: str, value: float, error: float) -> None:
        """Note a setting, to four digits."""
        self.settings[key], self.errors[key] = float(f"{value:.4g}"), float(error)


def fit_times(scenario: Scenario, days: Sequence[Orders], held_out: Sequence[int]) -> Timing:
    """Fit each type of vehicle to its legs. `held_out` are the days on which to check that."""
    found = Timing()
    if not any(day._log.trips for day in days):
        problem = next((day._log.problem for day in days if day._log.problem), "")
        found.notes.append(
            "Speeds and the times at store and door are the settings', not the log's. "
            + (
                f"{problem}."
                if problem
                else "To fit them, it needs both a time of pick-up and "
                "one of delivery (--column picked_up=NAME --column delivered=NAME)."
            )
        )
        return found
    trips = trips_in(scenario, days)
    if not trips.named:
        found.notes.append(
            "The log names no couriers (--column courier=NAME), so its trips are guessed from "
            "the times of pick-up. Wrong guesses make travel_noise too high."
        )
    if (trips.legs.kind < 0).any():
        found.notes.append(
            f"{(trips.legs.kind < 0).sum():,} legs are not used, since the log does not tell which "
            "of the fleet's types made them (--column mode=NAME)."
        )
    kinds = range(len(scenario.types_in_use))
    noise = np.array([_fit_type(scenario, trips, kind, held_out, found) for kind in kinds])
    for name, (weighted, count) in zip(
        ("travel_noise", "service_noise"), noise.sum(axis=0), strict=True
    ):
        if count >= ENOUGH:
            spread = min(float(np.sqrt(weighted / count)), 3.0)
            found.settings[name] = round(spread, 2) if spread >= _FAINT else 0.0
    return found


def _fit_type(
    scenario: Scenario, trips: Trips, kind: int, held_out: Sequence[int], found: Timing
) -> Floats:
    """Add one type's findings. Returns for travel and service: count times variance, and count."""
    vehicles, legs = scenario.types_in_use[kind], trips.legs.where(trips.legs.kind == kind)
    name, step = vehicles.name, trips.resolution
    travel = _travel(scenario, legs, kind)
    usable = np.isfinite(travel)
    if (usable & legs.sure).sum() >= 3 * ENOUGH:
        usable &= legs.sure
    legs, travel = legs.where(usable), travel[usable]
    if len(travel) < ENOUGH:
        found.notes.append(f"The {name}s keep their times: {len(travel)} legs are too few to fit.")
        return np.zeros((2, 2))
    if not legs.sure.all():
        found.notes.append(
            f"The {name}s' times are rough: the log does not say where each order was loaded "
            "(--column store=NAME), so the nearest depot is assumed."
        )
    gaps = trips.loadings[trips.loading_kind == kind]
    load, load_error = usual_value(gaps, step) if len(gaps) >= ENOUGH else (0.0, 0.0)
    # Loading and handing over can be told apart only if some legs lack one of them.
    door = np.isnan(legs.service)
    apart = min((legs.loads > 0).sum(), ((legs.loads == 0) | ~door).sum()) >= ENOUGH
    stops = (vehicles.parking_time + vehicles.leaving_time) * (legs.origin != legs.destination)
    known = (
        stops
        + np.nan_to_num(legs.service)
        + (0 if apart else legs.loads * (load or vehicles.load_time))
    )
    terms = np.column_stack([travel, door, legs.loads * apart])
    risks = np.column_stack(
        [_exposure(scenario, vehicles, legs, travel), door, np.nan_to_num(legs.service) ** 2]
    )
    line = regress(terms, known, legs.seconds, risks, step)
    (slope, service, first), errors = line.values, line.errors
    if not errors[0] < _VAGUE * slope:
        found.notes.append(
            f"The {name}s keep their times: the legs' times hardly follow their lengths."
        )
        return np.zeros((2, 2))

    city, alone = scenario.city, len(scenario.types_in_use) == 1 and vehicles.moves == "streets"
    given = vehicles.speed != VehicleType(name).speed
    if isinstance(city, StraightCity) and alone and given and 1 <= city.detour * slope <= 100:
        found.set("detour", city.detour * slope, city.detour * errors[0])
    else:
        found.set(f"{name}.speed", vehicles.speed / slope, vehicles.speed * errors[0] / slope**2)
    if isinstance(city, StraightCity):
        found.notes.append("On straight lines, the log tells only the ratio of speed and detour.")
    if door.sum() >= ENOUGH:
        found.set(f"{name}.service_time", service, errors[1])
    if load >= 1:
        found.set(f"{name}.load_time", load, load_error)
    elif apart and first > max(3 * errors[2], 1):
        found.set(f"{name}.load_time", first, errors[2])
    else:
        found.notes.append(
            f"The log does not show how long a {name} takes to load, so that stays "
            f"{vehicles.load_time:g} s."
            + " Any error in it is in the time at the door."
            * (not apart)
        )

    later = np.isin(legs.day, held_out)
    if (later & line.kept).any() and (~later).sum() >= ENOUGH:
        rest = regress(terms[~later], known[~later], legs.seconds[~later], risks[~later], step)
        true, expected = (
            each[later & line.kept] for each in (legs.seconds, known + terms @ rest.values)
        )
        found.checks.append(
            f"The {name}s' {len(true):,} held-out legs took {true.mean():.0f} s on average, and "
            f"the fit expects {expected.mean():.0f} s. It misses a leg by "
            f"{abs(true - expected).mean():.0f} s on average."
        )
    if strays := (~line.kept).sum():
        found.checks.append(
            f"{strays:,} of their {len(travel):,} legs are left out as far from the others."
        )
    doors, owns = door.sum() * (service >= 1), (~door).sum()
    by_service = doors * line.variances[1] / max(service, 1) ** 2 + owns * line.variances[2]
    return np.array(
        [[len(travel) * line.variances[0] / slope**2, len(travel)], [by_service, doors + owns]]
    )


def _travel(scenario: Scenario, legs: Legs, kind: int) -> Floats:
    """How long each leg's travel takes by the scenario, in the traffic at its start."""
    world, seconds = scenario.world, np.zeros(len(legs.start))
    period = world.periods_of(legs.start) if scenario.traffic is not None else seconds.copy()
    for rows in (period == each for each in np.unique(period)):
        then = world.at(legs.start[rows][0])
        seconds[rows] = then.travel_time(legs.origin[rows], legs.destination[rows], kind)
    return seconds


def _exposure(scenario: Scenario, vehicles: VehicleType, legs: Legs, travel: Floats) -> Floats:
    """The variance of each leg's `travel`, if that of each arc's factor is 1.

    The factors of a leg's arcs partly cancel. Half of their variance is shared within an area.
    """
    city, rows = scenario.city, np.flatnonzero(travel > 0)
    if isinstance(city, DirectCity) or vehicles.moves == "straight" or not len(rows):
        return travel**2
    rows, shares = rows[:: len(rows) // _PATHS + 1], []
    for row in rows:
        path = city.path(legs.origin[row], legs.destination[row])
        arcs = city.travel_time(path[:-1], path[1:]) + 1e-9
        area = np.unique(scenario.world.noise_keys()[1, path[:-1]], return_inverse=True)[1]
        shares.append(
            ((arcs**2).sum() + (np.bincount(area, arcs) ** 2).sum()) / 2 / arcs.sum() ** 2
        )
    groups = np.array_split(travel[rows].argsort(), min(10, len(rows)))
    lengths, means = (
        [each[group].mean() for group in groups] for each in (travel[rows], np.array(shares))
    )
    return travel**2 * np.interp(travel, lengths, means)
