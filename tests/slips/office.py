"""A firm's one server, with a folder, a data folder and a wall clock that a test can get wrong."""

import csv
import sqlite3
from contextlib import ExitStack, closing
from datetime import timedelta
from functools import partial

from tests.builders import at
from tests.serving import client, items, reading, send

from ullage.runtime.backend import settle
from ullage.runtime.embedded import Embedded
from ullage_cli.networks import network_or_error, open_network
from ullage_cli.wiring import services
from ullage_gateway.gateway import Gateway, Options
from ullage_gateway.server import serving

TANKS = [f"T{number:02d}" for number in range(1, 13)]


class Office:
    def __init__(self, root):
        self.root, self.folder, self.data = root, root / "network", root / "data"
        self.now, self.error = at(4), timedelta(0)
        self._running = ExitStack()
        self.folder.mkdir()
        (self.folder / "network.toml").write_text('policy = "reorder-point"\ndump = false\nplan_seconds = 0.02\n')
        self.write("depots", [{"id": "D1", "lat": 52.0, "lon": 5.0}])
        self.write("vehicles", [{"id": "V1", "capacity": 12000, "depot": "D1"}])
        self.rows = [
            {"id": name, "lat": 52 + n / 100, "lon": 5.1, "capacity": 2000, "usage_per_day": 50, "depot": "D1"}
            for n, name in enumerate(TANKS, 1)
        ]
        self.write("tanks", self.rows)

    def write(self, stem, rows):
        with (self.folder / f"{stem}.csv").open("w", newline="") as stream:
            writer = csv.DictWriter(stream, dict.fromkeys(name for row in rows for name in row))
            writer.writeheader()
            writer.writerows(rows)

    def start(self, **options):
        self.stop()
        usual = {"port": 0, "folder": self.folder, "read_folder": partial(open_network, self.folder)}
        options = Options(**usual | {"wall": lambda: self.now + self.error} | options)
        self.backend = self._running.enter_context(Embedded(self.data, services()))
        self.gateway = Gateway(self.backend, network_or_error(self.folder), options)
        self.http = self._running.enter_context(client(self._running.enter_context(serving(self.gateway))))
        self.gateway.require_ready()
        self.settle()
        return self.http

    def stop(self):
        self._running.close()

    def settle(self):
        assert settle(self.backend, self.backend.depots(), 300)

    def tick(self, **passed):
        self.now += timedelta(**passed)
        self.gateway.clock.tick()
        self.settle()

    def reload(self):
        answer = self.http.post("/v1/folder/reload")
        assert answer.status_code == 200, answer.text
        self.settle()
        return answer.json()

    def act(self, method, path, body=None):
        answer = self.http.request(method, f"/v1/{path}", json=body)
        assert answer.status_code == 200, answer.text
        self.settle()

    def open_for_business(self):
        """T01 is low. T10 is on hold, T11 has an order of which a part has come, and T12 has hours set on screen."""
        http = self.start()
        send(http, *(reading(name, self.now, percent=10 if name == "T01" else 65) for name in TANKS))
        self.act("POST", "tanks/T10/hold", {"reason": "failed inspection"})
        self.act("POST", "orders", {"id": "O1", "tank": "T11", "quantity": 500})
        self.act("PUT", "network/tanks/T12", {"hours": "Mon-Fri 08:00-12:00"})
        self.tick(minutes=1)
        send(http, {"type": "delivery", "id": "K1", "tank": "T11", "time": self.now.isoformat(), "quantity": 100})
        self.tick(minutes=59)

    def status(self):
        return self.http.get("/v1/status").json()

    def facts(self):
        """All that no slip may change."""
        http = self.http
        tanks = {tank["tank"]: tank for tank in items(http, "/v1/tanks")}
        journals = {name: http.get(f"/v1/tanks/{name}/history").json()["journal"] for name in tanks}
        return {
            "levels": {name: tank["level"] and round(tank["level"]) for name, tank in tanks.items()},
            "holds": [name for name, tank in tanks.items() if tank["held"]],
            "rows": {name: http.get(f"/v1/network/tanks/{name}").json() for name in tanks},
            "readings": {name: journal["readings"] for name, journal in journals.items()},
            "tickets": {name: journal["tickets"] for name, journal in journals.items()},
            "orders": items(http, "/v1/orders"),
        }

    def stops(self):
        tours = items(self.http, "/v1/tours", status="open")
        return {
            stop["tank"]: tour["start"][:10] for tour in tours for stop in tour["stops"] if stop["status"] != "skipped"
        }

    def damage(self, service, table, key):
        with closing(sqlite3.connect(self.data / "ullage.db")) as database, database:
            cut = "UPDATE state SET value = substr(value, 1, length(value) / 2) WHERE (service, name, key) = (?, ?, ?)"
            assert database.execute(cut, (service, table, key)).rowcount == 1
