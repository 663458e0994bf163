"""`ullage import`: from a firm's own exports to a network with its history, again and again."""

import csv
import json
from datetime import timedelta

import pytest
from tests.ledger.firm import CHOICES, MONDAY, write_exports
from tests.serving import eventually, gateway_on, items, send

from ullage.errors import InputError
from ullage.files.table import read_table
from ullage.readers.history.options import HistoryOptions
from ullage.readers.importing.choices import ImportChoices
from ullage.readers.importing.importer import Import
from ullage.readers.importing.kept_history import read_kept_history
from ullage.readers.network.folder import load_network

FIRM = ImportChoices(yard="44.2,-72.55", trucks="2800", product="Propane", time_zone="America/New_York")


def run(folder, *files, choices=FIRM, ask=lambda *_: None, **options):
    work = Import(folder, files, choices, HistoryOptions(**options), ask)
    work.write()
    return work.report()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.fixture
def exports(tmp_path):
    write_exports(tmp_path / "exports")
    return tmp_path / "exports"


def test_exports_become_printed_sheets_in_two_commands(ullage, exports, tmp_path):
    folder, sheets = tmp_path / "firm", tmp_path / "sheets.html"
    report = json.loads(ullage("import", folder, exports, *CHOICES, "--json").stdout)
    assert (report["tanks"], report["unit"], report["missing"], report["filled"]) == (
        24,
        "gallons",
        [],
        report["tickets"],
    )
    tanks = load_network(folder).tanks
    first = tanks["1001"]
    assert (first.name, first.address, first.phone, first.notes) == (
        *("O'Brien Farm", "10 Mill Rd, Millbrook"),
        *("802-555-0100", "Gate 0"),
    )
    assert (first.account, first.fill_limit, sum(tank.call_in for tank in tanks.values())) == ("1001", 80, 4)
    arguments = ("--policy", "reorder-point", "--at", "2026-01-05T05:00", "--sheets", sheets, "--json")
    stops = [stop for tour in json.loads(ullage("plan", folder, *arguments).stdout)["tours"] for stop in tour["stops"]]
    assert stops
    assert all(stop["address"] in sheets.read_text() and not tanks[stop["tank"]].call_in for stop in stops)


def test_with_no_terminal_every_tank_is_written_and_what_is_missing_is_said(tmp_path):
    rows = "Tank ID;Kunde;Tankgröße (l);Straße\n1;Ahorn;3.000;Weg 1\n2;Buche;;Weg 2\n2;Buche;0;\n3;Eiche;5.000;Weg 3\n"
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "kunden.csv").write_text(rows, encoding="cp1252")
    report = run(tmp_path / "firm", tmp_path / "in" / "kunden.csv", choices=ImportChoices())
    written = list(csv.DictReader((tmp_path / "firm" / "tanks.csv").open(encoding="utf-8")))
    assert [(row["id"], row["capacity"]) for row in written] == [
        ("1", "3000"),
        ("2", "4000"),
        ("2-2", "4000"),
        ("3", "5000"),
    ]
    for word in ("yard", "trucks", "ullage roads", "time zone", "capacity of 2, 2-2"):
        assert any(word in one for one in report.missing), word


def test_what_no_export_holds_is_asked_for_until_the_answer_will_do(exports, tmp_path):
    answers = {
        "time_zone": ["Mars/Base", "America/New_York"],
        "yard": ["44.2, -72.55"],
        "trucks": ["big", "2,800, 3500"],
    }
    mistakes = []

    def ask(name, mistake):
        mistakes.append(mistake)
        return answers[name].pop(0)

    assert run(tmp_path / "firm", exports, choices=ImportChoices(), ask=ask).missing == []
    network = load_network(tmp_path / "firm")
    assert [truck.capacity for truck in network.vehicles.values()] == [2800, 3500]
    assert (network.settings.time_zone, sum(map(bool, mistakes))) == ("America/New_York", 2)


