import gzip
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ullage.errors import InputError
from ullage.files.table import normalise_header, read_table
from ullage.files.values import is_missing, number_reader, time_reader
from ullage.files.writing import write_csv

CLEAN = "id,name,capacity\nT1,Müller,2000\nT2,Café Noël,1500\n"
CELLS = [["T1", "Müller", "2000"], ["T2", "Café Noël", "1500"]]


def table_of(tmp_path, content, name="tanks.csv"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, expect={"id", "name", "capacity", "lat"})


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1252"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Our tanks, by name\nExported,2026-01-05\n\n" + CLEAN.replace("\nT2", "\n,,\n\nT2"),
        CLEAN.replace("\n", ",,\n"),
        '{"id": "T1", "name": "Müller", "capacity": 2000}\n\n{"capacity": 1500.0, "name": "Café Noël", "id": "T2"}\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    table = table_of(tmp_path, content)
    assert table.columns == ["id", "name", "capacity"]
    assert [row.cells for row in table.rows] == CELLS


def test_rows_are_numbered_as_the_user_sees_them(tmp_path):
    table = table_of(tmp_path, 'Title\n\nid,name,capacity\nT1,"two\nlines",5\n\nT2,b,6\n')
    assert [row.number for row in table.rows] == [4, 7]


def test_a_cyrillic_code_page_is_recognised_and_said(tmp_path):
    table = table_of(tmp_path, "id,name\nT1,Котельная северного района\nT2,Большой склад топлива\n".encode("cp1251"))
    assert table.rows[0].cells[1] == "Котельная северного района"
    assert "cp1251" in table.notices[0]


def test_a_workbook_gives_plain_text_from_the_sheet_that_holds_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    sheet.append(["id", "capacity", "limit", "since"])
    sheet.append([7, 1.234, 0.8, datetime(2026, 1, 5, 6, 30)])
    sheet["C2"].number_format = "0%"
    book.save(tmp_path / "tanks.xlsx")
    table = read_table(tmp_path / "tanks.xlsx", expect={"id", "capacity"})
    assert table.rows[0].cells == ["7", "1.234", "80%", "2026-01-05T06:30:00"]
    assert [number_reader(table, at)(table.rows[0].cells[at]) for at in (1, 2)] == [1.234, 80]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (gzip.compress(CLEAN.encode() * 50, mtime=0)[:-20], "cut short"),
        (b"PK\x03\x04 not a workbook", "xlsx"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "save it as xlsx"),
        ("<html><table></table></html>", "HTML"),
        ("id,capacity\nT1,1\nT2,2\nT3,1,5\n", "row 4: more cells"),
        ('id,name,capacity\nT1,"Open,1\nT2,b,2\nT3,c,3\n', "row 2: a quote"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        table_of(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("id,lat,capacity\nT1,52.100,2000\n", 2000),
        ("id,capacity\nT1,1.234\n", 1.234),
        ("id;lat;capacity\nT1;52,100;2.000\n", 2000),
        ('id,lat,capacity\nT1,52.1,"2,000"\n', 2000),
        ("id;capacity\nT1;1,234\nT2;12,5\n", 1.234),
        ("id;capacity\nT1;1.234,5\n", 1234.5),
        ("id;capacity\nT1;1\u202f234,5\n", 1234.5),
        ("id;capacity\nT1;1'234.5\n", 1234.5),
        ("id;capacity\nT1;1,5E3\n", 1500),
    ],
)
def test_the_decimal_mark_is_settled_by_the_column_then_the_table(tmp_path, content, value):
    table = table_of(tmp_path, content)
    assert number_reader(table, len(table.columns) - 1)(table.rows[0].cells[-1]) == value


@pytest.mark.parametrize("text", ["1.234", "2,000", "nan", "inf", "1e999", "E-7", "1_000", "12 34", "1,2,3", ""])
def test_a_doubtful_number_is_refused(tmp_path, text):
    with pytest.raises(InputError):
        number_reader(table_of(tmp_path, f"id;capacity\nT1;{text}\n"), 1)(text)


@given(st.text(alphabet="0123456789.,+-eE %'", max_size=12))
def test_any_text_is_a_number_or_a_message(tmp_path_factory, text):
    table = table_of(tmp_path_factory.getbasetemp(), "id,capacity\nT1,2.5\n")
    try:
        assert abs(number_reader(table, 1)(text)) < float("inf")
    except InputError as error:
        assert repr(text) in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-25T17:30:00Z",
        "2026-03-25 18:30",
        "2026-03-25 17:30:00 UTC",
        "2026-03-25T12:30:00.000-0500",
        "2026/3/25 18:30:00 CET",
        "25.03.2026 18:30",
        "25.3.26 18.30",
        "3/25/2026 6:30 PM",
        "3/25/26, 6:30:00\u202fp.m.",
        "18:30 25/03/2026",
        "25-Mar-26 18:30",
        "Wednesday, March 25th, 2026 at 6:30 PM",
        "Wed, 25 Mar 2026 17:30:00 GMT",
        "25. März 2026 18:30 Uhr",
        "mer. 25 mars 2026 18h30",
        "20260325183000",
        "1774459800",
        "1774459800000",
        "/Date(1774459800000-0500)/",
        "46106.7708333333",
    ],
)
def test_every_usual_spelling_gives_the_same_moment(text):
    read = time_reader([text], date_order=None, zone=ZoneInfo("Europe/Amsterdam"))
    assert read(text) == datetime(2026, 3, 25, 17, 30, tzinfo=UTC)


def test_day_or_month_first_is_settled_by_the_column_or_asked():
    assert time_reader(["01/02/2026", "13/02/2026"], date_order=None, zone=UTC)("01/02/2026").month == 2
    assert time_reader(["01/02/2026", "01/13/2026"], date_order=None, zone=UTC)("01/02/2026").month == 1
    assert time_reader([], date_order="mdy", zone=UTC)("01/02/2026").month == 1
    with pytest.raises(InputError, match="--date-order"):
        time_reader(["01/02/2026"], date_order=None, zone=UTC)("01/02/2026")
    with pytest.raises(InputError, match="--date-order says mdy"):
        time_reader([], date_order="mdy", zone=UTC)("13/02/2026")


@pytest.mark.parametrize("text", ["06:30", "March 2026", "2026-02-30", "2026-01-05 25:00", "0", "1.77446E+12", "soon"])
def test_a_part_of_a_date_is_never_filled_in(text):
    with pytest.raises(InputError):
        time_reader([text], date_order=None, zone=UTC)(text)


def test_missing_is_never_zero():
    assert all(map(is_missing, ["", " NaN ", "null", "unavailable", "#N/A"]))
    assert not is_missing("0")


def test_headers_are_compared_without_case_or_punctuation():
    assert normalise_header(" Tank Level (%)") == normalise_header("tankLevelPercent") == "tank_level_percent"


def test_a_name_that_is_a_formula_is_written_as_text_and_read_back_whole(tmp_path):
    names = ["=1+1", "@SUM(A1)", "-2+3", "'=quoted", "plain"]
    write_csv(tmp_path / "out.csv", ["name", "capacity"], [(name, -1.5) for name in names])
    assert all(line[0] not in "=@-+" for line in (tmp_path / "out.csv").read_text().splitlines())
    assert [row.cells for row in read_table(tmp_path / "out.csv").rows] == [[name, "-1.5"] for name in names]
