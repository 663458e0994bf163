"""Runs every benchmark, one after another. `--quick` only shows that they work; its figures mean nothing."""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
SPEED = (
    "estimation",
    "files",
    "ingest",
    "allocation",
    "planner_scale",
    "roads",
    "dashboard",
    "ledger",
    "start",
    "year",
)
QUALITY = (
    "forecasts",
    "heating_oil",
    "replay",
    "dealer_what_if",
    "roadef",
    "compartments",
    "direct_delivery",
    "fixed_partition",
    "policies",
    "papers",
)
CLUSTER = ("cluster", "cluster_singles", "cluster_kills")


def main():
    flags = [word for word in sys.argv[1:] if word.startswith("-")]
    names = [word for word in sys.argv[1:] if word not in flags] or [*SPEED, *QUALITY, *CLUSTER]
    failed = []
    for name in names:
        print(f"\n## {name}\n", flush=True)
        if subprocess.run([sys.executable, HERE / f"{name}.py", *flags], check=False).returncode:
            failed.append(name)
    if failed:
        raise SystemExit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
