"""Which column is the level, in which unit, whose it is, and when."""

from datetime import UTC, datetime, timedelta

import pytest
from tests.files.reading import TWO_TANKS, lines, network_of, read_paths

from ullage.errors import InputError
from ullage.network.model import Tank
from ullage.readers.history.scales import Sizes

NET = TWO_TANKS
DAYS = [f"2026-01-{day}" for day in range(10, 30)]
TALL = network_of(Tank(id="T1", capacity=2000, height_cm=200))
SONAR = network_of(Tank(id="T1", capacity=2000, height_cm=200, sensor_height_cm=210))


@pytest.mark.parametrize(
    ("content", "network", "level"),
    [
        ("Tank,Date,Level (%),Gallons to Fill ¶ T1,2026-01-15,20,300", None, 20),
        ("Tank,Date,Level (%),Gallons ¶ T1,2026-01-15,20,300", None, 20),
        ("Tanque;Data;Nível (%);Capacidade (L) ¶ T1;15/01/2026;20;2000", None, 400),
        ("Tank;Datum;Füllstand (%);Restkapazität (l) ¶ T1;15.01.2026;20;1600", None, 20),
        ("Tank;Datum;Tankgröße (l);Freivolumen (l) ¶ T1;15.01.2026;2000;1600", None, 400),
        ("Tank;Datum;Heizölstand in Litern;Batteriespannung ¶ T1;15.01.2026;400;3,6", NET, 400),
        ("Tanknummer;Datum;Vrije ruimte (l);Vulgraad (%) ¶ T1;15-01-2026;1500;20", NET, 400),
        ("Cuve;Date;Creux (L) ¶ T1;15/01/2026;1600", NET, 400),
        ("Serbatoio;Data;Capienza (litri);Giacenza (litri) ¶ T1;15/01/2026;2000;400", None, 400),
        ("Depósito;Fecha;Espacio libre (%) ¶ T1;15/01/2026;80", NET, 400),
        ("Tank,Date,Ullage (L) ¶ T1,2026-01-15,1800", NET, 200),
        ("Tank,Date,90% Ullage (L) ¶ T1,2026-01-15,1400", NET, 400),
        ("Tank,Date,Remaining capacity (L) ¶ T1,2026-01-15,1600", NET, 400),
        ("Tank,Date,Max Volume (L),Volume (L) ¶ T1,2026-01-15,2000,400", None, 400),
        ("Tank,Date,Quantity on hand (L) ¶ T1,2026-01-15,400", NET, 400),
        ("Tank,Date,Volume,TC Volume,Ullage,Height,Water,Temp ¶ T1,2026-01-15,405,400,1595,40.1,0.0,7", NET, 400),
        ("Tank,Date,Outage (cm) ¶ T1,2026-01-15,160", TALL, 400),
        ("Tank,Date,Air gap (cm) ¶ T1,2026-01-15,170", SONAR, 400),
        ("Tank,Date,Stick (cm) ¶ T1,2026-01-15,40", SONAR, 400),
        ("Tank,Date,Stick (in) ¶ T1,2026-01-15,37 1/2", TALL, 952.5),
        ('Tank,Date,Dip ¶ T1,2026-01-15,"3\' 4"""', TALL, 1016),
        ('Tank,Date,Stick ¶ T1,2026-01-15,"40"""', TALL, 1016),
        ("Tank,Date,Level ¶ ,,gal ¶ T1,2026-01-15,250", NET, 946.353),
        ("Tank,Date,Level ¶ -,yyyy-mm-dd,[US gal] ¶ T1,2026-01-15,250", NET, 946.353),
        ("All volumes in gallons ¶  ¶ Tank,Date,Level ¶ T1,2026-01-15,250", NET, 946.353),
        ("Units:,gal ¶ Tank,Date,Level ¶ T1,2026-01-15,250", NET, 946.353),
        ("Tank,Date,Level,UoM ¶ T1,2026-01-15,250,GAL", NET, 946.353),
        ("Tank,Date,Level ¶ T1,2026-01-15,100 imp gal", NET, 454.609),
        ("Tank,Date,Level (hl) ¶ T1,2026-01-15,4", NET, 400),
        ("Tank,Date,Level (m³) ¶ T1,2026-01-15,1.500", NET, 1500),
        (
            "Tank,Date,Level (gallons) ¶ T1,2026-01-15,600",
            network_of(Tank(id="T1", capacity=900), unit="imperial_gallons"),
            600,
        ),
        ("Tank,Datum,Füllstand (l) ¶ T1,15.01.2026,1.500", NET, 1500),
        ("Tank,Datum,Füllstand (l) ¶ T1,15.01.2026,1.500", None, 1500),
        ("Tank;Date;Litres ¶ T1;2026-01-15;1.200", NET, 1200),
        ("Tank;Date;Litres ¶ T1;2026-01-15;400,125", NET, 400.125),
        ("Tank,Date,Litres ¶ T1,2026-01-15,400.125", None, 400.125),
        ('Tank,Date,Volume (gal) ¶ T1,2026-01-15,"1,500"', None, 1500),
        ('Tank,Date,Level ¶ T1,2026-01-15,"1,500 L"', NET, 1500),
        ("Tank,Date,Gauge ¶ T1,2026-01-15,3/8", NET, 750),
        ("Tank,Date,Gauge ¶ T1,2026-01-15,¼ full", NET, 500),
        ("Tank,Date,Gauge ¶ T1,2026-01-15,about 1/2", NET, 1000),
        ("Tank,Date,Gauge (eighths) ¶ T1,2026-01-15,3", NET, 750),
        ("Tank,Date,Gauge ¶ T1,2026-01-15,Full", NET, 2000),
        ("Tank,Date,Gauge ¶ T1,2026-01-15,4-Jan", NET, 500),
        ("Tank;Datum;Stand ¶ T1;15.01.2026;halbvoll", NET, 1000),
        ("Tank Name,Tank ID,Date,Level (L) ¶ House,T1,2026-01-15,400", None, 400),
        ("Inventory as of:,2026-01-15 ¶ Tank,Level (L) ¶ T1,400", NET, 400),
    ],
)
def test_the_level_is_found_in_its_column_and_unit(read, content, network, level):
    assert read(content, network).levels == {"T1": [level]}


