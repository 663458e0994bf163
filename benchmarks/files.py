"""How fast, and in how much memory, large histories are read and forecast. Each figure is of a whole process."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SORT = """
import sys
from pathlib import Path
from ullage.readers.history.reader import read_history
history, count, last = read_history([Path(sys.argv[1])]), 0, 0.0
for time, _ in history.timeline():
    assert time >= last
    count, last = count + 1, time
assert count == int(sys.argv[2]), count
"""


def write_history(path, tanks, hours):
    """Tank by tank, so far from time order. Each tank reports hourly at its own second, with noise, and is refilled."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("tank,time,percent\n")
        for tank in range(tanks):
            used = np.cumsum(rng.gamma(4, rng.uniform(0.1, 0.5) / 4, hours)) + rng.uniform(0, 60)
            levels = (88 - used % 65 + rng.normal(0, 0.4, hours)).round(1).tolist()
            times = np.datetime64("2026-01-01T00:00:00") + np.arange(hours) * 3600 + rng.integers(3600)
            rows = zip(np.datetime_as_string(times).tolist(), levels, strict=True)
            file.writelines(f"T{tank},{when}Z,{level}\n" for when, level in rows)


def measure(name, rows, *arguments):
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{name} failed")
    cpu, wall, megabytes = usage.ru_utime + usage.ru_stime, time.perf_counter() - began, usage.ru_maxrss / 1024
    print(f"| {name} | {rows:,} | {cpu:.1f} | {wall:.1f} | {rows / cpu:,.0f} | {megabytes:.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a hundredth of the rows")
    parser.add_argument("--only", choices=["forecast", "read"])
    options = parser.parse_args()
    tanks = 10 if options.quick else 1000
    print("| Work | Rows | CPU seconds | Wall seconds | Rows per CPU second | Peak MiB |\n|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path, forecast = Path(folder) / "readings.csv", ("-m", "ullage_cli", "forecast", "--capacity", "2000", "--json")
        if options.only != "read":
            write_history(path, 1, 100)
            subprocess.run([sys.executable, *forecast, path], check=True, capture_output=True)  # compiles the filter
            write_history(path, tanks, 1000)
            measure(f"`ullage forecast`, {tanks:,} tanks", tanks * 1000, *forecast, path)
        for hours in (1000, 10_000) if options.only != "forecast" else ():
            write_history(path, tanks, hours)
            measure("Read, sort and make events", tanks * hours, "-c", SORT, path, tanks * hours)


if __name__ == "__main__":
    main()
