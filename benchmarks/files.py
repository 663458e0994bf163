"""How fast, and in how much memory, large files are read and forecast. Each figure is of a whole process."""

import argparse
import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from datetime import datetime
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


def write_workbook(source, path):
    """The same rows as a spreadsheet saves them: shared strings, and times as day counts in a date format."""
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append([datetime(2026, 1, 1)])
    book.save(template := io.BytesIO())
    names = {}

    def text(cell, value):
        return f'<c r="{cell}" t="s"><v>{names.setdefault(value, len(names))}</v></c>'

    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    with zipfile.ZipFile(template) as empty, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as full:
        for name in set(empty.namelist()) - {"xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"}:
            full.writestr(name, empty.read(name))
        with source.open() as lines, io.TextIOWrapper(full.open("xl/worksheets/sheet1.xml", "w")) as sheet:
            header = "".join(map(text, ("A1", "B1", "C1"), next(lines).strip().split(",")))
            sheet.write(f'<worksheet {space}><sheetData><row r="1">{header}</row>')
            for row, line in enumerate(lines, 2):
                tank, when, level = line.strip().split(",")
                days = datetime.fromisoformat(when).timestamp() / 86400 + 25569
                numbers = f'<c r="B{row}" s="1"><v>{days}</v></c><c r="C{row}"><v>{level}</v></c>'
                sheet.write(f'<row r="{row}">{text(f"A{row}", tank)}{numbers}</row>')
            sheet.write("</sheetData></worksheet>")
        full.writestr("xl/sharedStrings.xml", f"<sst {space}>{''.join(f'<si><t>{n}</t></si>' for n in names)}</sst>")


def write_network(folder, sites):
    """With a square matrix of minutes, to four decimals and not the same both ways."""
    rng, names = np.random.default_rng(0), ["D1", *(f"T{n}" for n in range(1, sites))]
    folder.mkdir()
    (folder / "depots.csv").write_text("id\nD1\n")
    (folder / "vehicles.csv").write_text("id,capacity\nV1,12000\n")
    (folder / "tanks.csv").write_text("id,capacity\n" + "".join(f"{name},2000\n" for name in names[1:]))
    cells = np.array([f"{minutes:.4f}" for minutes in rng.uniform(1, 240, 200_000)], dtype=object)
    with (folder / "travel.csv").open("w") as file:
        file.write(f"site,{','.join(names)}\n")
        file.writelines(f"{name},{','.join(rng.choice(cells, sites))}\n" for name in names)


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
    parser.add_argument("--only", choices=["forecast", "read", "workbook", "travel"])
    options = parser.parse_args()
    tanks = 10 if options.quick else 1000
    print("| Work | Rows | CPU seconds | Wall seconds | Rows per CPU second | Peak MiB |\n|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path, forecast = Path(folder) / "readings.csv", ("-m", "ullage_cli", "forecast", "--capacity", "2000", "--json")
        if options.only in (None, "forecast"):
            write_history(path, 1, 100)
            subprocess.run([sys.executable, *forecast, path], check=True, capture_output=True)  # compiles the filter
            write_history(path, tanks, 1000)
            measure(f"`ullage forecast`, {tanks:,} tanks", tanks * 1000, *forecast, path)
        for hours in (1000, 10_000) if options.only in (None, "read") else ():
            write_history(path, tanks, hours)
            measure("Read, sort and make events", tanks * hours, "-c", SORT, path, tanks * hours)
        if options.only in (None, "workbook"):
            write_history(path, tanks, 1000)
            write_workbook(path, book := path.with_suffix(".xlsx"))
            for name, file in (("From CSV", path), ("The same from xlsx", book)):
                measure(name, tanks * 1000, "-c", SORT, file, tanks * 1000)
        if options.only in (None, "travel"):
            write_network(network := Path(folder) / "network", sites := 500 if options.quick else 5000)
            measure(f"`ullage check`, a matrix of {sites:,} sites", sites, "-m", "ullage_cli", "check", network)


if __name__ == "__main__":
    main()
