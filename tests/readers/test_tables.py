"""However a table is saved, it gives the clean file's orders or a message with the cause."""

import bz2
import csv
import datetime
import gzip
import io
import lzma
import zipfile
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashgym import InputError
from flashgym.city.places import locate, place_roles
from flashgym.scenario import Orders, read_depots, read_orders
from flashgym.tables import ReadOptions
from flashgym.tables.reader import read_table

CLEAN = Orders([30600, 47110, 72930], ["1", "3", "1004"], [1, 2.5, 1], ["Zoë", "17", "a, b; c"])
ROWS = [
    ["Zoë", "08:30:00", "52.3601", "4.8802", "1"],
    ["17", "13:05:10", "52.3698", "4.8899", "2.5"],
    ["a, b; c", "20:15:30", "52.37", "4.88", "1"],
]
NAMES = [
    ["order", "order_id", "Order No."],
    ["time", "timestamp", "created_at", "orderTime"],
    ["lat", "latitude", "Customer latitude"],
    ["lon", "lng", "Longitude (deg)"],
    ["size"],
]


@st.composite
def saved_tables(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    case, mark, pad = pick(str, str.upper, str.lower), pick(".", ","), pick("", " ", "\xa0")
    header = [case(pick(*names)) for names in NAMES] + ["note"]
    body = [[*row[:2], *(cell.replace(".", mark) for cell in row[2:]), 'x "y"\nz'] for row in ROWS]
    order = draw(st.permutations(range(6)))
    rows = [[pad + row[i] + pad for i in order] for row in [header, *draw(st.permutations(body))]]
    rows.insert(pick(0, 1, 2, 4), pick([], [""] * 6))
    titles = pick([], [["Orders by time"], []], [["sep=;"]], [["Export", "5 March"]])
    text = io.StringIO()
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(text, delimiter=pick(*",;\t|"), quoting=quoting).writerows(titles + rows)
    lines = text.getvalue().replace("\r\n", pick("\n", "\r\n", "\r"))
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    return pick(bytes, gzip.compress, bz2.compress, lzma.compress)(lines.encode(encoding))


@given(saved_tables())
def test_any_way_of_saving_gives_the_clean_orders(square, write, content):
    assert read_orders(write(content), square) == CLEAN


@given(saved_tables(), st.integers(0, 400), st.integers(0, 30), st.binary(max_size=6))
def test_damage_gives_orders_or_a_message(square, write, content, at, cut, junk):
    with suppress(InputError):
        orders = read_orders(write(content[:at] + junk + content[at + cut :]), square)
        assert set(orders.node) <= set(square.ids)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_a_workbook_gives_its_cells_values(square, write):
    day = datetime.datetime(2024, 3, 5)
    rows = [
        ["March"],
        [],
        ["Order ID", "Date", "Time", "Node", "Size"],
        ["Zoë", day, datetime.time(8, 30), 1.0, 1],
        [17.0, day, datetime.timedelta(seconds=47110), "3", 2.5],
        ["a, b; c", day, "8:15:30 PM", 1004, 1],
    ]
    path = write(workbook(notes=[["hello"]], export=rows, stores=[["node"], [2]]), "book.xlsx")
    assert read_orders(path, square) == CLEAN
    assert read_depots(path, square) == ("2",)


def test_of_two_sheets_that_fit_the_user_chooses(square, write):
    path = write(workbook(May=[["time", "node"], [60, 1]], June=[["time", "node"], [90, 2]]))
    with pytest.raises(InputError, match=r"'May', 'June' all fit.*--sheet"):
        read_orders(path, square)
    assert read_orders(path, square, options=ReadOptions(sheet="june")) == Orders([90], [2])


def test_of_two_columns_that_fit_the_user_chooses(square, write):
    path = write("t,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n60,52.36,4.88,52.37,4.89\n")
    with pytest.raises(InputError, match=r"each fit lat.*--column lat='dropoff_lat'"):
        read_orders(path, square)
    options = ReadOptions(columns={"lat": "dropoff_lat", "lon": "Dropoff Lon"})
    assert read_orders(path, square, options=options) == Orders([60], [3])
    assert read_depots(write("lat,lon\n52.36,4.89\n"), square, options=options) == ("2",)
    with pytest.raises(InputError, match="Did you mean 'node'"):
        read_orders(write("t,node\n1,1"), square, options=ReadOptions(columns={"node": "nod"}))


@pytest.mark.parametrize(
    "content",
    [
        "ReqID,Oid,Did,ReqTime\n7,1,3,60",
        "task,start,end,from_lat,from_lng,to_lat,to_lng\n7,60,90,52.36,4.88,52.37,4.89",
        "trip_id,pickup_datetime,dropoff_datetime,start_node,end_node\n7,0:01,0:02,1,3",
    ],
)
def test_usual_names_of_task_columns(square, write, content):
    roles = ["task", "start", *place_roles("origin"), *place_roles("destination")]
    table = read_table(write(content), "tasks", roles)
    ends = [square.ids[locate(table, square, end)[0]] for end in ("origin", "destination")]
    assert [*table.ids("task"), *table.times("start").seconds, *ends] == ["7", 60, "1", "3"]


def test_a_column_can_be_left_out(square, write):
    path = write("time,node,size\n60,1,large\n")
    assert read_orders(path, square, options=ReadOptions(columns={"size": ""})) == Orders([60], [1])


@pytest.mark.parametrize(
    "cell", ["1004", "1004.0", "001004", '"1,004"', "1.004E+03", '="1004"', '"1004" ']
)
def test_a_node_is_found_however_a_spreadsheet_wrote_it(square, write, cell):
    assert read_depots(write(f"node,name\n{cell},x\n"), square) == ("1004",)


@pytest.mark.parametrize(
    ("cells", "ids"),
    [("17.0 18.0", "17 18"), ("1.0 1", "1.0 1"), ("1.0 1.1", "1.0 1.1"), ("007 NA", "007 NA")],
)
def test_ids_lose_their_decimals_only_where_those_mean_nothing(write, cells, ids):
    table = read_table(write("order\n" + cells.replace(" ", "\n")), "orders", ["order"])
    assert table.ids("order").tolist() == ids.split()


def test_a_node_wins_and_coordinates_fill_its_gaps(square, write):
    path = write("node,lat,lon\n2,52.36,4.88\n,52°22'12\"N,4°53'24\"E\n")
    assert read_depots(path, square) == ("2", "3")


def test_points_snap_past_a_nearer_node_that_is_unreachable(square, write):
    assert read_depots(write("lat,lon\n52.3651,4.8851\n"), square) == ("3",)


def test_stores_at_one_node_are_one_depot(square, write, caplog):
    assert read_depots(write("lat,lon\n52.36,4.88\n52.3601,4.88\n"), square) == ("1",)
    assert "rows 2 and 3" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,node\n1,1\n\n2,9\n", r"row 4 \('9'\): node is not on the map"),
        ("time,node\n1,5\n", "row 2 .* unreachable"),
        ("time,node\n,1\n", "row 2: time is empty"),
        ("time,node\n1,1\nsoon,1\n", r"row 3 \('soon'\): time is not a time"),
        ("time,node\n-5,1\n", "row 2 .* below 0"),
        ("time,node,size\n1,1,0\n", "row 2 .* size is not above 0"),
        ("order,time,node\na,1,1\nb,1,1\na,2,1\n", r"row 4 \('a'\).* repeated from row 2"),
        ("time,lat,lon\n1,4.88,52.36\n", "row 2 .* swapped; --column lat='lon'"),
        ("time,lat,lon\n1,52.36,4.88\n1,0,0\n", "row 3 .* off the map"),
        ("time,x,y\n1,121000,487000\n", "row 2 .* not in degrees"),
        ("time,lat,lon\n1,52,36,4,88\n", "row 2: the row has more cells"),
        ('time,node,note\n1,1,"open\n2,2,x\n', "row 2 has a quote that is not closed"),
        ("wanneer,node\n1,1\n", "no column for time.*'wanneer'.*--column time=NAME"),
        ("time,node,node\n1,1,2\n", "more than one column 'node'"),
        ("time;node;size\n1;1;1.250\n", "row 2.*decimals or thousands.*--decimal"),
        ("time,node\n", "no rows"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or password-protected Excel"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_the_message_names_row_and_cause(square, write, content, message):
    with pytest.raises(InputError, match=message):
        read_orders(write(content), square)


def test_rows_are_dropped_only_on_request_and_then_counted(square, write, caplog):
    path = write("time,node\n1,1\n2,9\n,2\n4,3\n")
    with pytest.raises(InputError, match="--skip-bad-rows drops 2 of 4 rows"):
        read_orders(path, square)
    assert read_orders(path, square, options=ReadOptions(skip_bad_rows=True)) == Orders(
        [1, 4], [1, 3]
    )
    assert "Skipped 2 of 4 rows" in caplog.text


@pytest.mark.parametrize(
    ("cells", "decimal", "numbers"),
    [
        (["1.234,5", "2.000"], None, [1234.5, 2000]),
        (["1,234.5", "2,000"], None, [1234.5, 2000]),
        (["1\xa0234,5", "1,250"], None, [1234.5, 1.25]),
        (["1.250"], "point", [1.25]),
        (["1.250"], "comma", [1250]),
    ],
)
def test_thousands_and_decimals(write, cells, decimal, numbers):
    path = write("u;length\n" + "".join(f"a;{cell}\n" for cell in cells))
    table = read_table(path, "edges", ["u", "length"], options=ReadOptions(decimal=decimal))
    assert table.numbers("length").tolist() == numbers


@pytest.mark.parametrize(("word", "warns"), [("Customer", False), ("Pin", True)])
def test_only_an_unusual_name_for_a_position_is_warned_of(square, write, caplog, word, warns):
    path = write(f"time,{word} Latitude,{word} Longitude\n1,52.37,4.88\n".encode())
    assert len(read_orders(path, square)) == 1
    assert (f"took '{word} Latitude' as lat" in caplog.text) == warns


def test_a_code_page_is_guessed_aloud_or_given(square, write, caplog):
    path = write(b"order,time,node\n" + "Заказ".encode("cp1251") + b",1,1\n")
    assert read_orders(path, square, options=ReadOptions(encoding="cp1251")).id[0] == "Заказ"
    assert not caplog.text
    read_orders(path, square)
    assert "--encoding" in caplog.text


def test_a_stray_byte_does_not_spoil_utf8(square, write):
    path = write("order,time,node\nîôçé,1,1\n".encode() + "Zoë,2,1\n".encode("cp1252"))
    assert read_orders(path, square).id.tolist() == ["îôçé", "Zoë"]


def test_compression_bombs_are_refused(square, write):
    zeros, archive = bytes(2**25 + 1), io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("xl/worksheets/sheet1.xml", zeros)
        file.writestr("xl/workbook.xml", "")
    for content in (gzip.compress(zeros), archive.getvalue()):
        with pytest.raises(InputError, match="unpacks to more than 32 MiB"):
            read_orders(write(content), square)


def test_entities_in_a_workbook_are_refused(square, write):
    source, changed = zipfile.ZipFile(io.BytesIO(workbook(a=[["time", "node"]]))), io.BytesIO()
    with zipfile.ZipFile(changed, "w") as file:
        for name in source.namelist():
            entity = b'<!DOCTYPE a [<!ENTITY a "b">]>' * name.endswith("sheet2.xml")
            file.writestr(name, entity + source.read(name))
    with pytest.raises(InputError, match="EntitiesForbidden"):
        read_orders(write(changed.getvalue()), square)


def test_limits_on_size_rows_and_columns(square, write, monkeypatch):
    with (path := write("", "huge.csv")).open("r+b") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(InputError, match="limit of 1,024 MiB"):
        read_orders(path, square)
    path.unlink()
    with pytest.raises(InputError, match="limit of 16,384 columns"):
        read_orders(write("a," * 20_000), square)
    monkeypatch.setattr("flashgym.tables.reader.MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read_orders(write("time,node\n" + "1,1\n" * 3), square)


def test_a_missing_file_suggests_its_neighbour(square, write):
    with pytest.raises(InputError, match=r"does not exist. Did you mean 'orders.csv'"):
        read_orders(write("", "orders.csv").with_name("order.csv"), square)
