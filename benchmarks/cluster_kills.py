"""The simulator in closed loop through a cluster that is killed a hundred times, beside the same run in one process.

It uses the default policy, three brokers and the ledger. Needs Java, mvn, redis-server and PostgreSQL (see
docs/contributing.md). Exits 1 if the two runs differ.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.cluster import servers
from tests.cluster.chaos import KILLS, OTHERS, Chaos, Reference, write_network
from tests.cluster.processes import Cluster

from ullage.network.model import Settings

SERVERS = (*OTHERS, "kill_broker", "restart_postgres")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="five kills, and one of each other fault")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    days, faults = (1.5, KILLS + SERVERS) if options.quick else (4, KILLS * 20 + SERVERS * 2)
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.running(servers.Brokers) as kafka,
        servers.running(servers.Postgres) as postgres,
        servers.running(servers.Redis) as redis,
        Cluster(kafka, redis, folder) as cluster,
    ):
        network = write_network(Path(folder, "network"), tanks=36, seed=options.seed, policy=Settings().policy)
        reference = Reference(network, days)
        chaos, started = Chaos(cluster, network, options.seed, postgres), time.monotonic()
        outcome = chaos.run(days, reference.steps, faults)
        minutes, differences = (time.monotonic() - started) / 60, reference.differences(cluster)
        missing, extra = reference.ledger_differences(chaos.gateway)
    print("| Run | Tours | Deliveries | Delivered | Digest | Tables that differ |\n|---|---|---|---|---|---|")
    for name, run, differ in (
        ("One process", reference.outcome, ""),
        ("Cluster, with faults", outcome, f"{len(differences)} of {len(reference.state)}"),
    ):
        print(f"| {name} | {run.tours} | {run.deliveries} | {run.delivered:,.0f} | `{run.digest}` | {differ} |")
    done = ", ".join(f"{fault.replace('_', ' ')} × {count}" for fault, count in sorted(chaos.done.items()))
    print(
        f"\n{days:g} days in {reference.steps} steps and {minutes:.0f} minutes, load {os.getloadavg()[2]:.1f}: {done}"
    )
    print(f"Of {reference.tickets.total()} tickets, the ledger lacks {missing.total()}, and has {extra.total()} more.")
    for place, (found, expected) in differences.items():
        keys = [key for key in sorted(found.keys() | expected.keys()) if found.get(key) != expected.get(key)]
        print(*place, f"differs in {len(keys)} rows, first {keys[0]}:", found.get(keys[0]), expected.get(keys[0]))
    sys.exit(outcome != reference.outcome or bool(differences or missing or extra))


if __name__ == "__main__":
    main()
