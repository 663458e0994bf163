"""Slips in a seeded random order, some on top of others, are undone. The same facts must then be found."""

import os
import random
from datetime import timedelta

import pytest
from tests.serving import eventually, items, reading, send
from tests.slips.office import TANKS

from ullage.runtime.backups import back_up, restore
from ullage_cli.wiring import services


def take_effect(office, chance):
    """As an operator might: by a restart or not, and clicking through whatever is asked or not."""
    if chance.random() < 0.5:
        office.start()
    else:
        office.reload()
        office.tick(seconds=0)
    if chance.random() < 0.7:
        for remedy in office.status()["remedies"]:
            assert office.http.request(remedy["method"], f"/v1/{remedy['route']}").status_code in (200, 409)
            office.settle()


def wrong_clock(office, chance):
    office.error = timedelta(hours=chance.choice([-9000, -30, 5, 20, 50, 700, 9000]))


def short_file(office, chance):
    office.write("tanks", chance.sample(office.rows, chance.randint(1, 11)))


def bad_cell(office, chance):
    office.write("tanks", [row | {"capacity": "2.000 l?"} if chance.random() < 0.3 else row for row in office.rows])


def other_trucks(office, chance):
    office.write("vehicles", [{"id": f"W{chance.randint(1, 3)}", "capacity": 9000}])


def emptied_file(office, chance):
    (office.folder / chance.choice(["tanks.csv", "depots.csv"])).write_text("")


def restored(office, chance):
    name = f"{chance.getrandbits(32):x}"
    back_up(office.data, office.root / f"{name}.db", services())
    office.data = office.root / name
    restore(office.root / f"{name}.db", office.data, services())
    office.start()


def full_disk(office, chance):
    """SQLite's own limit gives the error that a full disk gives."""
    database = office.backend._database

    def limit(pages):
        with database._write_lock:
            database._writer.execute(f"PRAGMA max_page_count = {pages}")

    limit(1)
    name = items(office.http, "/v1/tanks")[0]["tank"]
    nothing_to_say = [reading(name, office.now - timedelta(days=400), level=None)] * chance.randint(20_000, 30_000)
    assert office.http.post("/v1/events", json=nothing_to_say).status_code == 503
    limit(2**30)
    eventually(lambda: office.http.get("/readyz").status_code == 200)


SLIPS = (wrong_clock, short_file, bad_cell, other_trucks, emptied_file, restored, full_disk)


def work(office, chance):
    office.tick(minutes=chance.randint(1, 20))
    name, time = chance.choice(TANKS), office.now.isoformat()
    send(office.http, {"type": "delivery", "tank": chance.choice(TANKS), "time": time, "quantity": 40})
    office.act("POST", f"tanks/{name}/{chance.choice(['hold', 'release'])}")
    office.act("POST", "orders", {"tank": chance.choice(TANKS), "quantity": 300})
    office.act("PUT", f"network/tanks/{chance.choice(TANKS)}", {"stop_minutes": chance.randint(5, 30)})


@pytest.mark.parametrize("seed", range(int(os.environ.get("ULLAGE_SLIP_SEEDS", "2"))))
def test_random_slips_are_undone(office, seed):
    chance = random.Random(seed)
    files = {path: path.read_bytes() for path in office.folder.iterdir()}
    for _ in range(4):
        work(office, chance)
        before, slips = office.facts(), chance.sample(SLIPS, chance.randint(1, 3))
        for slip in slips:
            slip(office, chance)
            take_effect(office, chance)
        office.error = timedelta(0)
        for path, content in files.items():
            path.write_bytes(content)
        office.start()
        office.reload()
        for _ in range(2):  # A clock that was set back too far leaps forward again.
            for remedy in office.status()["remedies"]:
                office.act(remedy["method"], remedy["route"])
        assert (office.facts(), office.status()["warnings"]) == (before, []), [slip.__name__ for slip in slips]
