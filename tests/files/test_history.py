import csv
import random
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from operator import itemgetter

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.files.reading import TWO_TANKS, lines, network_of

from ullage import events as ev
from ullage.errors import InputError
from ullage.network.model import Tank
from ullage.readers.history.reader import read_history
from ullage.readers.history.scales import Sizes
from ullage.readers.history.spool import ROW, Spool

DAYS = [f"2026-01-{day}T06:00:00Z" for day in range(13, 18)]


@pytest.mark.parametrize(
    "content",
    [
        f"tank,time,level\nT2,{DAYS[1]},400\nT1,{DAYS[1]},900\nT1,{DAYS[0]},1000\nT2,{DAYS[0]},500\n",
        lines("Timestamp,T1,T2,Battery", DAYS, [1000, 900], [500, 400], [3.6, 3.5]),
        lines("Date,T1 level (%),Mill level (%)", DAYS, [50, 45], [50, 40]),
        f"Tank,{DAYS[0]},{DAYS[1]}\nT1,1000,900\nT2,500,400\n",
        "Device;Datum;Uhrzeit;Füllstand\nAB01;13.01.2026;06:00;50,0 %\nAB01;14.01.2026;06:00;45,0 %\n"
        "Mill;13.01.2026;06:00;500 L\nMill;14.01.2026;06:00;400 L\n",
        f"time,tank,metric,value\n{DAYS[0]},T1,battery,90\n{DAYS[0]},T1,level_pct,50\n{DAYS[1]},T1,level_pct,45\n"
        f"{DAYS[0]},T2,level_pct,50\n{DAYS[1]},T2,level_pct,40\n",
        f"time,tank,level,percent\n{DAYS[0]},T1,1000,\n{DAYS[1]},T1,900,\n{DAYS[0]},T2,,50\n{DAYS[1]},T2,,40\n",
        "".join(
            f'{{"type": "reading", "tank": "{tank}", "time": "{time}", "percent": {percent}}}\n'
            for tank, time, percent in zip(["T1", "T1", "T2", "T2"], DAYS[:2] * 2, [50, 45, 50, 40], strict=True)
        ),
    ],
    ids=["long", "wide", "wide-percent", "dated-columns", "units-in-cells", "measures", "either-column", "events"],
)
def test_the_same_history_reads_the_same_in_any_layout(read, content):
    history = read(content, TWO_TANKS)
    assert history.levels == {"T1": [1000, 900], "T2": [500, 400]}
    assert [event.time.day for event in history.events] == [13, 13, 14, 14]


def test_home_assistant_export_keeps_the_tank_and_leaves_the_other_sensors(read):
    states = [61.5, "unavailable", 60, 58, 57]
    content = lines("entity_id,state,last_changed", ["sensor.oil_tank"] * 5, states, DAYS)
    content += lines("", ["sensor.oil_tank_battery"] * 2, [99, 98], DAYS)
    history = read(content, sizes=Sizes(capacity=1000))
    assert history.levels == {"sensor.oil_tank": [615, 600, 580, 570]}
    assert history.skipped == {"with no level": 1, "of another measure": 2}
    assert read(content, network_of(Tank(id="T1", capacity=1000))).levels == {"T1": [615, 600, 580, 570]}