def test_a_pressure_is_a_depth_once_the_density_is_known(read):
    content = "Tank,Date,Level (inH2O) ¶ T1,2026-01-15,40"
    with pytest.raises(InputError, match="--density"):
        read(content, TALL)
    assert read(content, TALL, density=0.8).levels == {"T1": [1270]}


@pytest.mark.parametrize(
    ("content", "network", "option"),
    [
        ("Tank,Date,Level (x1000 L) ¶ T1,2026-01-15,1.2", NET, "--level-unit"),
        ("Tank,Date,Level (%) ¶ T1,2026-01-15,0.8", NET, "--level-unit"),
        ("Tank,Date,Level (mA) ¶ T1,2026-01-15,12", NET, "--level-unit"),
        ("Tank,Date,Level (firkins) ¶ T1,2026-01-15,12", NET, "--level-unit"),
        ("Tank,Date,Stick (in) ¶ T1,2026-01-15,37", NET, "height_cm"),
        ("Tank,Date,Ullage (L) ¶ T1,2026-01-15,1800", None, "--capacity"),
        ("Tank,Date,Available (L) ¶ T1,2026-01-15,1800", NET, "--room-column"),
        ("Account,Date,Gallons ¶ T1,2026-01-15,180", None, "--quantity-column"),
        ("Tank,Date,Level (%) ¶ 8.61234E+14,2026-01-15 06:00,80 ¶ 8.61234E+14,2026-01-15 06:10,10", None, "rounded"),
        (lines("time,level (%)", [day for day in DAYS for _ in "ab"], [80, 10] * 20), None, "--tank-column"),
        (lines("time,level (%)", [f"{day} 06:{m}0" for day in DAYS for m in "01"], [80, 10] * 20), None, "--id"),
        (
            lines("Site,Tank,Date,Litres", "NS" * 3, "1" * 6, DAYS, [900, 400] * 3),
            network_of(Tank(id="1", capacity=999)),
            "both be",
        ),
        ("Date,Level (L) ¶ 2026-01-15,400 ¶  ¶ Date,Level (gal) ¶ 2026-01-16,100", None, "another table"),
        ("Date,Litres ¶ 15/01/2026 06:00 XYZ,400", None, "--time-zone"),
    ],
)
def test_what_could_change_the_answer_stops_the_run_by_name(read, content, network, option):
    with pytest.raises(InputError, match=option):
        read(content, network)


