"""Workbooks, web pages and archives; and files that are too large."""

from datetime import date, datetime, timedelta

import pytest
from tests.files import saving
from tests.files.reading import TWO_TANKS, read_paths
from tests.files.saving import Share

from ullage.errors import InputError
from ullage.files.table import read_table

ROWS = [
    [],
    ["", "Tank", "Time", "Level"],
    ["", "T1", datetime(2026, 1, 15, 6), Share(0.8)],
    ["", "T2", date(2026, 1, 16), Share(0.005)],
]


@pytest.fixture
def saved(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("save", saving.WORKBOOKS)
def test_every_kind_of_workbook_reads_the_same_with_its_percentages(read, saved, save):
    history = read(saved("levels.xls", save({"Sheet1": ROWS})), TWO_TANKS)
    assert history.levels == {"T1": [1600], "T2": [5]}
    assert [event.time.hour for event in history.events] == [6, 0]


def test_an_archive_stands_for_its_files_and_names_those_passed_over(read, saved):
    files = {"a/levels.xls": saving.xls({"S": ROWS}), "Metadata.txt": "from;to\n2020-01-01;5", "__MACOSX/._levels": "x"}
    files["tickets.csv"] = "Date,Tank,Delivered\n2026-01-17,T1,300\n"
    history = read(saved("export.zip", saving.zipped(files)), TWO_TANKS)
    assert (history.levels["T1"], history.tickets) == ([1600], {"T1": [300]})
    assert "Metadata.txt" in history.notices


def test_sheets_are_chosen_and_those_left_out_are_named(read, saved):
    other = [["Tank", "Time", "Litres"], ["T1", date(2026, 1, 1), 700]]
    path = saved("levels.xlsx", saving.xlsx({"New": ROWS, "Old": other}, hidden=["Old"]))
    assert "[Old], which is hidden" in read(path, TWO_TANKS).notices
    assert read(path, TWO_TANKS, sheet="old").levels == {"T1": [700]}
    with pytest.raises(InputError, match="there are 'New', 'Old'"):
        read(path, sheet="Newest")


def test_a_sheet_for_each_month_and_one_of_totals_are_one_tank(read, saved):
    def sheet(month, level):
        return [["Date", "Litres"], [date(2026, month, 15), level]]

    path = saved(
        "barn.xlsx", saving.xlsx({"Jan": sheet(1, 900), "February 2026": sheet(2, 800), "Total": sheet(2, 1700)})
    )
    assert read(path).levels == {"barn": [900, 800]}


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_dates_that_a_spreadsheet_half_swapped_are_swapped_back(read, saved, form):
    days = [date(2026, 1, 1) + timedelta(n) for n in range(75)]
    cells = [date(2026, day.day, day.month) if day.day <= 12 else f"{day:{form}}" for day in days]
    history = read(saved("a.xlsx", saving.xlsx({"S": [["Date", "Litres"], *([cell, 900] for cell in cells)]})))
    assert [event.time.date() for event in history.events] == days
    assert "swapped back" in history.notices


def test_a_few_typed_dates_do_not_swap_the_others(read, saved):
    cells = [date(2026, 1, 10), date(2026, 1, 11), date(2026, 1, 12), "13/01/2026"]
    history = read(saved("a.xlsx", saving.xlsx({"S": [["Date", "Litres"], *([cell, 900] for cell in cells)]})))
    assert [event.time.day for event in history.events] == [10, 11, 12, 13]


def test_a_json_array_may_be_one_long_line(saved):
    row = '{"tank": "T1", "time": "2026-01-15", "litres": 900, "note": "%s"}' % ("x" * 60_000)
    assert read_paths([saved("a.json", f"[{','.join([row] * 300)}]".encode())]).levels == {"T1": [900]}


def test_a_small_file_that_unpacks_to_a_huge_one_is_refused(saved):
    huge = b"id,capacity\n" + b" " * 40_000_000
    cell = '<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="16000"/>'
    repeated = f'<table:table table:name="S"><table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row></table:table>'
    corners = [["id", "capacity"], *[[]] * 50_000, [*[""] * 16_000, 1]]
    for name, content in (
        ("a.zip", saving.zipped({"a.csv": huge})),
        ("a.csv.gz", saving.gzipped(huge)),
        ("a.ods", saving.ods_of(repeated)),
        ("a.xlsx", saving.xlsx({"S": corners})),
    ):
        with pytest.raises(InputError, match=r"times its size|too large|cells|characters long|not a readable workbook"):
            read_table(saved(name, content))
