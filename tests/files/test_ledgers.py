"""Tickets: what counts as delivered, whether it filled the tank, and the gauge on it."""

import pytest
from tests.files.reading import TWO_TANKS, lines, network_of, read_paths

from ullage.errors import InputError
from ullage.network.model import Tank
from ullage.readers.history.scales import Sizes

NET = TWO_TANKS
HEAD = "Ticket,Date,Tank,Litres"
GOOD = "9,2026-02-20,T1,400"
MONTHS = [f"2026-{month:02}-15" for month in range(1, 13)]


@pytest.mark.parametrize(
    "content",
    [
        *(
            f"{HEAD} ¶ 1,2026-01-15,T1,900 ¶ 2,2026-01-15,T1,{credit} ¶ {GOOD}"
            for credit in ("-900", "(900)", "900-", "900 CR", "−900", "(900.00) L")
        ),
        f"{HEAD} ¶ 2,2026-03-31,T1,-900 ¶ {GOOD} ¶ 1,2026-01-15,T1,900",
        f"{HEAD} ¶ 1,2026-01-15 14:00,T1,900 ¶ 2,2026-01-15,T1,-900 ¶ {GOOD}",
        f"{HEAD} ¶ 9,2026-02-20,T1,450 ¶ 10,2026-02-25,T1,-50",
        f"{HEAD} ¶ {GOOD} ¶ 9,2026-02-20,T1,-400 ¶ {GOOD}",
        f"{HEAD} ¶ {GOOD} ¶ {GOOD}",
        f"{HEAD} ¶ 1,2026-01-02,T1,-900 ¶ {GOOD}",
        f"{HEAD} ¶ 1,2026-01-15,T1,500 ¶ 2,2026-01-15,T1,400 ¶ 3,2026-01-16,T1,-900 ¶ {GOOD}",
        f"{HEAD},Type ¶ 1,2026-01-15,T1,900,Invoice ¶ 2,2026-01-16,T1,900,Credit Memo ¶ {GOOD},Invoice",
        f"{HEAD},Belegart ¶ 1,2026-01-15,T1,900,Rechnung ¶ 2,2026-01-16,T1,900,Storno ¶ {GOOD},Rechnung",
        f"{HEAD},Credit litres ¶ 1,2026-01-15,T1,900, ¶ 2,2026-01-16,T1,,900 ¶ {GOOD},",
        f"{HEAD},Status ¶ 1,2026-01-15,T1,900,VOID ¶ {GOOD},Posted",
        f"{HEAD},Status ¶ 1,2026-01-15,T1,900,Posted ¶ 1,2026-01-16,T1,900,Voided ¶ {GOOD},",
        f"{HEAD},Status ¶ 1,2026-01-15,T1,400,Reversed ¶ {GOOD},OK ¶ 2,2026-02-21,T1,-400,OK",
        f"{HEAD},Situação ¶ 1,2026-01-15,T1,900,Cancelada ¶ {GOOD},Entregue",
        f"{HEAD},Status ¶ 1,2026-03-15,T1,900,Scheduled ¶ {GOOD},Delivered",
        f"{HEAD},Voided? ¶ 1,2026-01-15,T1,900,Y ¶ {GOOD},N",
        f"{HEAD},Memo ¶ 1,2026-01-15,T1,900,VOID: wrong tank ¶ {GOOD},replaces void",
        f"{HEAD},State ¶ {GOOD},VT",
        f"{HEAD},Dr/Cr ¶ 1,2026-01-15,T1,900,DR ¶ 2,2026-01-16,T1,900,CR ¶ {GOOD},DR",
        f"{HEAD},Amount ¶ 1,2026-01-15,T1,900,990.00 ¶ 2,2026-01-16,T1,900,($990.00) ¶ {GOOD},440.00",
        f"{HEAD} ¶ 1,2026-01-15,T1,900 ¶ CR-1,2026-01-16,T1,900 ¶ {GOOD}",
        f"{HEAD},Notes ¶ 1,2026-01-15,T1,900, ¶ 2,2026-01-16,T1,900,Reversal of 1 ¶ {GOOD},",
        f"{HEAD},Void Date ¶ 1,2026-01-15,T1,900,2026-01-16 ¶ {GOOD},",
        f"{HEAD},Delivered? ¶ 1,2026-01-15,T1,900,No ¶ {GOOD},Yes",
        f"{HEAD},Payment Type,Credit Hold,Terms ¶ {GOOD},Credit Card,Y,Credit",
        f"{HEAD},Description ¶ {GOOD},Emergency service delivery incl. VAT",
        f"{HEAD},Remaining on truck ¶ {GOOD},700",
        "Delivery,Date,Tank,Litres ¶ 1001,2026-01-15,T1,400",
        "Invoice,Date,Customer,Item,Qty ¶ 1,2026-01-15,T1,Propane,400 ¶ 1,2026-01-15,T1,Hazmat fee,1",
        "Invoice,Date,Customer,Item,Qty ¶ 1,2026-01-15,T1,Propane,400 ¶ 1,2026-01-15,T1,Propane excise tax,400 ¶ 1,2026-01-15,T1,Widget,2",
        "Invoice,Date,Customer,Product,Qty ¶ 1,2026-01-15,T1,Dyed diesel (tax exempt),400 ¶ 2,2026-01-19,T1,Tank rental,12",
        "Invoice,Date,Customer,Qty,Unit ¶ 1,2026-01-15,T1,400,L ¶ 1,2026-01-15,T1,1,ea",
        "Rechnung;Datum;Kunde;Artikel;Menge ¶ 1;15.01.2026;T1;Heizöl EL;400 ¶ 1;15.01.2026;T1;Gefahrgutpauschale;1",
        "Nota Fiscal;Data;Cliente;Quantidade (L) ¶ 71;15/01/2026;T1;400",
        "Date,Tank,Litres ordered,Litres delivered,Amount ¶ 2026-01-15,T1,500,400,512.50",
        "Ticket,Date,Tank,Gross litres,Net litres,Meter start,Meter end ¶ 1,2026-01-15,T1,405,400,10000,10405",
        "Sales by Customer Detail ¶ ,Type,Date,Num,Item,Qty,Amount ¶ T1,,,,,, ¶ ,Invoice,01/15/2026,1,Propane,400,990 ¶ Total T1,,,,,400,990 ¶ TOTAL,,,,,400,990",
        "Date,Invoice,Litres ¶ Customer: T1 ¶ 2026-01-15,1,400 ¶ Subtotal,,400",
    ],
)
@pytest.mark.parametrize("network", [NET, None], ids=["network", "alone"])
def test_only_what_was_delivered_counts(read, content, network):
    history = read(content, network)
    assert (history.tickets, history.levels) == ({"T1": [400]}, {})