def test_a_newer_export_updates_the_tanks_and_undoes_no_edit(exports, tmp_path):
    folder, sheet = tmp_path / "firm", tmp_path / "firm" / "tanks.csv"
    run(folder, exports)
    edit(sheet, "Gate 0", "Dog bites")
    edit(sheet, "802-555-0101", "802-555-9999")
    lines = sheet.read_text().splitlines()
    kept = [
        f"{line},{'route' if at == 0 else 'north'}" for at, line in enumerate(lines) if not line.startswith("1004,")
    ]
    sheet.write_text("\n".join(kept))

    write_exports(exports, 25, MONDAY + timedelta(days=30))
    edit(exports / "customers.csv", "802-555-0101", "802-555-1111")
    edit(exports / "customers.csv", "802-555-0102", "802-555-2222")
    report = run(folder, exports, choices=ImportChoices())
    tanks = load_network(folder).tanks
    assert (tanks["1025"].product, tanks["1025"].fill_limit) == ("Propane", 80)
    assert (tanks["1001"].notes, tanks["1002"].phone, tanks["1003"].phone) == (
        "Dog bites",
        "802-555-9999",
        "802-555-2222",
    )
    assert ("1004" in tanks, "1025" in tanks, report.added, report.changed) == (False, True, 1, 1)
    assert any("1002: its phone stays" in note for note in report.notes)
    assert [row.cells[-1] for row in read_table(sheet).rows] == ["north"] * 23 + [""]

    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    assert (run(folder, exports).changed, {path: path.read_bytes() for path in before}) == (0, before)


def test_overlapping_exports_count_a_ticket_once_and_a_later_reversal_takes_it_back(exports, tmp_path):
    first = run(tmp_path / "firm", exports).tickets
    lines = (exports / "deliveries.csv").read_text().splitlines()
    account, day, quantity, *_ = lines[5].split(",")
    again = [*lines, f"{account},{day},-{quantity},F,Posted", f"{account},{day},99.5,F,Posted"]
    (exports / "deliveries.csv").write_text("\n".join(again))
    assert run(tmp_path / "firm", exports / "deliveries.csv").tickets == first
    assert [key[2] for key in read_kept_history(tmp_path / "firm").void] == [float(quantity)]
    assert run(tmp_path / "firm", exports, time_zone="America/Chicago").tickets == first


def test_a_column_can_be_named_and_a_wrong_name_changes_nothing(exports, tmp_path):
    edit(exports / "customers.csv", "Driver Notes", "DN2")
    with pytest.raises(InputError, match="no list of customers has a column 'DN3'"):
        run(tmp_path / "firm", exports, choices=ImportChoices(columns={"DN3": "notes"}))
    assert not (tmp_path / "firm").exists()
    report = run(tmp_path / "firm", exports, choices=ImportChoices(columns={"dn2": "notes", "Phone": "ignore"}))
    understood = {one.column: one.field for one in report.columns}
    assert (understood["DN2"], understood["Phone"]) == ("notes", None)


@pytest.fixture
def silent_on_fills(tmp_path):
    folder = tmp_path / "silent"
    folder.mkdir()
    (folder / "customers.csv").write_text("Account,Tank Size (gal),Lat,Lon,X1\n1,500,44.2,-72.5,Dog\n")
    (folder / "tickets.csv").write_text("Account,Date,Gallons\n1,2025-10-14,301\n1,2025-12-15,310\n")
    return folder


def test_tickets_are_fills_where_deliveries_go_by_k_factor_unless_the_user_says_no(silent_on_fills, tmp_path):
    assert run(tmp_path / "plain", silent_on_fills).filled == 0
    (silent_on_fills / "customers.csv").write_text("Account,Tank Size (gal),K Factor\n1,500,6.5\n")
    report = run(tmp_path / "firm", silent_on_fills)
    assert (report.filled, sum("--fills no" in note for note in report.notes)) == (2, 1)
    assert run(tmp_path / "firm", silent_on_fills, choices=ImportChoices(fills="no")).filled == 0
    assert run(tmp_path / "firm", silent_on_fills).filled == 0


