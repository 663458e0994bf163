"""Two lines that are one ticket, and one name that is two tanks."""

from datetime import UTC, date, datetime, timedelta

import pytest
from tests.files.reading import TWO_TANKS, lines, network_of, read_paths

from ullage.errors import InputError
from ullage.network.model import Tank

HEAD = "Ticket,Date,Tank,Litres"
OLD, NEW = "1,2026-01-15,T1,900", "1,2026-01-16,T1,400"


@pytest.mark.parametrize(
    "content",
    [
        f"{HEAD},Revision ¶ {OLD},0 ¶ {NEW},1",
        f"{HEAD},Rev ¶ {NEW},B ¶ {OLD},A",
        f"{HEAD},Versão ¶ {OLD},1 ¶ 1,2026-01-15,T1,400,2 ¶ {NEW},3",
        f"{HEAD},Revised? ¶ {OLD},N ¶ {NEW},Y",
        f"{HEAD},Revision ¶ {OLD}, ¶ 1,2026-01-15,T1,0,1 ¶ 2,2026-01-20,T1,400,",
        f"{HEAD},Revision,Status ¶ {OLD},1,OK ¶ {NEW},2,Void ¶ 2,2026-01-20,T1,400,1,OK",
        f"{HEAD},Revision ¶ 1,2026-01-15,T2,400,1 ¶ {NEW},2",
        "Date,Tank,Delivered (L),Version ¶ 2026-01-15,T1,900,1 ¶ 2026-01-15,T1,400,2",
        *(f"{HEAD} ¶ {OLD} ¶ {number},2026-01-16,T1,400" for number in ("1-R", "1R", "1/R2", "1 rev 2", "1-v2")),
        f"{HEAD} ¶ {OLD} ¶ 1-R1,2026-01-16,T1,800 ¶ 1-R2,2026-01-17,T1,400",
        f"{HEAD} ¶ 1,2026-01-15,T1,400 ¶ CR-1,2026-01-16,T1,-400 ¶ 1-R,2026-01-16,T1,400",
        f"{HEAD} ¶ {OLD} ¶ 1-R,2026-01-16,T1,-500",
        f"{HEAD},Status ¶ {OLD},Original ¶ {NEW},Corrected",
        f"{HEAD},Status ¶ {OLD},Superseded ¶ 2,2026-01-16,T1,400,Posted",
        f"{HEAD},Replaces ¶ {OLD}, ¶ 2,2026-01-16,T1,800,1 ¶ 3,2026-01-17,T1,400,2",
        f"{HEAD},Notes ¶ {OLD}, ¶ 2,2026-01-16,T1,400,replaces ticket #1",
        f"{HEAD},Status,Original ticket ¶ {OLD},Void, ¶ 2,2026-01-16,T1,400,OK,1",
    ],
)
def test_a_revised_ticket_counts_once(read, content):
    assert read(content, TWO_TANKS).tickets == {"T1": [400]}


@pytest.mark.parametrize(
    "content",
    [
        f"{HEAD},Rev ¶ {OLD},810.50 ¶ {NEW},360.00",
        f"{HEAD},Revision ¶ {OLD},1 ¶ {NEW},1",
        f"{HEAD} ¶ 1-1,2026-01-15,T1,900 ¶ 1-2,2026-01-16,T1,400",
        f"{HEAD} ¶ 1R,2026-01-15,T1,900 ¶ 2R,2026-01-16,T1,400",
        f"{HEAD},Notes ¶ {OLD}, ¶ 2,2026-01-16,T1,400,corrected address to no. 1",
    ],
)
def test_lines_that_revise_nothing_both_count(read, content):
    assert read(content, TWO_TANKS).tickets == {"T1": [900, 400]}


@pytest.mark.parametrize("line", ["1-R,2026-01-16,T1,900", "1-REV,2026-01-16,T1,850"])
def test_a_line_that_may_revise_or_reverse_is_asked_about(read, line):
    content = f"{HEAD} ¶ {OLD} ¶ {line} ¶ 2,2026-02-15,T1,400"
    with pytest.raises(InputError, match="--leave-out"):
        read(content)
    assert read(content, leave_out=line.split(",")[0]).tickets == {"T1": [900, 400]}


def test_exports_that_disagree_on_a_ticket_stop_the_run(tmp_path):
    for litres in (900, 850):
        (tmp_path / f"{litres}.csv").write_text(f"{HEAD}\n1,2026-01-15,T1,{litres}\n")
    with pytest.raises(InputError, match="older file"):
        read_paths([tmp_path])


GROUPS = "Date,Invoice,Litres ¶ 2026-01-15,1,900 ¶ 2026-02-15,2,400 ¶ {},,1300 ¶ 2026-03-20,3,300 ¶ {},,300"


@pytest.mark.parametrize("label", ["Total for {}", "{} Total", "Summe für {}", "Total de {}", "Subtotal {}:"])
def test_a_total_under_a_group_names_it(read, label):
    content = GROUPS.format(label.format("Ann Smith"), label.format("Bob")) + " ¶ Grand total,,1600"
    assert read(content).tickets == {"Ann Smith": [900, 400], "Bob": [300]}


