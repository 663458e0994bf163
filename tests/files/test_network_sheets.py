"""A network's sheets as people type them."""

from datetime import UTC, date, datetime

import pytest
from tests.files import saving

from ullage.errors import InputError
from ullage.files.weekly_hours import check_hours, parse_hours
from ullage.network.travel import Travel
from ullage.readers.network.folder import load_network, read_network

SMALLEST = {
    "depots.csv": "id,lat,lon ¶ D1,52,5",
    "tanks.csv": "id,lat,lon,capacity ¶ T1,52.1,5.1,2000",
    "vehicles.csv": "id,capacity ¶ V1,12000",
}


@pytest.fixture
def folder(tmp_path):
    def write(files=(), **tables):
        for name, text in (SMALLEST | {f"{stem}.csv": text for stem, text in tables.items()} | dict(files)).items():
            if text is not None:
                (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.replace(" ¶ ", "\n").encode())
        return tmp_path

    return write


@pytest.mark.parametrize(
    "tanks",
    [
        "Tank No.,Latitude,Longitude,Tank Size ¶ T1,52.1,5.1,2000 L",
        "Tanknummer;Breitengrad;Längengrad;Fassungsvermögen (l) ¶ T1;52,1;5,1;2.000",
        "Tank;Breedtegraad;Lengtegraad;Inhoud ¶ T1;52,1 N;5,1 O;2000",
        "N° cuve;Latitude;Longitude;Contenance (L) ¶ T1;52,1;5,1;2 000",
        "Código do tanque;Latitude;Longitude;Capacidade (m³) ¶ T1;52,1;5,1;2",
        "id;lat;lon;capacity ¶ T1;52.10000;5.10000;2.000",
        'id,lat,lon,capacity ¶ T1,52.1,5.1,"2,000"',
        'Tank #,Lat,Long,Litres ¶ T1,"52°06\'00.0""N","5°06\'00.0""E",2000',
        "id,lat,lon,capacity ¶ T1,N 52 06.000,E 005 06.000,2000",
        "id,Latitude (N),N/S,Longitude (deg),E/W,capacity ¶ T1,52.1,N,5.1,E,2000",
        'id,Coordinates,capacity ¶ T1,"52.1, 5.1",2000',
        "id,WKT,capacity ¶ T1,POINT(5.1 52.1),ca. 2000",
        "id;GPS;capacity ¶ T1;52,1 5,1;2000",
        'id,Lon/Lat,capacity ¶ T1,"5.1,52.1",2000',
        "id,Position,capacity ¶ T1,5°6'E 52°6'N,2000",
        'id,GPS coordinates,capacity ¶ T1,"https://maps.example/@52.1,5.1,17z",2000',
        "id,lat,lon,capacity ¶ ,,,m3 ¶ T1,52.1,5.1,2",
        "id,lat,lon,capacity,unit ¶ T1,52.1,5.1,20,hl",
        "id,lat,lon,capacity,depot ¶ T1,52.1,5.1,2000,d-1 ¶ Total,,,2000,",
    ],
)
def test_a_typed_sheet_of_tanks_gives_the_same_network(folder, tanks):
    settings = {"network.toml": 'unit = "litres"'}
    assert load_network(folder(settings, tanks=tanks)).tanks == load_network(folder(settings)).tanks


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("call_in", "WAHR", "call_in", True),
        ("Will Call?", "sí", "call_in", True),
        ("Delivery type", "Will call", "call_in", True),
        ("Automatic", "N", "call_in", True),
        ("always_fill", "✓", "always_fill", True),
        ("stop_minutes", "0:20", "stop_minutes", 20),
        ("stop_minutes", "00:20:00", "stop_minutes", 20),
        ("Stop time (h)", "0.5", "stop_minutes", 30),
        ("stop_minutes", "1h30", "stop_minutes", 90),
        ("Height (in)", "44", "height_cm", 111.76),
        ("height_cm", "1.2 m", "height_cm", 120),
        ("Reorder level (L)", "600", "refill_point", 30),
        ("refill_point", "1/4", "refill_point", 25),
        ("Max fill %", "80%", "fill_limit", 80),
        ("Annual usage (L)", "3652.5", "usage_per_day", 10),
        ("Usage (L/day)", "12", "usage_per_day", 12),
        ("K Factor", "5.5", "k_factor", 5.5),
        ("Form", "liegend", "shape", "horizontal_cylinder"),
        ("Öffnungszeiten", "Mo-Fr 8-17 Uhr", "hours", "Mo-Fr 8-17 Uhr"),
        ("Account No", "0071", "account", "0071"),
        ("Street,ZIP,City", "1 Main St,05401,Burlington", "address", "1 Main St, 05401 Burlington"),
        ("Trucks", "v1", "vehicles", ("V1",)),
    ],
)
def test_a_column_is_read_by_its_meaning_and_in_its_own_unit(folder, header, cell, field, value):
    network, problems = read_network(folder(tanks=f"id,lat,lon,capacity,{header} ¶ T1,52.1,5.1,2000,{cell}"))
    assert (problems.errors, problems.warnings) == ([], [])
    assert getattr(network.tanks["T1"], field) == value


