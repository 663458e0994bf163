import resource
import signal
import sqlite3
from contextlib import closing

import pytest
from tests.serving import eventually, items, reading, send

from ullage.errors import InputError
from ullage.runtime.backups import back_up, restore
from ullage.runtime.epochs import next_epoch
from ullage_cli.wiring import services


@pytest.mark.parametrize(("service", "table"), [("estimation", "tank_states"), ("routing", "estimates")])
def test_one_damaged_row_sets_one_tank_aside(office, service, table):
    before = office.facts()
    office.stop()
    office.damage(service, table, "T05")
    with pytest.raises(InputError, match="tank T05"):
        back_up(office.data, office.root / "copy.db", services())
    assert not list(office.root.glob("*copy.db*"))
    http = office.start()
    office.settle()
    assert {name for name, level in office.facts()["levels"].items() if level != before["levels"][name]} <= {"T05"}
    assert ["T05" in reject["reason"] for reject in items(http, "/v1/rejects")] == [True]
    send(http, reading("T05", office.now, percent=50))
    assert office.facts()["levels"]["T05"]
    assert back_up(office.data, office.root / "copy.db", services()) == []


def test_a_tank_s_damaged_row_of_the_network_comes_again_from_the_folder(office):
    before = office.facts()
    office.stop()
    office.damage("tracking", "tanks", "T10")
    office.start()
    eventually(lambda: office.facts() == before)


def test_whichever_of_its_rows_are_damaged_a_tank_stays_on_hold_and_the_others_go_on(office):
    send(office.http, {"type": "delivery", "tank": "T10", "time": office.now.isoformat(), "quantity": 5})
    before = office.facts()
    office.stop()
    with closing(sqlite3.connect(office.data / "ullage.db")) as database:
        rows = database.execute("SELECT service, name, key FROM state WHERE key IN ('T10', 'tank/T10')").fetchall()
    assert {"holds", "last_tickets", "folder_parts"} <= {table for _, table, _ in rows}
    for row in rows:
        office.damage(*row)
    http = office.start()
    eventually(lambda: office.facts()["rows"] == before["rows"])
    after = office.facts()
    assert (after["holds"], after["levels"] | {"T10": 0}) == (["T10"], before["levels"] | {"T10": 0})
    assert any("T10 in holds" in one["reason"] for one in items(http, "/v1/rejects"))
    assert back_up(office.data, office.root / "copy.db", services()) == []


def test_a_damaged_order_is_not_dropped_but_named(office):
    office.stop()
    office.damage("tracking", "orders", "O1")
    (found,) = back_up(office.data, office.root / "copy.db", services(), damaged=True)
    assert "'O1' in orders" in found


def test_a_backup_that_meets_a_full_disk_leaves_nothing_and_can_be_tried_again(office, ullage):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    target = office.root / "copies" / "monday.db"
    done = ullage("backup", office.data, target, preexec_fn=small_disk)
    assert (done.returncode, "cannot be written" in done.stderr, list(target.parent.iterdir())) == (2, True, [])
    back_up(office.data, target, services())
    assert {path.stat().st_mode & 0o077 for path in (target, office.data, *office.data.iterdir())} == {0}


def test_a_cut_backup_is_not_restored(office):
    back_up(office.data, backup := office.root / "copy.db", services())
    backup.write_bytes(backup.read_bytes()[:-9000])
    with pytest.raises(InputError):
        restore(backup, office.root / "restored", services())
    assert list((office.root / "restored").iterdir()) == []


def test_no_tour_or_decision_number_is_used_twice_after_a_restore(office):
    def make_a_tour():
        last = items(office.http, "/v1/decisions")[-1]["number"]
        body = {"vehicle": "V1", "stops": [{"tank": "T03"}], "start": "2026-01-06T08:00:00Z"}
        tour = office.http.post("/v1/tours", json=body).json()["tour"]
        return tour, items(office.http, "/v1/decisions", after=last)[0]["number"], office.status()["epoch"]

    back_up(office.data, backup := office.root / "copy.db", services())
    made = [make_a_tour()]
    for name in ("first", "second"):
        eventually(lambda: next_epoch(0) > made[-1][2])
        office.data = office.root / name
        restore(backup, office.data, services())
        office.start()
        made.append(make_a_tour())
    tours, numbers, epochs = zip(*made, strict=True)
    assert (len(set(tours)), list(numbers), list(epochs)) == (3, sorted(set(numbers)), sorted(set(epochs)))
    assert office.status()["restored"]