def test_an_option_names_the_room_left(read):
    assert read("Tank,Date,Platz ¶ T1,2026-01-15,1800", NET, room_column="Platz").levels == {"T1": [200]}
    assert read("Tank,Date,Ullage (L) ¶ T1,2026-01-15,1800", NET, level_column="Ullage (L)").levels == {"T1": [200]}


def test_a_level_that_only_climbs_gets_a_notice(read):
    sizes = Sizes(capacity=1000, height_cm=100)
    assert "--sensor-height-cm" in read(lines("time,depth_cm", DAYS, range(10, 30)), sizes=sizes).notices


def test_a_column_that_never_changes_is_a_size_and_not_the_level(read):
    assert read(lines("Datum,Inhoud (L),Niveau (%)", DAYS, [2000] * 3, [50, 45, 40])).levels == {"levels": [50, 45, 40]}


def test_every_column_that_is_passed_over_is_named(read):
    notices = read("Tank,Date,Level (%),Battery,Foo ¶ T1,2026-01-15,20,3.6,x").notices
    assert "columns passed over: 'Battery', 'Foo'" in notices


TWO = {"T1": [80, 70], "T2": [10, 5]}


@pytest.mark.parametrize(
    "content",
    [
        "Date,Level (%) ¶ Tank: T1 ¶ 2026-01-15,80 ¶ 2026-01-16,70 ¶ Tank: T2 ¶ 2026-01-15,10 ¶ 2026-01-16,5",
        "Tank:,T1 ¶ Date,Level (%) ¶ 2026-01-15,80 ¶ 2026-01-16,70 ¶  ¶ Tank:,T2 ¶ Date,Level (%) ¶ 2026-01-15,10 ¶ 2026-01-16,5",
        "T1 ¶ Date,Level (%) ¶ 2026-01-15,80 ¶ 2026-01-16,70 ¶  ¶ T2 ¶ Date,Level (%) ¶ 2026-01-15,10 ¶ 2026-01-16,5",
        ",Date,Level (%) ¶ T1,, ¶ ,2026-01-15,80 ¶ ,2026-01-16,70 ¶ Total T1,,150 ¶ T2,, ¶ ,2026-01-15,10 ¶ ,2026-01-16,5",
        "Tank,Date,Level (%) ¶ T1,2026-01-15,80 ¶ ,2026-01-16,70 ¶ T2,2026-01-15,10 ¶ ,2026-01-16,5 ¶ Total,2026-01-16,75",
        "Tank,Date,Level (%) ¶ T1,, ¶ ,2026-01-15,80 ¶ ,2026-01-16,70 ¶ T2,, ¶ ,2026-01-15,10 ¶ ,2026-01-16,5",
        'Tank,Date,Level (%) ¶ T1,2026-01-15,80 ¶ """",2026-01-16,70 ¶ T2,2026-01-15,10 ¶ ditto,2026-01-16,5',
        "Date,Tank,Level (%) ¶ 2026-01-15,T1,80 ¶ ,T2,10 ¶ 2026-01-16,T1,70 ¶ ,T2,5",
        "Tank,Level (%) ¶ 2026-01-15 ¶ T1,80 ¶ T2,10 ¶ 2026-01-16 ¶ T1,70 ¶ T2,5",
        "Tank,Date,Level (%) ¶ T1,2026-01-15,80 ¶ t1,2026-01-16,70 ¶ T1 Total,2026-01-16,150 ¶ T2,2026-01-15,10 ¶ T2,2026-01-16,5",
        "Date,T1 (%),T2 (%),Total (%) ¶ 2026-01-15,80,10,90 ¶ 2026-01-16,70,5,75",
        ",T1,,T2, ¶ Date,Level (%),Temp,Level (%),Temp ¶ 2026-01-15,80,3,10,4 ¶ 2026-01-16,70,3,5,4",
        "Date,T1,T2,Temp ¶ 2026-01-15,80,10,3 ¶ 2026-01-16,70,5,4",
        "Customer,Tank,Date,Level (%) ¶ Ann,T1,2026-01-15,80 ¶ Bob,T1,2026-01-16,70 ¶ Cy,T2,2026-01-15,10 ¶ Cy,T2,2026-01-16,5".replace(
            "T1", "T100"
        ).replace("T2", "T200"),
    ],
)
def test_two_tanks_stay_two(read, content):
    assert {name.removesuffix("00"): levels for name, levels in read(content).levels.items()} == TWO