def test_a_column_that_only_resembles_a_field_is_named_and_stops_nothing(folder):
    _, problems = read_network(folder(tanks="id,lat,lon,capacity,Open,Height ¶ T1,52.1,5.1,2000,since May,tall"))
    assert (problems.errors, ["is not used" in warning for warning in problems.warnings]) == ([], [True, True])


@pytest.mark.parametrize("last", ["Total,1400", "Summe:,1400", "January 2026,1400", "V1 Total,1400"])
def test_no_total_or_period_is_a_truck(folder, last):
    network, problems = read_network(folder(vehicles=f'id,capacity ¶ V1,"12,000" ¶ {last}'))
    assert {name: truck.capacity for name, truck in network.vehicles.items()} == {"V1": 12000}
    assert "row 3: passed over" in problems.warnings[0]


def test_a_filling_station_called_total_is_a_tank(folder):
    assert list(load_network(folder(tanks="id,lat,lon,capacity ¶ Total,52.1,5.1,2000")).tanks) == ["Total"]


def test_gallons_are_imperial_in_a_network_that_is(folder):
    path = folder({"network.toml": 'unit = "imperial_gallons"'}, tanks="id,lat,lon,capacity (gal) ¶ T1,52.1,5.1,600")
    assert load_network(path).tanks["T1"].capacity == 600


@pytest.mark.parametrize("save", [saving.xlsx, saving.xls, saving.ods])
def test_one_workbook_holds_a_whole_network(folder, tmp_path, save):
    clean = load_network(folder({"network.toml": 'time_zone = "Europe/Paris"\nspeed_kmh = 40'}))
    sheets = {
        "Depots": [["Name", "Lat", "Lon"], ["D1", 52, 5]],
        "Tanks": [["Our tanks"], [], ["id", "lat", "lon", "capacity"], ["T1", 52.1, 5.1, 2000]],
        "Trucks": [["Truck", "Capacity"], ["V1", 12000]],
        "Settings": [["Setting", "Value"], ["Time zone", "Europe/Paris"], ["speed_kmh", 40]],
        "Prices": [["a", "b"]],
    }
    (own := tmp_path / "own").mkdir()
    (book := own / f"Our firm{saving.WORKBOOKS[save]}").write_bytes(save(sheets))
    for path in (own, book):
        network, problems = read_network(path)
        assert (network.tanks, network.vehicles, network.settings) == (clean.tanks, clean.vehicles, clean.settings)
        assert ["'Prices' is not used" in warning for warning in problems.warnings] == [True]


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"network.toml.txt": 'unit = "gallons"'}, "rename it to network.toml"),
        ({"settings.toml": 'unit = "gallons"'}, "is not read"),
        ({"driver list.csv": "id ¶ A"}, "should it be drivers.csv"),
        ({"orders.numbers": "x"}, "not saved as a table"),
        ({"travel.csv": "from,to,minutes,Distance ¶ D1,T1,9,5"}, "name its unit"),
        (
            {"depots.csv": "id,lat,lon ¶ D1,43.6,-70.3", "tanks.csv": "id,lat,lon,capacity ¶ T1,43.7,70.5,900"},
            "longitude may have the wrong sign",
        ),
        (
            {"tanks.csv": "id,lat,lon,capacity ¶ A,52.1,5,900 ¶ B,52,5.1,900 ¶ C,54.1,5,900"},
            "C: it is 234 km from depot D1",
        ),
    ],
)
def test_what_is_passed_over_or_unlikely_gets_a_warning(folder, files, warning):
    _, problems = read_network(folder(files))
    assert (problems.errors, [warning in found for found in problems.warnings]) == ([], [True])


