"""OpenStreetMap extracts, and places with a made-up reply."""

import bz2
import json
import sys

import pytest

from flashgym import InputError
from flashgym.city import load_city
from flashgym.city.formats.osm_access import blocks, directions, speed_limit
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
        ({"oneway:motor_vehicle": "yes"}, (True, False)),
        ({"oneway": "yes", "oneway:motorcar": "no"}, (True, True)),
        ({"oneway:bicycle": "yes"}, (True, True)),
        ({"motor_vehicle:forward": "no"}, (False, True)),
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
    monkeypatch.setattr("flashgym.city.formats.osm.unpacking_limit", lambda size: 10)
    with pytest.raises(InputError, match="unpacks to more than"):
        load_city(write(pbf, "a.osm.pbf"))


def test_without_the_extra_graphml_works_and_osm_says_what_to_install(write, monkeypatch):
    for name in ("osmium", "osmnx", "pyproj", "pandas"):
        monkeypatch.setitem(sys.modules, name, None)
    assert len(load_city(write(GRAPHML, "g.graphml"))) == 2
    with pytest.raises(InputError, match=r"pip install 'flashgym\[osm\]'"):
        load_city(write(extract(), "a.osm"))


@pytest.mark.parametrize(
    ("tags", "closed"),
    [
        ({"barrier": "bollard"}, True),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, False),
        ({"barrier": "bollard", "bollard": "rising"}, False),
        ({"barrier": "gate"}, False),
        ({"barrier": "gate", "access": "private"}, True),
        ({"barrier": "gate", "locked": "yes"}, True),
        ({"barrier": "gate", "access": "agricultural; forestry"}, True),
        ({"barrier": "gate", "access": "agricultural;delivery"}, False),
        ({"access": "no"}, False),
    ],
)
def test_barriers(tags, closed):
    assert blocks(tags) == closed


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('<way id="1"', '<way id="1" action="delete"'),
        ('<way id="1"', '<way id="1" visible="false"'),
        ('<node id="5"', '<node id="5" action="delete"'),
        ('lon="4.001"/>', 'lon="4.001"><tag k="barrier" v="bollard"/></node>'),
    ],
)
def test_a_deleted_or_blocked_street_is_not_driven(write, old, new):
    assert old in extract()
    city = load_city(write(extract().replace(old, new), "a.osm"))
    arcs = set(lengths(city))
    assert ("1", "2") not in arcs
    assert arcs <= ARCS | set(lengths(load_city(write(extract(WAYS[1:]), "a.osm"))))


def test_the_last_junction_before_a_barrier_stays_a_node(write):
    blocked = extract().replace('"4.001"/>', '"4.001"><tag k="barrier" v="bollard"/></node>')
    assert set(lengths(load_city(write(blocked, "a.osm")))) == ARCS - {("1", "2")}


def test_a_ring_without_junctions_has_nodes_where_its_ways_end(write):
    ring = extract([([1, 5, 2], STREET), ([2, 3], STREET), ([3, 1], STREET)])
    assert sorted(load_city(write(ring, "a.osm")).ids) == ["1", "2", "3"]


def test_a_download_that_was_cut_short_is_refused(write):
    remark = "<remark>runtime error: Query timed out</remark></osm>"
    with pytest.raises(InputError, match=r"cut short: 'runtime error: Query timed out"):
        load_city(write(extract().replace("</osm>", remark), "a.osm"))


RING = [[3.99, 51.99], [4.01, 51.99], [4.01, 52.01], [3.99, 52.01], [3.99, 51.99]]
TOWN = {"geojson": {"type": "Polygon", "coordinates": [RING]}, "display_name": "Madeup, Nowhere"}
STREETS = {
    "elements": [{"type": "node", **node} for node in NODES]
    + [{"type": "way", "nodes": nodes, "tags": tags} for nodes, tags in WAYS]
}