def test_sites_that_number_their_tanks_alike_are_told_apart_however_late_the_second_comes(read):
    start = datetime(2026, 1, 1, tzinfo=UTC)
    keys = [f"{site},{tank}" for site in ("North", "South") for tank in "12"]
    rows = [f"{key},{start + timedelta(hours=n):%F %R},{1900 - n}" for key in keys for n in range(1600)]
    assert list(read("\n".join(["Site,Tank,Time,Volume (L)", *rows])).levels) == [key.replace(",", "/") for key in keys]


def test_a_heading_is_seen_however_long_the_first_group(read):
    start = datetime(2026, 1, 1, tzinfo=UTC)
    rows = [f"{start + timedelta(hours=n):%F %R},{5000 - n}" for n in range(4000)]
    levels = read("\n".join(["Tank: A", "Time,Litres", *rows, "Tank: B", *rows[:5]])).levels
    assert {name: len(own) for name, own in levels.items()} == {"A": 4000, "B": 5}


@pytest.mark.parametrize("option", [None, "device,channel"])
def test_channels_of_one_device_are_tanks(read, option):
    content = "time,device,channel,level ¶ 2026-01-15,A,0,1800 ¶ 2026-01-15,A,1,950 ¶ 2026-01-16,A,0,1790 ¶ 2026-01-16,A,1,900"
    assert read(content, tank_column=option).levels == {"A/0": [1800, 1790], "A/1": [950, 900]}


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("1.0E+05", "100000"),
        ("100000.0", "100000"),
        ('"100,000"', "100000"),
        ("42", "0042"),
        ("8.61234E+14", "861234000000777"),
    ],
)
def test_an_id_that_became_a_number_is_matched(read, written, meant):
    network = network_of(Tank(id=meant, capacity=2000), Tank(id="7", capacity=2000))
    assert read(f"Tank,Date,Litres ¶ {written},2026-01-15,400", network).levels == {meant: [400]}


def test_an_id_is_loosened_only_where_no_other_tank_can_be_meant(read):
    network = network_of(
        *(Tank(id=name, capacity=2000) for name in ("11", "07", "007", "861234000000001", "861234000000002"))
    )
    history = read("Tank,Date,Litres ¶ 11,2026-01-15,400 ¶ 1-1,2026-01-16,5 ¶ 7,2026-01-15,6", network)
    assert history.levels == {"11": [400]}
    assert history.skipped.total() == 2
    with pytest.raises(InputError, match="rounded"):
        read("Tank,Date,Litres ¶ 8.61234E+14,2026-01-15,400", network)


