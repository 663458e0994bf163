"""`ullage serve` through a simulated year in closed loop: memory, disk and restart time, a line every 60 days.

Memory is that of one process that runs throughout. The restart is timed on a backup, by a second one.
"""

import argparse
import tempfile
import time
from pathlib import Path

from ingest import running, usage
from msgspec.structs import replace

from ullage.client import HttpSystem
from ullage.readers.network.export import write_network
from ullage.runtime.database import FILE, copy_database
from ullage_simulator.loop import Simulation
from ullage_simulator.scenarios import build_scenario
from ullage_simulator.world.model import World


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    days, step = (2, 1) if parser.parse_args().quick else (365, 60)
    network, spec = build_scenario("fuel", 12, 1)
    network.settings = replace(network.settings, policy="reorder-point", policies={"reorder-point": {"iterations": 50}})
    print("| Day | Memory | Disk | Restart to ready |\n" + "|---" * 4 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_network(network, folder)

        def serve(data):
            return running("-m", "ullage_cli", "serve", folder, "--data", data, "--clock", "events", "--port")

        with serve(folder / "data") as (pid, http), HttpSystem(str(http.base_url)) as system:
            simulation = Simulation(World(network, spec, 1), system)
            for day in sorted({*range(step, days - step // 2, step), days}):
                simulation.run(day)
                disk = sum(path.stat().st_size for path in (folder / "data").iterdir()) / 1e6
                copy_database(folder / "data" / FILE, folder / f"day{day}" / FILE)
                began = time.perf_counter()
                with serve(folder / f"day{day}"):
                    restart = time.perf_counter() - began
                print(f"| {day} | {usage(pid)[1]:.0f} MB | {disk:.1f} MB | {restart:.1f} s |", flush=True)


if __name__ == "__main__":
    main()
