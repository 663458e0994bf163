"""How long `ullage --help` takes, and `ullage demo` to its first page. Run `ullage warm` first."""

import argparse
import statistics
import subprocess
import sys
import time
from pathlib import Path

import httpx

ULLAGE = Path(sys.executable).with_name("ullage")


def seconds(*command):
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def demo():
    """Seconds to the dashboard's page, and to a fleet at work."""
    began, page = time.perf_counter(), None
    with subprocess.Popen(
        [ULLAGE, "demo", "--no-browser", "--port", "0"], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            for line in process.stdout:
                if line.startswith("Dashboard:"):
                    httpx.get(line.split()[1], timeout=120).raise_for_status()
                    page = time.perf_counter() - began
                if "at work" in line:
                    return page, time.perf_counter() - began
        finally:
            process.terminate()
    raise SystemExit("the demo ended early")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    runs = 1 if parser.parse_args().quick else 3
    page, at_work = (statistics.median(times) for times in zip(*(demo() for _ in range(runs)), strict=True))
    print("| What | Median |\n|---|---|")
    print(
        f"| `python -c pass` | {statistics.median(seconds(sys.executable, '-c', '') for _ in range(5 * runs)):.2f} s |"
    )
    print(f"| `ullage --help` | {statistics.median(seconds(ULLAGE, '--help') for _ in range(5 * runs)):.2f} s |")
    print(
        f"| `ullage demo`, to its first page | {page:.1f} s |\n| `ullage demo`, to a fleet at work | {at_work:.1f} s |"
    )


if __name__ == "__main__":
    main()
