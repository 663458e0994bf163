"""Writes `redis-state-FORMAT.json.gz`: a small cluster's keys in the middle of a working day.

Run it once for each new state format, as `python -m tests.compatibility.write_redis_state`, and keep the old files.
"""

import base64
import gzip
import json
import tempfile
from pathlib import Path

import redis
from tests.cluster import servers
from tests.cluster.chaos import Chaos, write_network
from tests.cluster.processes import Cluster

from ullage.base.state import STATE_FORMAT
from ullage.client import HttpSystem
from ullage.runtime.cluster.store import Store

DAYS = 1.3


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


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.kafka_server() as kafka,
        servers.running(servers.Redis) as server,
        Cluster(kafka, server, folder, prefix="kept", partitions=2) as cluster,
    ):
        chaos = Chaos(cluster, write_network(Path(folder, "network"), tanks=12), seed=0)
        chaos.run(DAYS, steps=0)
        assert Store(cluster.settings).swap_note("kept", "note", None, b"as it was")
        with HttpSystem(chaos.gateway.url) as system:
            tours = system.tours()
            told = [system.instruction(vehicle) for vehicle in sorted({tour.vehicle for tour in tours})]
        tanks = chaos.gateway.get("/v1/tanks").json()["items"]
        document = {
            "tours": [tour.id for tour in tours],
            "instructions": {one.vehicle: [one.tank, one.max_quantity] for one in told if one},
            "levels": {tank["tank"]: tank["level"] for tank in tanks},
            "keys": dump(redis.Redis.from_url(server.address), "kept"),
        }
    assert document["instructions"], "choose a time at which a truck is out"
    path = Path(__file__).with_name(f"redis-state-{STATE_FORMAT}.json.gz")
    path.write_bytes(gzip.compress(json.dumps(document).encode(), mtime=0))
    print(f"{path.name}: {path.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
