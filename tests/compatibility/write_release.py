"""Keeps what a release really writes, in every stored format, with the answers that it gave.

Run it once for a release, with that release's own Python, from the root of its checkout:
`PYTHONPATH=. python PATH/write_release.py PATH/release-COMMIT`. The folders of earlier releases stay as they are.
"""

import base64
import json
import lzma
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import msgspec
import redis
from tests.builders import at
from tests.cluster import servers
from tests.cluster.processes import ULLAGE, Cluster
from tests.serving import client, items, reading, send, served, tick

from ullage.network.folder import load_network

LISTS = ("tanks", "tours", "vehicles", "alerts", "orders", "rejects", "days", "acts", "tokens", "plans", "decisions")
NETWORK = {
    "network.toml": """version = 1
unit = "litres"
time_zone = "Europe/London"
currency = "GBP"
policy = "look-ahead"
plan_at = ["05:00"]
service_level = 0.99
geofence_metres = 120
seed = 7

[policies.look-ahead]
moves = 20000
reserve_percent = 4
""",
    "depots.csv": "id,name,lat,lon,loads,load_minutes\nD1,Yard,52,5,yes,25\n",
    "sources.csv": "id,name,lat,lon,depot,products,load_minutes,hours,vehicles\n"
    "S1,Terminal,52.3,5.3,D1,oil,40,Mon-Fri 6-20,V1;V2\n",
    "vehicles.csv": "id,name,capacity,product,cost_per_km,cost_per_hour,pump_per_minute,"
    "initial_load,device,speed_unit\n"
    "V1,Big,12000,oil,1.4,50,300,0,tracker-1,km/h\nV2,Small,6000,oil,1,40,200,1500,,\n",
    "drivers.csv": "id,name,shift,vehicles,max_driving_hours,rest_hours,layover_hours,layover_cost,cost_per_hour\n"
    "early,Early shift,06:00-15:00,V1,8,11,0,0,42\nlate,Late shift,Mon-Sat 12-21,V2,9,11,10,80,\n",
    "tanks.csv": """id,name,lat,lon,capacity,product,usage_per_day,fill_limit,refill_point,hours,vehicles,stop_minutes,\
min_drop,always_fill,call_in,run_out_cost,visit_cost,device,sensor_field,sensor_unit,shape,height_cm,sensor_height_cm
T1,Bakery,52.10,5.10,2000,oil,100,90,20,,V1,20,200,,,800,60,probe-1,level,litres,,,
T2,Café,52.15,5.10,3000,oil,100,,,Mon-Fri 6-17,V1,,,yes,,,,,,,,,
T3,Farm,52.20,5.15,2500,oil,100,,,,V1,,,,,,,,,,,,
T4,School,51.90,4.90,4000,oil,200,,,,V2,,,,,,,,,,horizontal_cylinder,120,130
T5,No sensor,51.95,5.20,1500,oil,15,,,,,,,,,,,,,,,,
T6,Calls in,52.05,4.85,1000,oil,10,,,,,,,,yes,,,,,,,,
T7,Unpaid,52.12,4.95,2000,oil,100,,,,,,,,,,,,,,,,
T8,Strapped,52.02,5.25,5000,oil,400,,,,,,,,,,,,,,,,
T9,Never heard of,51.97,5.05,1000,oil,5,,,,,,,,yes,,,,,,,,
""",
    "orders.csv": "id,tank,quantity,earliest,latest\nO1,T6,400,2026-01-08 08:00,2026-01-09 16:00\n",
    "strapping.csv": "tank,depth_cm,quantity\nT8,0,0\nT8,50,1500\nT8,100,3800\nT8,140,5000\n",
    "travel.csv": "from,to,minutes,km\nD1,T1,22,17.5\nT1,D1,24,18\nT1,T2,9,7\nT5,T6,,\n",
}
TOUR = {
    "vehicle_capacity": 10000,
    "load": 9000,
    "trip_cost": 240,
    "rule": "dp1",
    "tour_distance": 120,
    "cost_per_distance": 1.5,
    "stop_cost": 10,
    "stops": [
        {"tank": "Bakery", "capacity": 8000, "refill_level": 2000, "depot_distance": 20, "level": 2500}
        | {"level_sd": 600, "min_drop": 500, "at_least": 1000, "lateness_costs": [[0, 300], [2000, 0]]},
        {"tank": 7, "capacity": 6000, "refill_level": 1500, "depot_distance": 50, "visit_cost": 140}
        | {"stockout_cost": 500, "lateness_exponent": 2, "levels": [0, 1000, 3000], "probabilities": [0.1, 0.6, 0.3]},
    ],
    "dump": [{"capacity": 4000, "refill_level": 1000, "visit_cost": 90, "level": 2000, "detour_cost": 30}],
}


def ullage(*arguments):
    return subprocess.run([*ULLAGE, *map(str, arguments)], check=True, capture_output=True).stdout


def stand_at(http, tank, *times):
    place = http.get(f"/v1/network/tanks/{tank}").json()
    fix = {"type": "position", "vehicle": "V1", "lat": place["lat"], "lon": place["lon"], "speed_kmh": 0}
    send(http, *(fix | {"time": time.isoformat()} for time in times), tick(times[-1]))


