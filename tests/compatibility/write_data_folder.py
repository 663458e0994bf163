"""Stores a small data folder of the current format: `python -m tests.compatibility.write_data_folder`.

Run it once for each new format. The folders of earlier formats stay as they are.
"""

import gzip
import json
import tempfile
from pathlib import Path

from tests.builders import at, network_of, tank, truck
from tests.serving import client, gateway_on, items, reading, send, tick

from ullage.base.state import STATE_FORMAT
from ullage.readers.network.export import write_network
from ullage.runtime.database import FILE, copy_database

LISTS = ("tanks", "tours", "vehicles", "alerts", "orders", "rejects", "days", "acts", "tokens")


def fill(http):
    """Leaves a tour half driven, with something in every list. Returns an admin's token."""
    send(http, {"type": "weather", "day": "2026-01-04", "celsius": 3.5})
    for hour in range(-72, 5, 2):
        send(http, *(reading(name, at(hour), level=base - 4 * hour) for name, base in (("T1", 150), ("T2", 170))))
    send(http, reading("T3", at(4), percent=80), reading("T3", at(3), level=1e6), tick(at(5)))
    send(http, tick(at(7)))
    first = items(http, "/v1/tours", status="open")[0]["stops"][0]["tank"]
    send(http, {"type": "position", "vehicle": "V1", "time": at(7).isoformat(), "lat": 52.1, "lon": 5.1})
    send(
        http,
        {"type": "delivery", "id": "A1", "tank": first, "vehicle": "V1", "time": at(7).isoformat(), "quantity": 1500},
    )
    order = {"id": "O1", "tank": "T4", "quantity": 300, "earliest": at(0, day=9).isoformat()}
    for path, body in (("/v1/tanks/T3/hold", {"reason": "unpaid"}), ("/v1/orders", order)):
        http.post(f"{path}?wait=true", json=body).raise_for_status()
    return http.post("/v1/tokens", json={"name": "desk", "role": "admin"}).json()["token"]


def main():
    folder = Path(__file__).with_name(f"data-{STATE_FORMAT}")
    folder.mkdir()
    tanks = [tank("T1"), tank("T2", 52.2), tank("T3", 52.3), tank("T4", 52.4, call_in=True)]
    network = network_of(tanks, [truck()], policy="look-ahead")
    write_network(network, folder / "network")
    with tempfile.TemporaryDirectory() as scratch:
        with gateway_on(network, Path(scratch)) as http:
            token = fill(http)
            with client(http.base_url, token) as admin:
                answers = {name: items(admin, f"/v1/{name}") for name in LISTS}
                (folder / "log.jsonl.gz").write_bytes(gzip.compress(admin.get("/v1/log").content, mtime=0))
        copy_database(Path(scratch) / FILE, Path(scratch) / "copy")
        (folder / f"{FILE}.gz").write_bytes(gzip.compress((Path(scratch) / "copy").read_bytes(), mtime=0))
    (folder / "answers.json").write_text(json.dumps({"token": token, **answers}, indent=1) + "\n")


if __name__ == "__main__":
    main()
