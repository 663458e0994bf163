"""Columns and rows that change the answer, though they are neither the time, the tank's id nor the value."""

import pytest
from tests.files.reading import TWO_TANKS, lines

from ullage.errors import InputError

DAYS = ["2026-01-05", "2026-01-06", "2026-01-07"]
WEEKS = ["2026-01-05", "2026-01-19", "2026-02-02"]
SERIES = lines("Date,Customer,Level %", DAYS * 2, ["Ann"] * 3 + ["Bob"] * 3, [80, 78, 76, 40, 38, 36])


def tickets(header, cells):
    return lines(f"Date,Tank,Delivered (L),{header}", WEEKS, ["T1"] * 3, [900, 200, 500], cells.split(","))


@pytest.mark.parametrize(
    ("header", "cells", "kept"),
    [
        ("Direction", "In,Out,In", [700, 500]),
        ("In/Out", "I,O,I", [700, 500]),
        ("Richtung", "Eingang,Ausgang,Eingang", [700, 500]),
        ("Direction", "Out,Out,Out", [900, 200, 500]),
        ("Directions", "back door,out,side gate", [900, 200, 500]),
        ("Test", "N,Y,N", [900, 500]),
        ("is_test", ",1,", [900, 500]),
        ("Leak test", "N,Y,N", [900, 200, 500]),
    ],
)
def test_directions_and_trials(read, header, cells, kept):
    assert read(tickets(header, cells), TWO_TANKS).tickets == {"T1": kept}


@pytest.mark.parametrize(("header", "cells"), [("Direction", "Out,In,Out"), ("Test", "Y,Y,N")])
def test_a_mark_on_most_tickets_is_asked_about(read, header, cells):
    with pytest.raises(InputError, match=header):
        read(tickets(header, cells), TWO_TANKS)


@pytest.mark.parametrize(
    ("header", "cells", "all_filled", "filled"),
    [
        ("Fill", "100%,60%,100%", False, [True, False, True]),
        ("Fill", "100%,60%,0%", True, [True, False, True]),
        ("Fill", "100%,partial,yes", False, [True, False, True]),
        ("Fill %", "100,60,100", False, [True, False, True]),
        ("% Full", "0%,0%,0%", False, [False] * 3),
        ("% Full", "0%,0%,0%", True, [True] * 3),
    ],
)
def test_a_fill_as_a_percentage(read, header, cells, all_filled, filled):
    found = read(tickets(header, cells), TWO_TANKS, all_filled=all_filled)
    assert [ticket.filled for ticket in found.series["T1"].tickets] == filled


@pytest.mark.parametrize("row", ["Min,36", "Max,80", "MAX.,76", "Mean,58", "Média,58"])
def test_a_summary_row_is_no_tank(read, row):
    assert set(read(f"{SERIES}{DAYS[2]},{row}\n").levels) == {"Ann", "Bob"}


def test_a_summary_column_is_no_tank(read):
    assert set(read(lines("Date,T1,T2,Media", DAYS, [80, 70, 60], [40, 30, 20], [60, 50, 40])).levels) == {"T1", "T2"}


@pytest.mark.parametrize(("header", "cell"), [("Fill", "100%"), ("Direction", "In")])
def test_such_a_column_shows_that_bare_litres_are_tickets(read, header, cell):
    content = lines(f"Date,Tank,Litres,{header}", WEEKS, ["T1"] * 3, [900, 400, 700], [cell] * 3)
    assert read(content).tickets == {"T1": [900, 400, 700]}


def test_a_customer_called_max(read):
    assert set(read(SERIES.replace("Ann", "Max")).levels) == {"Max", "Bob"}
    with pytest.raises(InputError, match="'Max' may be a tank"):
        read(f"{SERIES}{DAYS[2]},Max,50\n")


KEYS = [
    *((f"{site},Tank", ["Ayr,1", "Ely,1", "Ayr,2"]) for site in ("Name", "City", "Depot", "Parish")),
    *((site, ["Ayr", "Ely", "Rye"]) for site in ("Name", "City", "Depot")),
    ("Site,Building", ["North,Barn", "North,Shed", "South,Barn"]),
    ("Site,Building", ["S100,A", "S100,B", "S200,A"]),
    ("Parish", ["Ayr", "Ely", "Rye"]),
    ("Company,Account", ["Acme,1", "Acme,2", "Brill,1"]),
    ("Last name,First name", ["Smith,Ann", "Smith,Bob", "Jones,Ann"]),
    ("Name,Vorname", ["Roth,Ann", "Roth,Bob", "Lang,Ann"]),
]


@pytest.mark.parametrize("days", [DAYS, DAYS[:1] * 3, [DAYS[0], DAYS[0], DAYS[1]]])
@pytest.mark.parametrize(("header", "keys"), KEYS)
def test_three_rows_do_not_merge_tanks(read, header, keys, days):
    content = lines(f"{header},Date,Level %", keys, days, [80, 30, 55])
    if "Parish" in header or (
        header.split(",")[0] in ("Name", "City", "Depot") and days == DAYS and "Vor" not in header
    ):
        with pytest.raises(InputError, match="may tell several tanks apart"):
            read(content)
    else:
        assert len(read(content).levels) == 3


def test_who_read_a_tank_does_not_split_it(read):
    content = lines("Tank,Name,Date,Level %", ["T-104"] * 3, ["Ann", "Bob", "Ann"], DAYS, [80, 78, 76])
    assert list(read(content).levels) == ["T-104"]


def test_a_rough_figure(read):
    content = lines("Date,Tank,Level (L)", DAYS, ["T1"] * 3, ["ca. 400", "~380 L", 360])
    assert read(content, TWO_TANKS).levels == {"T1": [400, 380, 360]}