def fill(http):
    """Stops with one drop ticketed, the truck at the next, and another tour yet to leave. Returns the answers."""
    send(
        http, *({"type": "weather", "day": str(at(0, day=day).date()), "celsius": 3 + day % 4} for day in range(-90, 0))
    )
    send(http, {"type": "weather", "day": "2026-01-06", "celsius": -2.5, "forecast": True})
    filled = {"type": "delivery", "tank": "T5", "quantity": 600, "filled": True}
    send(http, *(filled | {"id": f"K{-day}", "time": at(10, day=day).isoformat()} for day in (-85, -45, -6)))
    for hour in range(-96, 5, 4):
        low = (("T1", 130), ("T2", 150), ("T3", 160), ("T7", 60))
        send(http, *(reading(name, at(hour), level=base - 4 * hour) for name, base in low))
        send(http, reading("T4", at(hour), depth_cm=112 + hour / 5), reading("T8", at(hour), depth_cm=55 - hour / 2.5))
    send(http, reading("T6", at(4), percent=50), reading("T6", at(3), level=1e6))
    acts = {
        "tanks/T7/hold": {"reason": "unpaid"},
        "tanks/T3/void": {"time": at(-8).isoformat()},
        "orders": {"id": "O2", "tank": "T9", "quantity": 300, "earliest": at(0, day=9).isoformat()},
    }
    for path, body in acts.items():
        http.post(f"/v1/{path}?wait=true", json=body).raise_for_status()
    http.put("/v1/network/tanks/T8?wait=true", json={"name": "Renamed while running"}).raise_for_status()
    send(http, tick(at(5)))
    send(http, tick(at(6, 20)), {"type": "loading", "vehicle": "V1", "time": at(6, 25).isoformat(), "on_board": 11000})
    first, second = (stop["tank"] for stop in items(http, "/v1/tours", vehicle="V1")[0]["stops"][:2])
    stand_at(http, first, at(10), at(10, 5))
    ticket = {"type": "delivery", "id": "A1", "tank": first, "vehicle": "V1", "quantity": 1500}
    send(http, ticket | {"time": at(10, 20).isoformat()})
    stand_at(http, second, at(10, 40), at(10, 45))
    http.post(f"/v1/alerts/{items(http, '/v1/alerts')[0]['id']}/acknowledge?wait=true").raise_for_status()
    token = http.post("/v1/tokens", json={"name": "desk", "role": "admin"}).json()["token"]
    with client(http.base_url, token) as admin:
        cab = admin.post("/v1/tokens", json={"name": "cab", "role": "driver", "vehicle": "V1"}).json()["token"]
        answers = {name: items(admin, f"/v1/{name}") for name in LISTS}
        answers["instruction"] = admin.get("/v1/vehicles/V1/instruction").json()
        answers["network"] = admin.get("/v1/network").json()
        answers["histories"] = {name: admin.get(f"/v1/tanks/{name}/history").json() for name in ("T3", "T5")}
    assert {"active", "planned"} <= {tour["status"] for tour in answers["tours"]}
    assert answers["instruction"]["tank"] == second
    return {"admin_token": token, "driver_token": cab, **answers}


def keep(path, content):
    content = content if isinstance(content, bytes) else json.dumps(content).encode()
    path.write_bytes(lzma.compress(content))


def write_files(folder):
    (folder / "network").mkdir(parents=True)
    for name, text in NETWORK.items():
        (folder / "network" / name).write_text(text)
    (folder / "tour.json").write_text(json.dumps(TOUR, indent=1) + "\n")
    ullage("init", folder / "scenario", "--scenario", "propane", "--tanks", 12)
    answers = {name: msgspec.to_builtins(load_network(folder / name)) for name in ("network", "scenario")}
    keep(folder / "files.json.xz", answers | {"tour": json.loads(ullage("allocate", folder / "tour.json", "--json"))})


def write_data(folder, scratch):
    network, data = shutil.copytree(folder / "network", scratch / "network"), scratch / "data"
    with served(network, "--clock", "events", "--data", data) as (_, http):
        keep(folder / "answers.json.xz", fill(http))
        ullage("backup", data, scratch / "backup.db")
        ullage("export", data, scratch / "log.jsonl")
    # The server was killed, as by a power cut, so part of the data is still in the write-ahead log.
    (folder / "data").mkdir()
    for name in ("ullage.db", "ullage.db-wal"):
        keep(folder / "data" / f"{name}.xz", (data / name).read_bytes())
    for name in ("backup.db", "log.jsonl"):
        keep(folder / f"{name}.xz", (scratch / name).read_bytes())


def dump(client, prefix):
    """As plain JSON, since a Redis snapshot cannot be read by an older Redis."""
    keys = {}
    for key in sorted(client.keys(f"{prefix}:*")):
        if client.type(key) == b"set":
            value = sorted(member.decode() for member in client.smembers(key))
        else:
            value = {name.decode(): base64.b64encode(row).decode() for name, row in sorted(client.hgetall(key).items())}
        keys[key.decode()] = value
    return keys


def write_redis(folder, scratch):
    with (
        servers.kafka_server() as kafka,
        servers.running(servers.Redis) as server,
        Cluster(kafka, server, scratch, prefix="kept", partitions=1) as cluster,
    ):
        cluster.add_workers()
        gateway = cluster.add_gateway(scratch / "network", "--clock", "events")
        cluster.wait_ready()
        with client(gateway.url) as http:
            answers = fill(http)
        keep(folder / "redis.json.xz", {"answers": answers, "keys": dump(redis.Redis.from_url(server.address), "kept")})


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    write_files(target)
    with tempfile.TemporaryDirectory() as temporary:
        write_data(target, Path(temporary))
        write_redis(target, Path(temporary))
