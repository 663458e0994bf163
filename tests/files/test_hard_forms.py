"""Ordinary exports that are easy to misread: each gives the right values, or stops with the option that settles it."""

from datetime import UTC, datetime

import pytest
from tests.files.reading import TWO_TANKS, lines, network_of

from ullage.errors import InputError
from ullage.network.model import Tank

HEAD = "Ticket,Date,Tank,Litres"
FIRST, GOOD = "1,2026-01-15,T1,900", "9,2026-02-20,T1,400"
ITEMS = "Invoice,Date,Customer,Item,Qty ¶ 1,2026-01-15,T1,Propane,400"


@pytest.mark.parametrize(
    ("header", "cells", "litres"),
    [
        ("Litres Required", "1500", 500),
        ("Nachfüllmenge (l)", "1500", 500),
        ("Litres to 80%", "1000", 600),
        ("Overfill Level (%),Litres", "95,400", 400),
        ("Refill Level (%),Current (%)", "30,20", 400),
        ("Charge (%),Litres", "80,400", 400),
        ("Level,Measure", "250,gal", 946.353),
        ("Level (%),Capacity,Unit", "20,528,gal", 400),
        ("Level (L),Display unit", "400,gal", 400),
        ("Level (L)", "1'500", 1500),
        ("Level", "400 ¶ Total delivered (gal),12", 400),
        ("Kerosene (L)", "400", 400),
        ("LEVELGAL", "250", 946.353),
        ("Level", "250 ¶  ¶ All volumes in US gallons", 946.353),
        ("Level (0-10)", "8", 1600),
        ("Gauge (/16)", "8", 1000),
        ("Gauge", "just under 1/2", 1000),
        ("Gauge", "five eighths", 1250),
        ("Feet,Inches", "2,6", 1524),
        ("Stock de sécurité (L),Volume (L)", "300,400", 400),
        ("Livello di riordino (%),Litri", "30,400", 400),
        ("Nível anterior (L),Nível atual (L)", "500,400", 400),
        ("Level (Cdn gal)", "100", 454.609),
    ],
)
def test_the_level_comes_from_the_right_column_in_the_right_unit(read, header, cells, litres):
    network = network_of(Tank(id="T1", capacity=2000, height_cm=100))
    assert read(f"Tank,Date,{header} ¶ T1,2026-01-15,{cells}", network).levels == {"T1": [litres]}


def test_a_bare_fraction_among_typed_gauge_readings_is_a_share(read):
    content = lines("Tank,Date,Gauge", ["T1"] * 4, [f"2026-01-1{day}" for day in range(4)], ["1", "3/4", "0.5", "40"])
    assert read(content, TWO_TANKS).levels == {"T1": [2000, 1500, 1000, 800]}


