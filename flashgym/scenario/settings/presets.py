"""Named scenarios, as the settings in which they differ from the defaults."""


class PresetCount(int):
    """A preset's count of depots, which gives way to the stores that a user's orders name."""


def _evening(
    city: str, depots: int, vehicles: int, orders: int, **settings: object
) -> dict[str, object]:
    """Three hours around the evening peak, on a generated city."""
    ground = {"map": f"generated:{city}", "depots": PresetCount(depots)}
    day = {"start": "16:00", "end": "19:10"}
    return {**ground, **day, "trucks": vehicles, "orders": orders, **settings}


# Those of the standard benchmark must never change: results are cited by its version.
PRESETS: dict[str, dict[str, object]] = {
    "base": {},
    "small": {
        "map": "generated:300:0",
        "depots": PresetCount(3),
        "trucks": 4,
        "orders": 90,
        "start": "11:00",
        "end": "12:10",
    },
    "mixed": {"trucks": 10, "drones": 10, "orders": 1828, "end": "11:10"},
    "bikes": _evening(
        "2000:1", 6, 38, 900, speed=4.5, capacity=3, load_time=30, service_time=120, lead_time=1200
    ),
    "scooters": _evening(
        "3000:2", 8, 30, 1000, speed=7, capacity=4, load_time=20, service_time=60,
        parking_time=20, leaving_time=10, lead_time=900, decision_interval=60,
    ),
    "robots": _evening(
        "400:3", 4, 30, 700, speed=1.8, capacity=2, load_time=30, service_time=90,
        max_delay=900, decision_interval=120, start="14:00",
    ),
    "vans": _evening(
        "3000:4", 3, 14, 600, speed=8, capacity=20, load_time=20, service_time=120,
        lead_time=2700, decision_interval=300, drive_weight=0.7,
    ),
    "drones": _evening("4000:5", 4, 0, 800, drones=20, load_time=45, service_time=45),
    "suburb": _evening("9000:6", 3, 14, 400, speed=12, service_time=60, max_delay=900),
    "one-depot": _evening("1500:7", 1, 18, 1000),
    "tiny-fleet": _evening("500:8", 2, 3, 500, start="11:00"),
    "idle-fleet": _evening("2000:9", 10, 35, 900),
    "uneven": _evening("2500:10", 15, 24, 2000, unevenness=4),
    "own-stores": _evening(
        "1500:11", 25, 48, 800, speed=5, capacity=4, load_time=10, service_time=60,
        parking_time=45, leaving_time=30, own_stores=5, preparation_times=[300, 600, 900, 1200],
        lead_time=2700, pre_empty_returns=False, start="15:00", end="20:10",
        shifts=["15:00-18:00", "16:00-19:30", "17:30-21:00"],
    ),
}  # fmt: skip

_NOISE = {"traffic": "two-peak", "travel_noise": 0.2, "service_noise": 0.3}
PRESETS |= {
    "rush-hour": _evening("2700:12", 20, 40, 2800, **_NOISE),
    "jams": _evening("2000:13", 8, 24, 1200, traffic="two-peak"),
    "storm": _evening("2000:14", 10, 28, 1400, travel_noise=0.5, service_noise=0.6),
    "strict": _evening("1500:15", 8, 26, 1200, **_NOISE, late_penalty=30_000),
    "lenient": _evening("1500:16", 6, 18, 1200, **_NOISE, late_penalty=2000),
    "e-bikes": PRESETS["bikes"] | _NOISE | {
        "map": "generated:2000:17", "trucks": 50, "truck.range": 15_000, "truck.recharge_time": 180,
    },
    "windy-drones": _evening(
        "3000:18", 6, 8, 1100, drones=12, travel_noise=0.25, service_noise=0.2,
    ) | {"drone.range": 4000, "drone.recharge_time": 60},
    "kitchens": PRESETS["own-stores"] | _NOISE | {
        "map": "generated:1500:19", "ready_noise": 0.4, "lead_time": 2100,
    },
}  # fmt: skip

PRESETS |= {
    "second-chance": _evening("2400:20", 14, 22, 1900, grace=1800),
    "no-cut-off": _evening("1500:21", 6, 12, 1000, grace="never"),
    "fickle": _evening("2000:22", 10, 20, 1500, grace=600, cancel_share=0.15),
    "gig-riders": PRESETS["bikes"] | {
        "map": "generated:2000:23", "grace": 900, "refusal_share": 0.25,
    },
    "old-vans": _evening("2000:24", 8, 24, 1300, grace=900, breakdown_rate=0.3, breakdown_time=900),
    "bad-day": PRESETS["kitchens"] | {
        "map": "generated:1500:25", "grace": 1200, "cancel_share": 0.05, "refusal_share": 0.1,
        "breakdown_rate": 0.1,
    },
}  # fmt: skip