def test_a_credit_that_names_its_ticket_reverses_that_one(read):
    content = f"{HEAD},Original ticket ¶ 1,2026-01-15,T1,400, ¶ {GOOD}, ¶ 10,2026-02-21,T1,-400,1"
    assert [ticket.time.month for ticket in read(content, NET).events] == [2]


def test_exports_that_overlap_count_each_ticket_once(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(
            lines("date,tank,delivered", ["2026-01-15"] * 3, ["T1"] * 3, [232, 232, -232])
        )
    assert read_paths([tmp_path], NET).tickets == {"T1": [232]}


def test_a_status_that_is_not_known_is_asked_about(read):
    content = f"{HEAD},Status ¶ 1,2026-01-15,T1,900,Q7 ¶ {GOOD},Posted"
    with pytest.raises(InputError, match=r"row 2: 'Q7'.*--leave-out"):
        read(content, NET)
    assert read(content, NET, leave_out="q7").tickets == {"T1": [400]}
    assert read(content, NET, count="Q7").tickets == {"T1": [900, 400]}


def test_another_product_never_goes_into_the_tank(read):
    content = "Invoice,Date,Customer,Item,Qty ¶ 1,2026-01-15,T1,Propane,400 ¶ 2,2026-01-16,T1,Diesel,900"
    assert read(content, network_of(Tank(id="T1", capacity=2000, product="LPG"))).tickets == {"T1": [400]}
    with pytest.raises(InputError, match="--leave-out"):
        read(content, NET)


@pytest.mark.parametrize(
    ("header", "full", "partial"),
    [
        ("Fill", "F", "P"),
        ("Filled", "T", "F"),
        ("Full?", "x", ""),
        ("Partial", "", "Y"),
        ("Fill type", "Fill-up", "Part fill"),
        ("Full/Partial", "Full", "Partial"),
        ("Delivery type", "Full", "Partial"),
        ("Vollgetankt", "ja", "nein"),
        ("Plein", "oui", "non"),
        ("Tank full", "topped off", "not full"),
        ("Filled", "1", "0"),
    ],
)
def test_full_and_partial_in_any_usual_wording(read, header, full, partial):
    events = read(f"{HEAD},{header} ¶ 1,2026-01-15,T1,900,{full} ¶ {GOOD},{partial}", NET).events
    assert [ticket.filled for ticket in events] == [True, False]


@pytest.mark.parametrize(
    "header", ["Order Date,Delivery Date", "Invoice Date,Delivered On", "Bestelldatum,Lieferdatum", "Ordered,Date"]
)
def test_the_date_is_the_deliverys(read, header):
    assert read(f"Ticket,{header},Tank,Litres ¶ 1,2026-01-10,2026-01-15,T1,900", NET).events[0].time.day == 15


@pytest.mark.parametrize("cell", ["250 gal", "250gal.", "250 US gallons"])
def test_a_unit_in_a_tickets_cell_is_used(read, cell):
    assert read(f"Ticket,Date,Tank,Quantity ¶ 1,2026-01-15,T1,{cell}", NET).tickets == {"T1": [946.4]}


@pytest.mark.parametrize(
    ("header", "cells", "gauge"),
    [
        ("Litres,End %", "900,80", (None, 1600)),
        ("Litres,Filled to", "900,80%", (None, 1600)),
        ("Start %,End %,Litres delivered", "10,55,900", (200, 1100)),
        ("Level before delivery (L),Delivered", "200,900", (200, None)),
        ("Gauge before,Gauge after,Litres", "1/4,3/4,1000", (500, 1500)),
        ("Stand vorher (l),Liefermenge (l),Stand nachher (l)", "200,900,1100", (200, 1100)),
        ("Ullage before (L),Litres", "1800,900", (200, None)),
        ("Gauge (%),Litres", "20,1400", (400, None)),
        ("Gauge (%),Litres", "80,1400", (None, 1600)),
        ("level,delivered", "100,300", (100, None)),
        ("Litres,% Full", "900,0%", (None, None)),
    ],
)
def test_the_drivers_gauge_goes_on_the_ticket(read, header, cells, gauge):
    (ticket,) = read(f"Ticket,Date,Tank,{header} ¶ 1,2026-01-15,T1,{cells}", NET).events
    assert ticket.gauge(2000) == pytest.approx(gauge)


def test_the_rows_around_a_ticket_show_that_its_level_was_read_before(read):
    days = [f"2026-01-{day:02}" for day in range(1, 30, 5)]
    events = read(lines("date,level,delivered", days, [200, 500] * 3, [600, ""] * 3), sizes=Sizes(2000)).events
    assert [event.gauge(2000)[0] if hasattr(event, "gauge") else event.level for event in events] == [200, 500] * 3


def test_a_level_that_could_be_on_either_side_is_asked_about(read):
    content = "Ticket,Date,Tank,Level (L),Delivered (L) ¶ 1,2026-01-15,T1,700,300"
    with pytest.raises(InputError, match="--gauge"):
        read(content, NET)
    assert read(content, NET, gauge="after").events[0].gauge(2000) == (None, 700)


def test_a_log_of_events_gives_both_levels_and_tickets(read):
    history = read("Date,Tank,Event,Litres ¶ 2026-01-15,T1,Reading,500 ¶ 2026-01-16,T1,Delivery,900", NET)
    assert (history.levels, history.tickets) == ({"T1": [500]}, {"T1": [900]})


def test_a_tickets_unit_that_is_not_known_stops_the_run(read):
    with pytest.raises(InputError, match="--quantity-unit"):
        read("Ticket,Date,Tank,Qty,UOM ¶ 1,2026-01-15,T1,250,QT", NET)


def test_the_gauge_on_both_sides_tells_the_size(read):
    history = read("date,start %,end %,gallons delivered ¶ 2026-01-15,10,30,100")
    assert history.series["levels"].gauge.tank.capacity == 500


def test_the_series_shows_whether_a_bare_unit_is_levels_or_tickets(read):
    drops, dips = [150, 142, 155, 149, 151, 160, 139, 158, 147, 152], [900, 800, 700, 600, 500, 400]
    assert read(lines("Account,Date,Gallons", "A" * 12, MONTHS, drops)).tickets == {"A": drops}
    assert read(lines("Account,Date,Gallons", "A" * 12, MONTHS, dips)).levels == {"A": dips}
    assert read(lines("date,amount,gallons", MONTHS, [500] * 5, drops), all_filled=True).tickets == {
        "levels": drops[:5]
    }
    with pytest.raises(InputError, match="--quantity-column"):
        read(lines("date,gallons", MONTHS, drops))


def test_tickets_under_an_unknown_header_are_not_run_together(read):
    with pytest.raises(InputError, match="--tank-column"):
        read("Date,Asiakas,Delivered ¶ 2026-01-15,A,400 ¶ 2026-01-16,B,300")


def test_the_dealers_exports_are_read_as_they_are(real_data):
    history = read_paths([real_data / "heating-oil/export"], all_filled=True)
    assert len(history.series) > 380
    assert {one.gauge.unit for one in history.series.values()} == {"gal"}
    assert history.tickets["7007"].count(232) == 1
    assert sum(hasattr(event, "day") for event in history.events) > 3900
