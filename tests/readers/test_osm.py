"""OpenStreetMap extracts, and places with a made-up reply."""

import bz2
import sys

import pytest

from flashgym import InputError
from flashgym.city import load_city
from flashgym.city.osm import directions
from flashgym.scenario import load_scenario
from tests.readers.test_maps import GRAPHML, lengths

osmium, osmnx, requests = map(pytest.importorskip, ["osmium", "osmnx", "requests"])

# A block with a one-way side 1 → 2 through the bend 5, a footpath, and three dead ends.
POINTS = {1: (0, 0), 2: (2, 0), 3: (2, 2), 5: (1, 0), 6: (-1, 0), 7: (3, 0), 8: (3, 3)}
STREET = {"highway": "residential"}
WAYS = [
    ([2, 5, 1], {**STREET, "oneway": "-1"}),
    ([6, 1, 3, 8], STREET),
    ([3, 2, 7], STREET),
    ([6, 8], {"highway": "footway"}),
]
TWO_WAY = [("1", "6"), ("1", "3"), ("3", "8"), ("2", "3"), ("2", "7")]
ARCS = {("1", "2"), *TWO_WAY, *(ends[::-1] for ends in TWO_WAY)}
NODES = [{"id": i, "lon": 4 + x / 1000, "lat": 52 + y / 1000} for i, (x, y) in POINTS.items()]


def extract(ways=WAYS, ways_first=False):
    nodes = "".join('<node id="{id}" lat="{lat}" lon="{lon}"/>'.format(**node) for node in NODES)
    lines = ""
    for number, (refs, tags) in enumerate(ways, start=1):
        parts = [f'<nd ref="{ref}"/>' for ref in refs]
        parts += [f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()]
        lines += f'<way id="{number}">{"".join(parts)}</way>'
    return f'<osm version="0.6">{lines + nodes if ways_first else nodes + lines}</osm>'


@pytest.fixture
def pbf(write, tmp_path):
    with osmium.SimpleWriter(tmp_path / "a.osm.pbf") as writer:
        for each in osmium.FileProcessor(write(extract(), "a.osm")):
            writer.add(each)
    return (tmp_path / "a.osm.pbf").read_bytes()


def test_an_extract_keeps_drivable_roads_and_their_directions(write, pbf):
    city = load_city(write(extract(), "a.osm"))
    assert set(lengths(city)) == ARCS
    assert lengths(city)["1", "2"] == pytest.approx(136.9, abs=0.1)  # 0.002° of longitude at 52°
    clipped = extract([*WAYS, ([8, 99], STREET)])
    for content in (pbf, bz2.compress(extract().encode()), extract(ways_first=True), clipped):
        assert load_city(write(content, "a.osm")) == city


def test_nodes_drawn_in_an_editor_have_negative_ids(write):
    assert "-7" in load_city(write(extract().replace('"7"', '"-7"'), "a.osm"))


@pytest.mark.parametrize(
    ("tags", "open_ways"),
    [
        ({"oneway": "yes"}, (True, False)),
        ({"junction": "roundabout"}, (True, False)),
        ({"highway": "motorway", "oneway": "no"}, (True, True)),
        ({"access": "private"}, (False, False)),
        ({"access": "no", "motor_vehicle": "delivery"}, (True, True)),
        ({"highway": "cycleway"}, (False, False)),
    ],
)
def test_directions(tags, open_ways):
    assert directions(STREET | tags) == open_ways


def test_bad_extracts(write, pbf, monkeypatch):
    for content in (pbf[:-20], pbf[:20], extract()[:-20], extract().replace("52.0", "x")):
        with pytest.raises(InputError, match="not valid OpenStreetMap data"):
            load_city(write(content, "a.osm"))
    with pytest.raises(InputError, match="no drivable roads"):
        load_city(write(extract(WAYS[3:]), "a.osm"))
    monkeypatch.setattr("flashgym.city.osm.unpacking_limit", lambda size: 10)
    with pytest.raises(InputError, match="unpacks to more than"):
        load_city(write(pbf, "a.osm.pbf"))


def test_without_the_extra_graphml_works_and_osm_says_what_to_install(write, monkeypatch):
    for name in ("osmium", "osmnx", "pyproj", "pandas"):
        monkeypatch.setitem(sys.modules, name, None)
    assert len(load_city(write(GRAPHML, "g.graphml"))) == 2
    with pytest.raises(InputError, match=r"pip install 'flashgym\[osm\]'"):
        load_city(write(extract(), "a.osm"))


@pytest.fixture
def reply(monkeypatch, no_network):
    """Stand in for both servers: the geocoder does what the given function does."""

    def reply(geocoder):
        ways = [
            {"type": "way", "id": i, "nodes": nodes, "tags": tags}
            for i, (nodes, tags) in enumerate(WAYS[:3])
        ]
        streets = {"elements": [{"type": "node", **node} for node in NODES] + ways}
        monkeypatch.setattr("osmnx._nominatim._download_nominatim_element", geocoder)
        monkeypatch.setattr("osmnx._overpass._download_overpass_network", lambda *_: [streets])

    return reply


def test_a_place_is_downloaded(reply):
    ring = [[3.99, 51.99], [4.01, 51.99], [4.01, 52.01], [3.99, 52.01], [3.99, 51.99]]
    town = {
        "geojson": {"type": "Polygon", "coordinates": [ring]},
        "boundingbox": [51.99, 52.01, 3.99, 4.01],
        "display_name": "Madeup",
        "importance": 1,
        "lat": 52,
        "lon": 4,
    }
    reply(lambda *_, **__: [town])
    assert set(lengths(load_scenario(place="Madeup", depots=["1"]).city)) == ARCS


def test_a_place_that_is_unknown_or_out_of_reach(reply):
    def offline(*_, **__):
        raise requests.ConnectionError

    reply(offline)
    with pytest.raises(InputError, match=r"cannot reach OpenStreetMap.*--map"):
        load_city("place:Madeup")
    reply(lambda *_, **__: [])
    with pytest.raises(InputError, match="no streets for 'Madeup'"):
        load_city("place:Madeup")