@pytest.mark.parametrize(("name", "text"), [("network.TOML", 'unit = "gallons"'), ("network.toml", "unit = “gallons”")])
def test_settings_are_read_as_they_were_saved(folder, name, text):
    assert load_network(folder({name: text})).settings.unit == "gallons"


def test_a_date_alone_is_that_whole_day_in_the_order_that_a_setting_gives(folder):
    orders = "id,tank,earliest,latest ¶ O1,t1,1/5/2026,1/5/2026"
    with pytest.raises(InputError, match="date_order in network"):
        load_network(folder(orders=orders))
    order = load_network(folder({"network.toml": 'date_order = "mdy"'}, orders=orders)).orders["O1"]
    assert (order.tank, order.earliest, order.latest) == ("T1", *(datetime(2026, 1, day, tzinfo=UTC) for day in (5, 6)))


def test_the_newer_sheets_are_as_forgiving(folder):
    network = load_network(
        folder(
            {"Kalender.csv": "Von;Bis;Grund ¶ 24.12.2026;26.12.2026;Weihnachten"},
            tanks="Tank No,Place,Size (gal),Fuel ¶ T1,p1,500,diesel",
            places='Site ID,Site Name,Coordinates,Telephone,Opening times ¶ P1,Mill,"52.1, 5.1",555 0100,M-F 8am-5pm',
            vehicles="Truck No,Compartments,Payload (t),Product ¶ V1,2 x 1000 gal,9,Diesel",
            products="Product,Dichte ¶ diesel,3.2",
        )
    )
    assert (network.tanks["T1"].phone, network.tanks["T1"].lat) == ("555 0100", 52.1)
    assert (network.vehicles["V1"].compartments, network.vehicles["V1"].payload_kg) == ((1000, 1000), 9000)
    assert [(entry.last, entry.reason) for entry in network.calendar.values()] == [(date(2026, 12, 26), "Weihnachten")]


@pytest.mark.parametrize(
    "strapping", ["Tank,Depth (in),Litres ¶ t1,10,500 ¶ ,40,2000", "Inches,Volume (L) ¶ Tank: T1 ¶ 10,500 ¶ 40,2000"]
)
def test_a_strapping_table_may_be_in_inches(folder, strapping):
    assert load_network(folder(strapping=strapping)).tanks["T1"].strapping == ((25.4, 500), (101.6, 2000))


@pytest.mark.parametrize(
    "files",
    [
        {"travel.csv": "From,To,Minutes,Distance (mi) ¶ D1,T1,30,10"},
        {"travel.csv": "Von;Nach;Fahrzeit;Entfernung (km) ¶ d1;t1;0:30;16,09344"},
        {"travel.csv": "origin_id,destination_id,duration (s),distance (m) ¶ T1,D1,1800,16093.44"},
        {"travel.csv": ",d1,t1 ¶ d1,0,30 ¶ t1,30,0", "travel_miles.csv": ",T1,D1 ¶ D1,10,0 ¶ T1,0,10"},
        {"travel.csv": "hours;D1;T1 ¶ D1;0;0,5 ¶ T1;;0", "travel_km.csv": "From/To,T1 ¶ D1,16.09344"},
    ],
)
def test_a_travel_table_is_read_in_its_own_units_and_spellings(folder, files):
    network = load_network(folder(files))
    travel, ends = Travel(network.settings, network.roads), (network.depots["D1"], network.tanks["T1"])
    assert travel.leg(*ends) == travel.leg(*reversed(ends)) == pytest.approx((16.09344, 1800))


