"""Maps from names, files and networkx graphs, and back."""

import functools
import re
from pathlib import Path
from typing import Any

import numpy as np

from flashgym._errors import InputError
from flashgym.city.city import City
from flashgym.city.generated import generate_city, grid_city
from flashgym.tables.output import read_written, write_table

GENERATED = re.compile(r"(generated(?::\d+){0,2}|grid:\d+)")


def load_city(source: Any, options: Any = None) -> City:
    """A city from "generated[:NODES[:SEED]]", "grid:SIDE", or a folder of nodes and edges."""
    if isinstance(source, City):
        return source
    if isinstance(source, str) and GENERATED.fullmatch(source):
        return _generate(source)
    if not Path(source).is_dir():
        raise InputError(f"{source} is not a folder")
    nodes = read_written(Path(source) / "nodes.csv", ["id"])
    edges = read_written(Path(source) / "edges.csv", ["u", "v"])
    index = {name: i for i, name in enumerate(nodes["id"])}
    axes = [nodes[name] for name in ("lon", "lat", "x", "y") if name in nodes][:2]
    return City(
        nodes["id"],
        [index[name] for name in edges["u"]],
        [index[name] for name in edges["v"]],
        length=edges.get("length_m"),
        travel_time=edges.get("travel_time"),
        coordinates=np.array(axes, float).T if axes else None,
        degrees="lat" in nodes,
    )


def write_city(city: City, folder: Path) -> None:
    """Write nodes.csv and edges.csv, from which `load_city` gives an equal city."""
    folder.mkdir(parents=True, exist_ok=True)
    axes = ("lon", "lat") if city.degrees else ("x", "y")
    places = {} if city.coordinates is None else dict(zip(axes, city.coordinates.T, strict=True))
    write_table(folder / "nodes.csv", {"id": city.ids, **places})
    tail, head, time, length = city.arcs
    edges = {"u": city.ids[tail], "v": city.ids[head], "length_m": length, "travel_time": time}
    write_table(folder / "edges.csv", edges)


@functools.lru_cache(maxsize=4)
def _generate(name: str) -> City:
    kind, *numbers = name.split(":")
    return grid_city(int(numbers[0])) if kind == "grid" else generate_city(*map(int, numbers))