@pytest.mark.parametrize(
    "content",
    [
        f"{HEAD} ¶ {FIRST} ¶ 2,2026-01-16,T1,CR 900 ¶ {GOOD}",
        f"{HEAD} ¶ {FIRST} ¶ 2,2026-01-16,T1,(900 L) ¶ {GOOD}",
        f"{HEAD} ¶ {FIRST} ¶ 1,2026-01-15,T1,VOID ¶ {GOOD}",
        f"{HEAD} ¶ 9,2026-02-20,T1,VOID ¶ {GOOD}",
        f"{HEAD},Sign ¶ {FIRST},+ ¶ 2,2026-01-16,T1,900,- ¶ {GOOD},+",
        f"{HEAD},Debit/Credit ¶ {FIRST},D ¶ 2,2026-01-16,T1,900,C ¶ {GOOD},D",
        f"{HEAD},Debit,Credit ¶ {FIRST},810.00, ¶ 2,2026-01-16,T1,900,,810.00 ¶ {GOOD},360.00,",
        f"{HEAD},Type ¶ {FIRST},Sales Order ¶ {GOOD},Invoice",
        f"{HEAD},Type ¶ 8,2026-02-20,T1,0,Delivery ¶ {GOOD},Emergency",
        f"{HEAD},Status ¶ {FIRST},Not completed ¶ {GOOD},Order completed",
        f"{HEAD},Status ¶ {FIRST},Void ¶ {GOOD},Not void",
        f"{HEAD},Result ¶ {FIRST},Aborted ¶ {GOOD},Delivered",
        f"{HEAD},Notes ¶ {FIRST},ticket voided - wrong tank ¶ {GOOD},cancelled cheque",
        f"{HEAD},Notes ¶ {FIRST}, ¶ 2,2026-01-16,T1,900,Credit for ticket 1 ¶ {GOOD},",
        f"{HEAD} ¶ {GOOD} ¶ Month total,2026-02-28,T1,400",
        f"{HEAD},Description ¶ {FIRST},Balance brought forward ¶ {GOOD},Oil",
        f"{ITEMS} ¶ 2,2026-01-18,T1,Copper line,50 ¶ 3,2026-01-19,T1,Technician time,1.5",
        f"{ITEMS} ¶ 2,2026-01-15,T1,PERC,400",
        ",Type,Date,Num,Qty ¶ T1,,,, ¶ ,Invoice,01/15/2026,1,400 ¶ Total T1,,,,400 ¶ TOTAL,,,,400",
        "Date,Ticket,Litres ¶ T1,Ann Smith, ¶ 2026-01-15,1,400",
        f"{HEAD},IsDeleted ¶ {FIRST},1 ¶ {GOOD},0",
        f"{HEAD},Gelöscht ¶ {FIRST},ja ¶ {GOOD},nein",
        f"{HEAD},Estado ¶ {FIRST},Pendiente ¶ {GOOD},Entregado",
        f"{HEAD},Notes ¶ {FIRST},NOT DELIVERED - gate locked ¶ {GOOD},next order cancelled",
        f"{HEAD},Notes ¶ {FIRST},entered in error ¶ {GOOD},",
        f"{HEAD},Articolo ¶ {FIRST},Accisa ¶ {GOOD},Gasolio",
        f"{HEAD},Valor ¶ {FIRST},810 ¶ 2,2026-01-16,T1,900,-810 ¶ {GOOD},360",
        f"{HEAD},Notes ¶ {FIRST}, ¶ 2,2026-01-16,T1,900,pumped out ¶ {GOOD},",
        f"{HEAD} ¶ {FIRST} ¶ 2,2026-01-16,T1,./. 900 ¶ {GOOD}",
    ],
)
def test_only_deliveries_count(read, content):
    assert read(content, TWO_TANKS).tickets == {"T1": [400]}


@pytest.mark.parametrize(
    ("header", "usual", "other", "litres"),
    [
        ("Product", "Diesel", "B20", 50),
        ("Item", "Kerosene", "Glowmax", 900),
        ("Type", "Bulk", "Farm", 300),
        ("Route", "A", "B", 900),
        ("Type", "Cash sale", "Credit sale", 300),
        ("Tipo", "Contado", "Crédito", 300),
        ("Description", "Kerosene", "Kerosene @ 0.65 + VAT", 300),
    ],
)
def test_an_unknown_word_alone_drops_no_delivery(read, header, usual, other, litres):
    content = f"{HEAD},{header} ¶ {FIRST},{usual} ¶ {GOOD},{usual} ¶ 10,2026-03-20,T1,{litres},{other}"
    assert read(content, TWO_TANKS).tickets == {"T1": [900, 400, litres]}


@pytest.mark.parametrize(
    ("header", "full", "partial"),
    [
        ("Short Fill", "N", "Y"),
        ("Not Full", "", "X"),
        ("Topped up?", "Y", "N"),
        ("Volltankung", "J", "N"),
        ("Llenado", "Total", "Parcial"),
        ("Notes", "filled tank", "partial fill - ran out of product"),
    ],
)
def test_a_fill_may_be_asked_the_other_way_round_or_noted(read, header, full, partial):
    events = read(f"{HEAD},{header} ¶ {FIRST},{full} ¶ {GOOD},{partial}", TWO_TANKS).events
    assert [ticket.filled for ticket in events] == [True, False]