def test_a_large_matrix_is_kept_to_a_hundredth(folder):
    names = [f"T{n}" for n in range(1001)]
    tanks = "id,capacity ¶ " + "\n".join(f"{name},900" for name in names)
    row = ",".join(["12.344", "", "99999.5"] + ["7"] * 999)
    matrix = f",D1,{','.join(names)}\n" + "\n".join(f"{name},{row}" for name in ["D1", *names])
    assert load_network(folder(tanks=tanks, travel=matrix)).roads["T5"].minutes[:4] == (12.34, None, 99999.5, 7)


def test_a_matrix_of_too_many_sites_is_refused_from_its_header(folder):
    with pytest.raises(InputError, match="may have 5,500 sites"):
        load_network(folder(travel="," + ",".join(f"T{n}" for n in range(6000)) + " ¶ D1,1"))


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        *(
            (typed, "Mon-Fri 08-17")
            for typed in (
                *(
                    "M-F 8am-5pm",
                    "Mo-Fr 8-17 Uhr",
                    "seg a sex 8h às 17h",
                    "Mon-Fri 8-17; Sat closed",
                    "ma t/m vr 8.00-17.00 uur",
                ),
                *(
                    "du lundi au vendredi de 8h à 17h",
                    "L-V 8:00 a 17:00",
                    "lun-ven dalle 8 alle 17",
                    "8a-5p Mon-Fri",
                    "Mon-Fri 8-5pm",
                ),
                *(
                    "Monday through Friday, 8:00 a.m. to 5:00 p.m.",
                    "weekdays 0800-1700, closed weekends",
                    "daily 8-17 except Sat, Sun",
                ),
                *(
                    "segunda-feira a sexta-feira das 08h00 às 17h00",
                    "Mon-Fri: 8am - 5; Sat & Sun: closed",
                    "Mon.-Fri. 800-1700",
                ),
            )
        ),
        ("0800-1700", "08-17"),
        ("24 hours", "always"),
        ("Mon-Fri 24h", "Mon-Fri"),
        ("Mon-Fri 1-5pm", "Mon-Fri 13-17"),
        ("Tues & Thurs 9am-noon", "Tue,Thu 09-12"),
        ("MWF 8-12, 1-5", "Mon,Wed,Fri 08-12, 13-17"),
        ("Mo-Fr 8-12 und 13-17, Sa 9-12", "Mon-Fri 08-12, 13-17; Sat 09-12"),
        ("8-17 Mon-Fri; 9-12 Sat", "Mon-Fri 08-17; Sat 09-12"),
        ("6pm-midnight", "18-24"),
        ("before 10am", "00-10"),
    ],
)
def test_hours_are_read_as_people_type_them(typed, plain):
    check_hours(typed)
    assert parse_hours(typed) == parse_hours(plain)


@pytest.mark.parametrize("typed", ["Mon-Fri 1-5", "2:00-6:00", "7-10pm"])
def test_small_hours_that_may_mean_the_afternoon_are_asked_about(typed):
    with pytest.raises(InputError, match="morning or the afternoon"):
        check_hours(typed)


