"""Real files, as people have them, run a day that the auditor accepts."""

import json

import pytest

from flashgym.cli import main


def run_and_audit(folder, capsys, *flags):
    words = ["evaluate", *flags, "--agent", "greedy", "--seeds", "0", "--out", folder, "--json"]
    assert main(list(map(str, words))) == 0
    [summary] = json.loads(capsys.readouterr().out)
    assert main(["audit", str(folder)]) == 0
    return summary


@pytest.mark.parametrize(
    "name",
    [
        "amsterdam/streets.graphml",
        "maps/Delft.graphml",
        "maps/nyc_projected_undirected.graphml",
        "maps/piedmont_no_node_coords.graphml",
        "maps/amsterdam_canals.osm.pbf",
        "maps/Helsinki.osm.pbf",
        "maps/West-Oakland.osm.bz2",
    ],
)
def test_each_map(data, tmp_path, capsys, name):
    if ".osm" in name:
        pytest.importorskip("osmium")
    flags = "--scenario", "small", "--map", data / name
    assert run_and_audit(tmp_path, capsys, *flags)["delivered"] > 0


def test_taxi_trips_as_orders(data, tmp_path, capsys):
    files = "--map", data / "manhattan", "--orders", data / "manhattan" / "taxi_2011.csv"
    columns = "--column", "lat=dropoff_latitude", "--column", "lon=dropoff_longitude"
    summary = run_and_audit(tmp_path, capsys, *files, *columns, "--trucks", 5)
    assert summary["orders"] == 5291
    assert summary["delivered"] > 0