@pytest.mark.parametrize(
    ("content", "tanks"),
    [
        ("Customer,Location,Date,% ¶ Ann,Barn,{} ¶ Ann,House,{} ¶ Bob,House,{}", 3),
        ("Account,Ship To,Date,% ¶ 100,1,{} ¶ 100,2,{} ¶ 200,1,{}", 3),
        ("Werk,Tank,Datum,% ¶ A,1,{} ¶ A,2,{} ¶ B,1,{}", 3),
        ("Tank,Datum,% ¶ T1,{} ¶ Mittelwert,{} ¶ Alle Tanks,{}", 1),
        ("Region,Site,Tank,Date,% ¶ E,1,1,{} ¶ W,1,1,{} ¶ W,2,1,{}", 3),
        ("Date,% ¶ North ¶ Tank 1 ¶ {} ¶ Tank 2 ¶ {} ¶ South ¶ Tank 1 ¶ {}", 3),
        ("Date,% ¶ Customer: Ann ¶ Tank 1 ¶ {} ¶ Tank 2 ¶ {} ¶ Customer: Bob ¶ Tank 1 ¶ {}", 3),
        ("Customer,Address,Date,% ¶ 7,12 Main St,{} ¶ 7,12 Main Street,{} ¶ 8,4 Elm St,{}", 2),
        ("Tank,Date,% ¶ T1,{} ¶ Site Total,{} ¶ Combined,{}", 1),
    ],
)
def test_tanks_are_neither_merged_nor_made_up(read, content, tanks):
    assert len(read(content.format("2026-01-15,80", "2026-01-16,50", "2026-01-17,20")).levels) == tanks


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Time (Berlin)", "2026-01-15 19:00"),
        ("Time (Central European Time)", "2026-01-15 19:00"),
        ("Time +01:00", "2026-01-15 19:00"),
        ("Heure (heure de Paris)", "15/01/2026 19h00"),
        ("Zeit (Wien)", "2026-01-15 19:00"),
        ("Datum,Tijd", "15-01-2026,18u00"),
        ("Date,Hour ending", "2026-01-15,18"),
        ("Time,Offset", "2026-01-15 13:00,-05:00"),
        ("Time,UTC Offset (min)", "2026-01-15 13:00,-300"),
        ("Time,Time Zone", "2026-01-15 13:00,Eastern Standard Time"),
        ("Time,Time Zone", "2026-01-15 19:00,W. Europe Standard Time"),
        ("Time", "1/15/2026 1:00 PM Eastern"),
        ("Date,Time,AM/PM", "1/15/2026,6:00,PM"),
        ("Time", "#1/15/2026 6:00:00 PM#"),
        ("Time,Rep", "2026-01-15 18:00,AM"),
        ("Time", "2601151800"),
        ("Time", "15/01/2026 às 18h"),
        ("Date,Time", "15012026,18:00"),
    ],
)
def test_a_time_keeps_its_zone_and_its_half_of_the_day(read, header, cells):
    assert read(f"Tank,{header},Level (%) ¶ T1,{cells},80").events[0].time == datetime(2026, 1, 15, 18, tzinfo=UTC)


def test_a_title_about_central_heating_names_no_zone(read):
    assert read("Central Heating - time of reading ¶ Tank,Time,% ¶ T1,2026-01-15 06:00,45").events[0].time.hour == 6


def test_a_weeks_degree_days_lie_before_the_date_on_which_it_ends(read):
    assert list(read("Week ending,HDD 65 ¶ 2026-01-10,210 ¶ 2026-01-17,140").weather) == list(range(4, 18))


def test_swapped_dates_that_were_saved_as_counts_of_days_are_swapped_back(read):
    content = lines("Date,Level (%)", [46327, 46357, "13/01/2026", "14/01/2026"], [80, 79, 78, 77])
    assert [event.time.day for event in read(content).events] == [11, 12, 13, 14]