@pytest.mark.parametrize(
    ("sheet", "content", "field", "value"),
    [
        ("tanks", "id,lat,lon,capacity,Measure ¶ T1,52.1,5.1,500,gal", "capacity", 1892.7),
        ("tanks", "id,lat,lon,capacity ¶ T1,52.1,5.1,500 ¶ All capacities in gallons", "capacity", 1892.7),
        ("tanks", "id,lat,lon,capacity,usage_per_day ¶ T1,52.1,5.1,2000,70 L/week", "usage_per_day", 10),
        ("tanks", "id,lat,lon,capacity,Weekly usage ¶ T1,52.1,5.1,2000,70", "usage_per_day", 10),
        ("tanks", "id,lat,lon,stop_minutes,capacity ¶ T1,52,5,20,2000", "lon", 5.0),
        ("tanks", "id,Lat Deg,Lat Min,Lon Deg,Lon Min,capacity ¶ T1,52,6,5,6,2000", "lat", 52.1),
        ("tanks", "id,lat,lon,capacity ¶ T1,5206.000N,005-06-00E,2000", "lat", 52.1),
        ("tanks", "id,lat,lon,capacity,Opens,Closes ¶ T1,52.1,5.1,2000,08:00,17:00", "hours", "08:00-17:00"),
        ("tanks", "id,lat,lon,capacity,Straße,Nr.,Ort ¶ T1,52.1,5.1,2000,Au,7,Vaduz", "address", "Au 7, Vaduz"),
        ("tanks", "id,lat,lon,capacity,House No,Street ¶ T1,52.1,5.1,2000,7,Elm St", "address", "7 Elm St"),
        ("tanks", "id,lat,lon,capacity,Address 1,Address 2 ¶ T1,52.1,5.1,2000,Inn,Elm St", "address", "Inn, Elm St"),
        ("vehicles", "id,capacity,pump_per_minute ¶ V1,9000,24 m3/h", "pump_per_minute", 400),
        ("vehicles", "id,capacity,cost_per_km ¶ V1,9000,$2.10/mile", "cost_per_km", 1.3049),
        ("vehicles", "id,Comp 1,Comp 2,Comp 3 ¶ V1,4000,5000,", "compartments", (4000, 5000)),
        ("vehicles", "id,capacity,In service ¶ V1,4000,no ¶ V2,5000,yes", "id", "V2"),
        ("vehicles", "id,capacity ¶ Fleet 1,4000 ¶ Fleet,4000 ¶ Gesamtkapazität,4000", "id", "Fleet 1"),
        ("orders", "id,tank,Status ¶ A,T1,Cancelled ¶ B,T1,Open ¶ C,T1,Delivered", "id", "B"),
        ("products", "id,density (kg/m3) ¶ diesel,840", "density", 0.84),
        ("products", "id,density ¶ diesel,7 lb/gal", "density", 0.8388),
    ],
)
def test_what_a_sheet_says_beside_a_value_is_used(folder, sheet, content, field, value):
    (part,) = getattr(load_network(folder({"network.toml": 'unit = "litres"'}, **{sheet: content})), sheet).values()
    assert getattr(part, field) == (value if isinstance(value, str) else pytest.approx(value, rel=1e-4))


def test_a_row_that_sums_those_above_is_a_total_even_with_a_position(folder):
    rows = "T1,52.1,5.1,2000 ¶ T2,52.2,5.1,1000 ¶ Total North,,,3000 ¶ Total,104.3,10.2,3000"
    assert list(load_network(folder(tanks=f"id,lat,lon,capacity ¶ {rows}")).tanks) == ["T1", "T2"]


def test_a_density_that_no_liquid_has_is_named(folder):
    assert "840 kg a litre" in read_network(folder(products="id,density ¶ diesel,840"))[1].warnings[0]


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("Mon-Fri 8am-5pm, closed 12-1", "Mon-Fri 8-12, 13-17"),
        ("Mon-Fri 8-17 (lunch 12-13)", "Mon-Fri 8-12, 13-17"),
        ("Mon-Wed 8-17; Wed 8-12", "Mon-Tue 8-17; Wed 8-12"),
        ("Mon-Wed 8-12; Wed 14-17", "Mon-Tue 8-12; Wed 8-12, 14-17"),
        ("2ª a 6ª 8h-17h", "Mon-Fri 8-17"),
        ("T/Th between 8 and 17", "Tue, Thu 8-17"),
    ],
)
def test_hours_with_pauses_and_exceptions(typed, plain):
    assert sorted(parse_hours(typed)) == sorted(parse_hours(plain))
