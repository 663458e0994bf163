import re

import pytest

from ullage.errors import InputError

BULK = "tanks/bulk_tank_june_2021.csv"


@pytest.mark.parametrize(("options", "size"), [((), 100), (("--capacity", "2512"), 2512)])
def test_the_real_bulk_tank_shows_its_nine_refills(run, real_data, options, size):
    (tank,) = run("forecast", real_data / BULK, *options, "--json")["tanks"]
    assert [int(refill["time"][8:10]) for refill in tank["refills"]] == [1, 3, 6, 10, 14, 17, 21, 24, 28]
    assert tank["level"] == pytest.approx(0.42 * size, rel=0.03)
    assert tank["usage_per_day"] == pytest.approx(0.16 * size, rel=0.1)
    assert tank["days_to_empty"]["p05"] < tank["days_to_empty"]["p50"] < tank["days_to_empty"]["p95"]
    assert tank["run_outs"] == 0


def test_a_portal_export_ends_in_a_figure(run, examples):
    text = " ".join(run("forecast", examples / "readings.csv").split())
    assert re.search(r"\d+ of 12 tanks may run dry within 7 days", text)
    assert re.search(r"up to \d+ % fewer stops", text)


def test_a_ticket_and_the_rise_that_it_caused_are_one_delivery(run, examples):
    tanks = run("forecast", examples / "readings.csv", examples / "tickets.csv", "--json")["tanks"]
    assert sum(tank["deliveries"] for tank in tanks) == len((examples / "tickets.csv").read_text().splitlines()) - 1


@pytest.mark.parametrize(("header", "options"), [("filled", ()), ("paid", ("--all-filled",))])
def test_tickets_alone_give_the_usage_and_the_level(run, tmp_path, header, options):
    rows = "".join(f"2026-{month:02}-01,T1,1500,yes\n" for month in range(1, 10))
    (tmp_path / "tickets.csv").write_text(f"date,tank,delivered,{header}\n{rows}")
    (tank,) = run("forecast", tmp_path / "tickets.csv", "--capacity", "2000 L", *options, "--json")["tanks"]
    assert tank["usage_per_day"] == pytest.approx(1500 / 30.4, rel=0.05)
    assert (tank["unit"], tank["level"]) == ("L", pytest.approx(1900, rel=0.02))


def test_a_distance_down_to_the_surface_is_turned_into_a_level(run, tmp_path):
    rows = "".join(f"2026-01-{day},{day + 20}\n" for day in range(13, 21))
    (tmp_path / "echo.csv").write_text("date,distance_cm\n" + rows)
    sizes = ("--capacity", 1000, "--height-cm", 100, "--sensor-height-cm", 110)
    (tank,) = run("forecast", tmp_path / "echo.csv", *sizes, "--json")["tanks"]
    assert (tank["level"], tank["usage_per_day"]) == pytest.approx((700, 10), rel=0.1)


def test_the_report_needs_nothing_else_and_keeps_a_name_as_text(run, tmp_path):
    name = "<script>$x^$</script>"
    rows = "".join(f"{name},2026-01-{day},{90 - day}\n" for day in range(13, 21))
    (tmp_path / "levels.csv").write_text("tank,date,percent\n" + rows)
    run("forecast", tmp_path / "levels.csv", "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert {source[:5] for source in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:"}
    assert "<img" in page


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("positions.csv",), "no tank level or ticket"),
        (("absent.csv",), "no such file"),
        (("readings.csv", "--capacity", "-5"), "--capacity"),
        (("readings.csv", "--capacity", "500 pints"), "--capacity"),
        (("readings.csv", "--shape", "cone"), "--shape"),
        (("readings.csv", "--time-zone", "Mars"), "time zone"),
        (("readings.csv", "--level-unit", "bushels"), "--level-unit"),
    ],
)
def test_bad_input_is_named(run, examples, arguments, cause):
    with pytest.raises(InputError, match=cause):
        run("forecast", examples / arguments[0], *arguments[1:])


def test_a_doubt_ends_the_command_with_status_2_and_one_message(ullage, tmp_path):
    (tmp_path / "levels.csv").write_text("date,litres\n01/02/2026,500\n02/02/2026,490\n")
    result = ullage("forecast", tmp_path / "levels.csv", "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert re.fullmatch(r"error: .*levels.csv, row 2: .*--date-order.*\n", result.stderr)