def test_a_later_import_remembers_the_answers_of_an_earlier_one(silent_on_fills, tmp_path):
    choices = ImportChoices(columns={"X1": "notes"})
    run(tmp_path / "firm", silent_on_fills, choices=choices, ask=lambda name, _: "yes" * (name == "fills"))
    edit(silent_on_fills / "customers.csv", "Dog", "Gate")
    assert run(tmp_path / "firm", silent_on_fills).filled == 2
    assert load_network(tmp_path / "firm").tanks["1"].notes == "Gate"


def test_a_server_with_no_tanks_takes_them_on_screen_and_then_learns_that_tickets_were_fills(silent_on_fills, tmp_path):
    folder = tmp_path / "firm"
    with pytest.raises(InputError, match="name the exports"):
        run(silent_on_fills)
    run(folder, choices=ImportChoices(yard="44.2,-72.55", trucks="2800", unit="gallons", product="Propane"))
    options = {"folder": folder, "read_folder": lambda: load_network(folder)}
    with gateway_on(load_network(folder), tmp_path / "data", **options) as http:
        for fills, marks in (("no", [False, False]), ("yes", [True, True])):
            for path in silent_on_fills.iterdir():
                http.put(f"/v1/screen/imports/abcdefgh/{path.name}", content=path.read_bytes()).raise_for_status()
            body = {"choices": {"fills": fills}, "write": True}
            http.post("/v1/screen/imports/abcdefgh", json=body).raise_for_status()
            eventually(lambda marks=marks: [one["filled"] for one in items(http, "/v1/tickets")] == marks)
        assert http.get("/v1/tanks/1").json()["fill_limit"] == 80


def test_a_server_loads_the_history_once_and_quietly_and_then_follows_newer_imports(exports, tmp_path):
    folder = tmp_path / "firm"
    count = run(folder, exports).tickets
    edit(folder / "network.toml", "version", 'policy = "reorder-point"\nversion')

    def serving():
        return gateway_on(
            load_network(folder), tmp_path / "data", folder=folder, read_folder=lambda: load_network(folder)
        )

    def valid(http):
        loading = any("being loaded" in warning for warning in http.get("/v1/status").json()["warnings"])
        return None if loading else [one for one in items(http, "/v1/tickets") if one["status"] == "valid"]

    with serving() as http:
        eventually(lambda: len(valid(http) or ()) == count)
        assert items(http, "/v1/alerts", status="closed") == items(http, "/v1/rejects") == []
        send(http, {"type": "tick", "time": "2026-01-05T10:00:00Z"})
        assert items(http, "/v1/tours", status="open")
        cab = {"type": "delivery", "id": "cab-1", "tank": "1001", "time": "2026-01-05T15:00:00Z", "quantity": 201.3}
        send(http, cab)
    with serving() as http:
        lines = (exports / "deliveries.csv").read_text().splitlines()
        newer = [lines[0], *lines[1:3], *lines[4:], "1001,01/05/2026,201.3,F,Posted", "1002,01/05/2026,150,F,Posted"]
        (exports / "deliveries.csv").write_text("\n".join(newer))
        run(folder, exports)
        eventually(lambda: len(items(http, "/v1/tickets")) == count + 2 and len(valid(http) or ()) == count + 1)
        assert [one["id"] for one in items(http, "/v1/tickets", tank="1001", since="2026-01-04T00:00")] == ["cab-1"]


def test_the_dealers_raw_exports_with_its_positions_become_sheets(ullage, real_data, tmp_path):
    dealer, folder = real_data / "heating-oil", tmp_path / "dealer"
    report = json.loads(ullage("import", folder, dealer / "export", dealer / "network", "--json").stdout)
    assert (report["tanks"], report["unit"]) == (396, "gallons")
    assert report["filled"] > 0.9 * report["tickets"]
    plan = ullage("plan", folder, "--policy", "reorder-point", "--sheets", tmp_path / "sheets.html", "--json")
    assert json.loads(plan.stdout)["tours"]