def test_a_period_is_no_tank(tmp_path):
    (folder := tmp_path / "oil").mkdir()
    (folder / "jan.csv").write_text("Date,Litres\n2026-01-15,900\n")
    (folder / "2026-02.csv").write_text("Date,Litres\n2026-02-15,800\n")
    (folder / "barn March 2026.csv").write_text("Date,Litres\n2026-03-15,700\n")
    (folder / "scan.pdf").write_text("%PDF")
    history = read_paths([folder])
    assert history.levels == {"oil": [900, 800], "barn": [700]}
    assert "scan.pdf" in history.notices


def test_the_tank_is_the_column_that_is_unique_in_the_list_of_tanks(tmp_path):
    (tmp_path / "a.csv").write_text("Customer No,Location ID,Date,Quantity\n1,71,2026-01-15,100\n2,73,2026-01-15,90\n")
    (tmp_path / "z.csv").write_text("Customer No,Location ID,Usable Size\n1,71,250\n1,72,500\n2,73,330\n")
    series = read_paths([tmp_path]).series
    assert {name: one.gauge.tank.full for name, one in series.items()} == {"71": 250, "73": 330}


@pytest.mark.parametrize(
    "content",
    [
        "Time (UTC-05:00),Litres ¶ 2026-01-15 01:10,400",
        "Time (EST),Litres ¶ 2026-01-15 01:10,400",
        "Zeit (Europe/Berlin);Liter ¶ 15.01.2026 07:10;400",
        "Time zone: America/Chicago ¶ Time,Litres ¶ 2026-01-15 00:10,400",
        "Time,Litres ¶ GMT+1,L ¶ 2026-01-15 07:10,400",
        "Time,Time zone,Litres ¶ 2026-01-15 07:10,Europe/Paris,400",
        "Time,Litres ¶ 1/15/2026 1:10 AM ET,400",
        "Time,Litres ¶ 2026-01-15T07:10+01:00[Europe/Paris],400",
        "Datum;Uhrzeit;Liter ¶ 20260115;061000;400",
        "Datum;Uhrzeit;Liter ¶ 20260115;61000;400",
        "Date,Time,Litres ¶ 2026-01-15,610,400",
        "Date,Time,Litres ¶ 2026-01-15 00:00:00.000,1899-12-30 06:10:00,400",
        "Date,Time,Litres ¶ 46037,0.256944444,400",
        "Date,Time,Litres ¶ 1260115,06.10,400",
        "Year,Month,Day,Hour,Minute,Litres ¶ 2026,1,15,6,10,400",
        "Time,Litres ¶ 15-JAN-26 06.10.00.000000 AM,400",
        "Time,Litres ¶ 2026-01-15-06.10.00.000000,400",
        "Time,Litres ¶ 15JAN2026:06:10:00,400",
        "Time,Litres ¶ Jan 15 2026  6:10:00:000AM,400",
        "Time,Litres ¶ 2026-01-15 06:10:00.0000000 +00:00,400",
        "Time,Litres ¶ 20260115_061000,400",
        "Hora,Litros ¶ 15 de janeiro de 2026 06:10,400",
    ],
)
def test_every_form_of_a_time_gives_the_same_moment(read, content):
    assert [event.time for event in read(content).events] == [datetime(2026, 1, 15, 6, 10, tzinfo=UTC)]


def test_a_zone_that_is_not_known_is_the_one_given(read):
    assert read("Time,Litres ¶ 1/15/2026 6:00 AM IST,400", time_zone="Asia/Kolkata").events[0].time.hour == 0


def test_times_keep_their_meaning_when_the_clocks_change(read):
    times = ["2026-03-29 01:30", "2026-03-29 03:30", "2026-10-25 02:30", "2026-10-25 03:30"]
    events = read(lines("time,litres", times, [900] * 4), time_zone="Europe/Berlin").events
    assert [f"{event.time:%H:%M}" for event in events] == ["00:30", "01:30", "00:30", "02:30"]
