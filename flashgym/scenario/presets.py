"""Named scenarios, as the settings in which they differ from the defaults."""

PRESETS: dict[str, dict[str, object]] = {
    "base": {},
    "small": {
        "map": "generated:300:0",
        "depots": 3,
        "trucks": 4,
        "orders": 90,
        "start": "11:00",
        "end": "12:10",
    },
    "mixed": {"trucks": 10, "drones": 10, "orders": 1828, "end": "11:10"},
}