@pytest.mark.parametrize(
    "content",
    [
        "STATION,DATE,ELEMENT,VALUE ¶ US1,20260115,TMAX,50 ¶ US1,20260115,TMIN,-10 ¶ US1,20260115,PRCP,3",
        "US1,20260115,TMAX,50,,,W,2400 ¶ US1,20260115,TMIN,-10,,,W,2400",
        "date,ind,maxtp,ind,mintp,rain,cbl ¶ 15-jan-2026,0,5.0,0,-1.0,1.2,1001.0",
        "Date,Indoor Temp (C),Temp (C) ¶ 2026-01-15,21,2",
        "Date,Cellar temp (C),Temp (C) ¶ 2026-01-15,9,2",
        "Date,Température ressentie (°C),Température (°C) ¶ 2026-01-15,-3,2",
        "Date,Avg High (C),Avg Low (C),High (C),Low (C) ¶ 2026-01-15,9,1,5,-1",
        "Date,Temp (°C x10) ¶ 2026-01-15,20",
        "Date,Record High (C),Record Low (C),High (C),Low (C) ¶ 2026-01-15,15,-20,5,-1",
        "Date,Last year HDD 18,HDD 18 ¶ 2026-01-15,3,16",
    ],
)
def test_weather_is_that_of_the_day_and_of_the_open_air(read, content):
    history = read(content)
    assert (history.weather, history.series) == ({15: 2.0}, {})


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("Tank,Date,Uptime (%) ¶ T1,2026-01-15,80", "--level-column"),
        ("Tank,Date,Level in firkins ¶ T1,2026-01-15,250", "--level-unit"),
        ("Tank,Date,Level (‰) ¶ T1,2026-01-15,250", "--level-unit"),
        (f"{HEAD},Type ¶ {FIRST},SI ¶ 2,2026-01-16,T1,900,SC ¶ {GOOD},SI", "--leave-out"),
        (f"{HEAD},Type ¶ {FIRST},Prebuy ¶ {GOOD},Delivery", "--leave-out"),
        (f"{HEAD},Status ¶ {FIRST},Open ¶ {GOOD},Delivered", "--leave-out"),
        (f"{HEAD} ¶ {FIRST} ¶ {FIRST} ¶ 1,2026-01-16,,-900 ¶ {GOOD}", "row 4: a credit with no tank"),
        (f"{HEAD} ¶ 1,2026-01-15,T1,-900 ¶ 2,2026-02-15,T1,-500", "without the sign"),
        ("First Name,Date,Ticket,Litres ¶ Ann,2026-01-15,1,180 ¶ Bob,2026-01-15,2,120", "--tank-column"),
        ("Customer,Size,Date,% ¶ A,500,2026-01-15,80 ¶ A,120,2026-01-16,30 ¶ A,500,2026-01-17,78", "--tank-column"),
        ("Tank,Date,% ¶ 861234000000000,2026-01-15,80", "rounded"),
        ("Date,Avg Temp ¶ 1/15/2026,25 ¶ 1/16/2026,18", "--temperature-unit"),
        ("Tank,Time (IST),% ¶ T1,2026-01-15 06:00,80", "--time-zone"),
        (f"{HEAD},Belegart ¶ {FIRST},Auftrag ¶ {GOOD},Lieferschein", "--leave-out"),
        (f"{HEAD},Commentaire ¶ {FIRST},bon annulé par le client ¶ {GOOD},", "--leave-out"),
        (f"{HEAD} ¶ {FIRST} ¶ GS-1,2026-01-16,T1,900 ¶ {GOOD}", "--leave-out"),
        (f"{HEAD} ¶ {FIRST} ¶ 2,2026-01-16,T1,900 H ¶ {GOOD}", "plain number"),
        ("Name,Tank,Date,Delivered ¶ Ann,1,2026-01-15,80 ¶ Bob,1,2026-01-16,90", "--tank-column"),
    ],
)
def test_what_could_change_the_answer_stops_the_run(read, content, advice):
    with pytest.raises(InputError, match=advice):
        read(content)