@pytest.mark.parametrize("names", [("February", "March"), ("Truck 1", "Truck 2"), ("week 7", "week 12"), (2025, 2026)])
def test_the_total_of_a_period_or_a_truck_names_no_tank(read, names):
    assert read(GROUPS.format(*(f"Total for {name}" for name in names))).tickets == {"levels": [900, 400, 300]}


def accounts(header, one, other):
    rows = [f"{who},100,2026-0{month}-{day},{month}00" for month in (1, 2) for who, day in ((one, 15), (other, 20))]
    return " ¶ ".join([f"{header},Account,Date,Litres delivered", *rows])


@pytest.mark.parametrize(
    ("header", "one", "other", "tanks"),
    [
        ("Branch", "N", "S", {"N/100", "S/100"}),
        ("Niederlassung", "01", "02", {"01/100", "02/100"}),
        ("Depot,Name", "N,Ann", "S,Bob", {"N/100", "S/100"}),
        ("Branch,Name", "N,Ann", "S,Ann", {"100"}),
        ("Depot", "N", "S", {"100"}),
    ],
)
def test_one_account_number_at_two_branches(read, header, one, other, tanks):
    assert set(read(accounts(header, one, other)).tickets) == tanks


def test_a_network_must_tell_the_branches_apart(read):
    content = accounts("Branch", "N", "S")
    assert len(read(content, network_of(Tank(id="N/100", capacity=900), Tank(id="S/100", capacity=900))).tickets) == 2
    with pytest.raises(InputError, match="--tank-column"):
        read(content, network_of(Tank(id="100", capacity=900)))


@pytest.mark.parametrize("hours", [12, 24])
def test_series_in_turn_are_no_tank_that_is_filled_every_day(read, hours):
    times = [datetime(2026, 1, 1, tzinfo=UTC) + timedelta(hours=hours * step) for step in range(20)]
    with pytest.raises(InputError, match="--tank-column"):
        read(lines("Time,Level (%)", times, [(80, 40)[step % 2] - step / 2 for step in range(20)]))
    assert read(lines("Time,Level (%)", times, [85, 40, 84, 43, 85, 39, 86, 42] * 3)).levels


@pytest.mark.parametrize(
    "content",
    [
        "Date,Temp (°F) ¶ 2026-01-15,41 ¶ 2026-01-16,10 °C",
        "Date,Temp (°C) ¶ 2026-01-15,41°F ¶ 2026-01-16,10",
        "Date,Temp,Unit ¶ 2026-01-15,41,F ¶ 2026-01-16,10,C",
        "Date,Low (°C),High (°F) ¶ 2026-01-15,0,50 ¶ 2026-01-16,10,50",
    ],
)
def test_each_temperature_is_on_its_own_scale(read, content):
    assert read(content).weather == {15: 5, 16: 10}


@pytest.mark.parametrize(
    ("header", "months", "values"),
    [
        *(
            ("Month,HDD 18", months, (310, 560))
            for months in (("2026-01", "2026-02"), ("Jan-26", "Feb-26"), ("01/2026", "02/2026"), (202601, 202602))
        ),
        ("Month,Total HDD 18", ("January 2026", "February 2026"), (310, 560)),
        ("Ano,Mês,Graus-dia", ("2026,janeiro", "2026,fevereiro"), (310, 560)),
        ("Year,Month,HDD 18 to date", ("2025,12", "2026,1", "2026,2"), (700, 1010, 1570)),
    ],
)
def test_a_months_degree_days_are_spread_over_its_days(read, header, months, values):
    found = {event.day: event.degree_days_celsius for event in read(lines(header, months, values)).events}
    assert found == {date(2026, 1, 1) + timedelta(day): 10 if day < 31 else 20 for day in range(59)}


@pytest.mark.parametrize(
    ("one", "other", "tanks"),
    [
        ("Total for T1,", "Total for T2,", ["T1", "T2"]),
        ("Total for,Ann", "Total for,Fleet Services", ["Ann", "Fleet Services"]),
        ("Total for Ann (2 tickets),", "Total for Acme Oil (1 ticket),", ["Acme Oil", "Ann"]),
        ("Total for Customer: 1001,", "Total for Customer: 1002,", ["1001", "1002"]),
        ("Total for Tank 1,", "Total for Tank 2,", ["Tank 1", "Tank 2"]),
        ("Total for 01/2026,", "Total for Q1,", ["levels"]),
    ],
)
def test_a_total_may_give_the_name_in_any_form(read, one, other, tanks):
    assert sorted(read(GROUPS.replace("{},", "{}").format(one, other)).tickets) == tanks


def test_each_totalled_customer_may_have_a_tank_1(read):
    content = f"{HEAD} ¶ 1,2026-01-15,1,900 ¶ Total for Ann,,,900 ¶ 2,2026-01-16,1,400 ¶ Total for Bob,,,400"
    assert read(content).tickets == {"Ann/1": [900], "Bob/1": [400]}