@pytest.fixture
def reply(monkeypatch, no_network, tmp_path):
    """Stand in for both servers, which give these replies in turn. A number is an HTTP status."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr("flashgym.city.formats.download._PAUSES", (0, 0))

    def reply(*replies):
        waiting = list(replies)

        def send(*_, **__):
            if isinstance(given := waiting.pop(0), Exception):
                raise given
            response = requests.Response()
            response.status_code = given if isinstance(given, int) else 200
            response._content = json.dumps(given).encode()
            return response

        monkeypatch.setattr(requests.Session, "send", send)

    return reply


def test_a_place_has_the_streets_of_its_extract_and_is_named_and_cached(reply, write, caplog):
    point = {"geojson": {"type": "Point", "coordinates": [4, 52]}, "importance": 1}
    reply([point, TOWN], 429, STREETS)
    city = load_scenario(place="Madeup", depots=["1"]).city
    assert city == load_city(write(extract(), "a.osm")) == load_city("place:Madeup")
    assert "The place 'Madeup' is Madeup, Nowhere." in caplog.text


@pytest.mark.parametrize(
    ("replies", "message"),
    [
        ([requests.ConnectionError()], r"cannot reach OpenStreetMap.*--map"),
        ([[]], "no streets for 'Madeup'"),
        ([429, 429, 429], "is busy"),
        ([[TOWN], 504, 504, 504], r"is busy \(HTTP 504\).*--map"),
        ([[TOWN], STREETS | {"remark": "runtime error: Query timed out"}], "cut short"),
        ([[TOWN], {"other": 1}], "cannot be read"),
    ],
)
def test_a_download_that_fails_says_why(reply, replies, message):
    reply(*replies)
    with pytest.raises(InputError, match=message):
        load_city("place:Madeup")


def test_a_reply_that_was_cut_short_is_not_cached(reply):
    reply([TOWN], STREETS | {"remark": "runtime error: out of memory"}, STREETS)
    with pytest.raises(InputError, match="cut short"):
        load_city("place:Madeup")
    assert set(lengths(load_city("place:Madeup"))) == ARCS


@pytest.mark.parametrize(
    ("network", "tags", "open_ways"),
    [
        ("bike", {"oneway": "yes", "bicycle:backward": "yes"}, (True, True)),
        ("bike", {"oneway": "yes", "cycleway:left:oneway": "-1"}, (True, True)),
        ("bike", {"oneway": "-1", "cycleway:left:oneway": "-1"}, (False, True)),
        ("bike", {"oneway": "-1", "cycleway:right:oneway": "yes"}, (True, True)),
        ("bike", {"highway": "pedestrian", "area": "yes", "bicycle": "yes"}, (True, True)),
        ("walk", {"highway": "platform"}, (True, True)),
        ("drive", {"oneway": "yes", "bicycle:backward": "yes"}, (True, False)),
        ("drive", {"motor_vehicle": "psv;taxi"}, (False, False)),
        ("drive", {"impassable": "yes"}, (False, False)),
    ],
)
def test_rarer_tags(network, tags, open_ways):
    assert directions(STREET | tags, network) == open_ways


@pytest.mark.parametrize(
    ("tags", "km_an_hour"),
    [
        ({"maxspeed": "RU:urban"}, 60),
        ({"maxspeed": "IT:urban"}, 50),
        ({"maxspeed": "RU:living_street"}, 20),
        ({"maxspeed": "BE-VLG:motorway"}, 120),
        ({"maxspeed:type": "GB:nsl_single"}, 96.56),
        ({"maxspeed:type": "GB:zone20"}, 32.19),
        ({"maxspeed": "signals", "zone:maxspeed": "DE:30"}, 30),
        ({"maxspeed": "70", "source:maxspeed": "DE:rural"}, 70),
        ({"source:maxspeed": "sign"}, 0),
    ],
)
def test_implicit_speed_limits(tags, km_an_hour):
    assert 3.6 * (speed_limit(tags, ":forward") or 0) == pytest.approx(km_an_hour, abs=0.01)