def test_a_workbook_may_hold_a_tank_on_each_sheet(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this export"])
    for name, level in (("T1", 1000), ("T2", 500)):
        sheet = book.create_sheet(name)
        sheet.append(["Time", "Litres"])
        sheet.append([datetime(2026, 1, 13, 6), level])
    book.save(tmp_path / "levels.xlsx")
    assert read(tmp_path / "levels.xlsx", TWO_TANKS).levels == {"T1": [1000], "T2": [500]}


@pytest.mark.parametrize(("value", "unit"), [(0.37, "fraction"), (37, "percent"), (448.07, "litres")])
def test_a_declared_unit_is_believed(read, value, unit):
    history = read(lines("time,level", DAYS, [value]), sizes=Sizes(capacity=1211), level_unit=unit)
    assert history.levels == {"levels": [448.07]}


@pytest.mark.parametrize(
    ("content", "capacity", "option"),
    [
        (lines("time,level", DAYS, [0.37, 0.35, 0.33, 0.31, 0.3]), 1211, "--level-unit"),
        (lines("time,percent", DAYS, [0.37, 0.35, 0.33, 0.31, 0.3]), 1211, "--level-unit"),
        (lines("time,level", DAYS, [80, 70, 60, 50, 40]), 120, "--level-unit"),
        (lines("time,level", DAYS, [9000, 8000, 7000]), 1211, "capacity"),
        (lines("time,level,volume", DAYS, [800, 700], [810, 705]), 1211, "--level-column"),
        (lines("time,field1,field2", DAYS, [800, 700], [3.6, 3.5]), 1211, "--level-column"),
        (lines("time,level", ["01/02/2026", "02/02/2026"], [800, 700]), 1211, "--date-order"),
        (lines("time,date,level", DAYS, DAYS[::-1], [800, 700]), 1211, "--time-column"),
        ("time;level\n2026-01-13;1.200\n2026-01-14;1.100\n", None, "--decimal"),
        (lines("time,depth_cm", DAYS, [80, 70]), 1211, "--height-cm"),
        (lines("time,distance_cm", DAYS, [80, 70]), 1211, "--sensor-height-cm"),
    ],
)
def test_what_is_in_doubt_gets_a_message_that_names_the_option(read, content, capacity, option):
    with pytest.raises(InputError, match=option):
        read(content, sizes=Sizes(capacity=capacity))


def test_the_options_settle_the_doubt(read):
    content = "a;b;c\n01/02/2026 06:00;1.200;5\n02/02/2026 06:00;1.100;6\n"
    history = read(content, level_column="B", date_order="dmy", decimal=",", time_zone="Europe/Berlin", name="T9")
    assert history.events[0] == ev.Reading(tank="T9", time=datetime(2026, 2, 1, 5, tzinfo=UTC), level=1200)
    with pytest.raises(InputError, match="no column is called 'nope'"):
        read(lines("time,level", DAYS, [500]), tank_column="nope")


def test_a_late_row_settles_the_order_of_day_and_month_for_the_whole_file(read):
    times = [f"01/02/2026 {minute // 60}:{minute % 60:02}" for minute in range(1440)] + ["13/02/2026 0:00"]
    assert read(lines("time,litres", times, [500] * len(times))).events[0].time.month == 2


def test_a_time_without_a_zone_is_in_the_networks_with_a_notice(read):
    network = network_of(Tank(id="T1", capacity=2000), time_zone="America/Chicago")
    history = read("time,litres\n2026-01-13 06:00,500\n", network)
    assert history.events[0].time.hour == 12
    assert "America/Chicago" in history.notices


def test_volumes_come_out_in_the_unit_of_the_capacity(read):
    assert read(lines("time,Gallons", DAYS, [100]), sizes=Sizes(2000, "litres")).levels == {"levels": [378.541]}
    history = read(lines("time,tank,percent,Capacity (gal)", DAYS, ["A", "B"], [50, 50], [500, 1000]))
    assert history.levels == {"A": [250], "B": [500]}
    assert history.series["A"].gauge.unit == "gal"


def test_a_depth_goes_through_the_strapping_table_or_the_shape(read):
    strapped = Tank(id="T1", capacity=1000, strapping=((50, 200), (100, 1000)))
    lying = Tank(id="T2", capacity=1000, shape="horizontal_cylinder", height_cm=100)
    content = lines("time,tank,depth_mm", DAYS, ["T1", "T2"], [750, 250])
    assert read(content, network_of(strapped, lying)).levels == {"T1": [600], "T2": [195.501]}


def test_every_skipped_row_is_counted_and_written_with_its_reason(read, tmp_path):
    rows = [f"T1,{day},900" for day in DAYS]
    rows += [
        f"T1,{DAYS[0]},900",
        "T1,2036-01-01T00:00:00Z,5",
        f"T9,{DAYS[0]},900",
        f"T2,{DAYS[0]},=1+1",
        "T2,never,900",
    ]
    rows += [f"T2,{DAYS[1]},", f"T2,{DAYS[2]},1,5", ",,", "tank,time,litres"]
    history = read("\n".join(["tank,time,litres", *rows]), TWO_TANKS, skipped=tmp_path / "skipped.csv")
    assert history.levels == {"T1": [900] * 5}
    with (tmp_path / "skipped.csv").open() as written:
        reasons = {int(row["row"]): row["reason"] for row in csv.DictReader(written)}
    expected = ["repeating", "dated far", "unknown tank: 'T9'", "unreadable number", "time", "no level", "more cells"]
    assert sorted(reasons) == list(range(7, 14))
    assert all(cause in reasons[row] for row, cause in enumerate(expected, 7))
    assert history.skipped.total() == 7


def test_the_list_of_skipped_rows_never_overwrites_the_history(read, tmp_path):
    with pytest.raises(InputError, match="another name"):
        read(lines("time,litres", DAYS, [500]), skipped=tmp_path / "levels.csv")
    assert "500" in (tmp_path / "levels.csv").read_text()


def test_tickets_keep_their_truck_and_two_alike_stay_two_by_their_numbers(read):
    content = "Ticket No,Delivery Date,Tank,Truck,Gallons,Price,Filled\n"
    content += "1,2026-01-13,T1,V1,100,2.5,yes\n2,2026-01-13,T1,V1,100,2.5,yes\n2,2026-01-13,T1,V1,100,2.5,yes\n"
    tickets = read(content + "3,2026-01-14,T2,Hired,50,2.5,no\n", TWO_TANKS).events
    assert [(t.tank, round(t.quantity), t.vehicle, t.filled) for t in tickets] == [
        ("T1", 379, "V1", True),
        ("T1", 379, "V1", True),
        ("T2", 189, None, False),
    ]


def test_a_diary_gives_both_levels_and_deliveries(read):
    events = read(lines("date,litres left,delivered", DAYS, [300, 250, 1200, 1150], ["", "", 1000, ""])).events
    assert [type(event).__name__[0] for event in events] == list("RRDRR")


@pytest.mark.parametrize(
    ("header", "metres"),
    [("accuracy_metres", 100), ("Horizontal Accuracy (ft)", 30.48), ("HDOP", 500), ("speed accuracy", None)],
)
def test_positions_keep_their_accuracy(read, header, metres):
    history = read(lines(f"time,lat,lon,{header}", DAYS, [52.1] * 3, [5.1] * 3, [100, "", 0]), TWO_TANKS)
    assert [fix.accuracy_metres for fix in history.events] == [metres, None, None]
    assert {fix.speed_kmh for fix in history.events} == {None}


def test_positions_lose_impossible_fixes_and_get_their_speed_in_kmh(read):
    history = read(lines("time,latitude,longitude,speed_mph", DAYS, [0, 52.1, 152], [0, 5.1, 5], [0, 10, 0]), TWO_TANKS)
    assert [(fix.vehicle, fix.lat, fix.speed_kmh) for fix in history.events] == [("V1", 52.1, 16.09)]
    assert history.skipped == {"with an impossible position": 2}


def test_a_days_weather_is_told_only_once_the_day_is_over(tmp_path):
    (tmp_path / "weather.csv").write_text("date,min temp (°F),max temp (°F)\n2026-01-13,23,41\n")
    (tmp_path / "levels.csv").write_text(lines("time,litres", DAYS, [500, 400]))
    with closing(read_history([tmp_path])) as history:
        assert list(history.events())[1] == ev.Weather(day=date(2026, 1, 13), celsius=0)


def test_temperatures_that_could_be_either_scale_are_asked_about_where_people_use_gallons(read):
    network = network_of(Tank(id="T1", capacity=500), unit="gallons")
    with pytest.raises(InputError, match="--temperature-unit"):
        read("date,temperature\n2026-01-13,23\n", network)
    assert read("date,temperature\n2026-01-13,23\n", network, temperature_unit="F").events[0].celsius == -5


def test_a_sheet_of_todays_levels_needs_no_time_where_the_caller_has_one(read):
    now = datetime(2026, 1, 13, tzinfo=UTC)
    assert read("tank,percent\nT1,50\nT2,40\n", TWO_TANKS, undated=now).levels == {"T1": [1000], "T2": [400]}
    with pytest.raises(InputError, match="--time-column"):
        read("tank,percent\nT1,50\nT2,40\n", TWO_TANKS)


def test_the_order_of_the_rows_does_not_matter(read):
    start = datetime(2026, 1, 1, tzinfo=UTC)
    rows = [f"T{1 + n % 2},{(start + timedelta(hours=n // 2)).isoformat()},{900 - n}" for n in range(400)]
    ordered = read("\n".join(["tank,time,level", *rows]), TWO_TANKS).events
    random.Random(1).shuffle(rows)
    assert read("\n".join(["tank,time,level", *rows]), TWO_TANKS).events == ordered


@given(st.lists(st.lists(st.integers(0, 30), max_size=40), max_size=6), st.integers(2, 50))
def test_the_sort_on_disk_keeps_every_row_and_never_splits_a_key(chunks, block_rows):
    with closing(Spool(block_rows)) as spool:
        for chunk in chunks:
            rows = np.zeros(len(chunk), ROW)
            rows["time"] = chunk
            spool.add(rows)
        blocks = [sorted(block["time"].tolist()) for block in spool.ranges(itemgetter("time"))]
    assert [key for block in blocks for key in block] == sorted(key for chunk in chunks for key in chunk)
    assert len({key for block in blocks for key in block}) == sum(len(set(block)) for block in blocks)


@pytest.mark.parametrize(
    ("file", "kind", "used", "subjects", "said"),
    [
        ("tanks/bulk_tank_june_2021.csv", ev.Reading, 2928, 1, "level from 'tankLevelPercentage'"),
        ("tanks/ultrasonic_depth.csv", ev.Reading, 3148, 1, "level from 'field1'"),
        ("tanks/tuya_long_format.csv", ev.Reading, 468, 1, "'liquid_level_percent'"),
        ("tanks/fuel_station_invoices.csv", ev.Delivery, 2831, 16, "month first"),
        ("gps/city_trucks.csv", ev.Position, 7971 - 622, 68, "no zone"),
        ("gps/delayed_fixes.csv", ev.Position, 162, 1, "time from 'pos_time'"),
    ],
)
def test_real_exports_are_read_unedited(read, real_data, file, kind, used, subjects, said):
    history = read(real_data / file)
    assert [type(event) for event in history.events] == [kind] * used
    assert len({getattr(event, "tank", None) or event.vehicle for event in history.events}) == subjects
    assert [event.time for event in history.events] == sorted(event.time for event in history.events)
    assert said in history.notices


@pytest.mark.parametrize("header", ["Tank description", "Omschrijving"])
def test_tanks_under_an_unknown_header_are_not_run_together(read, header):
    rows = [f"{day},{name},{level - 10 * n}" for n, day in enumerate(DAYS) for name, level in (("A", 900), ("B", 400))]
    assert read("\n".join([f"time,{header},litres", *rows, ",Total,6300"])).levels == {
        "A": [900, 890, 880, 870, 860],
        "B": [400, 390, 380, 370, 360],
    }


def test_a_status_column_does_not_split_one_tank_in_two(read):
    content = lines("time,remark,litres", DAYS, ["ok", "ok", "low", "ok", "ok"], [500, 400, 300, 900, 800])
    assert list(read(content).levels) == ["levels"]


def test_a_ticket_number_is_not_taken_for_a_quantity(read):
    assert read(f"Ticket,Time,Tank,Litres\n1001,{DAYS[0]},T1,750\n", TWO_TANKS).events[0].quantity == 750
    with pytest.raises(InputError, match="more than the tank holds"):
        read(f"time,tank,quantity\n{DAYS[0]},T1,750000\n", TWO_TANKS)
