"""Real roads: what legs cost and how true they are, how well addresses are found, and how preparing grows.

The real maps are looked for in `roads/` under ULLAGE_TEST_DATA. `--growth` runs only the generated ones.
"""

import argparse
import json
import math
import os
import random
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

from ullage.network.travel import straight_km
from ullage.readers.network.real_roads import open_addresses, open_router
from ullage.roads import area
from ullage.roads.words import plain

DATA = Path(os.environ.get("ULLAGE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")) / "roads"
VILLAGES_IN_ONE_MAP = 43
"""They have as many roads as Liechtenstein, the largest of the real maps."""


def run(*arguments):
    """Its output, CPU seconds, wall seconds, and the MiB of its largest process."""
    started = time.perf_counter()
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as said:
        process = subprocess.Popen([sys.executable, "-m", "ullage_cli", *map(str, arguments)], stdout=out, stderr=said)
        _, status, usage = os.wait4(process.pid, 0)
        out.seek(0), said.seek(0)
        if status:
            raise SystemExit(said.read().decode())
        return out.read(), usage.ru_utime + usage.ru_stime, time.perf_counter() - started, usage.ru_maxrss / 1024


def prepared(folder, source):
    (folder / "depots.csv").write_text("id,lat,lon\nD1,0,0\n")
    (folder / "tanks.csv").write_text("id,lat,lon,capacity\nT,0,0,1000\n")
    (folder / "vehicles.csv").write_text("id,capacity\nV,1000\n")
    return run("roads", folder, source)


def streets(folder):
    return closing(sqlite3.connect(area.area_of(folder) / area.STREETS))


def populate(folder, count, seed):
    """Tanks within 15 m of residential streets, and the depot at the most central of them. Returns their points."""
    chance = np.random.default_rng(seed)
    with streets(folder) as database:
        blobs = [row[0] for row in database.execute("SELECT points FROM shapes WHERE kind = 'street'")]
    points = []
    for at in chance.integers(len(blobs), size=count):
        line = np.frombuffer(blobs[at], "<i4").reshape(-1, 2) / 2**30
        start = chance.integers(len(line) - 1)
        x, y = line[start] + chance.random() * (line[start + 1] - line[start])
        lat, lon = math.degrees(math.atan(math.sinh(math.tau * (0.5 - y)))), (x - 0.5) * 360
        points.append((round(lat + chance.uniform(-1e-4, 1e-4), 6), round(lon + chance.uniform(-1e-4, 1e-4), 6)))
    middle = np.median(points, axis=0)
    depot = min(points, key=lambda point: math.dist(point, middle))
    rows = "".join(f"T{n},{lat},{lon},2000,40,10\n" for n, (lat, lon) in enumerate(points))
    (folder / "tanks.csv").write_text("id,lat,lon,capacity,usage_per_day,stop_minutes\n" + rows)
    (folder / "depots.csv").write_text("id,lat,lon\nD1,{},{}\n".format(*depot))
    trucks = "".join(f"V{n},15000\n" for n in range(max(2, count // 200)))
    (folder / "vehicles.csv").write_text("id,capacity\n" + trucks)
    levels = "".join(f"T{n},2026-01-05T04:00Z,{chance.uniform(5, 95):.1f}\n" for n in range(count))
    (folder / "readings.csv").write_text("tank,time,percent\n" + levels)
    return {"D1": depot} | {f"T{n}": point for n, point in enumerate(points)}


def against_osrm(folder, planned_in, points, seconds):
    """Planned driving over OSRM's for the same tours: in all, the worst tour, and in all with no turning at stops."""
    tours = json.loads(run("plan", planned_in, "--seconds", seconds, "--json")[0])["tours"]
    router, found = open_router(folder), []
    for tour in tours:
        stops = [points[name] for name in ("D1", *(visit["site"] for visit in tour["visits"]), "D1")]
        routes = [router.route(stops, continue_straight=straight) for straight in (False, True)]
        if None not in routes:
            found.append((tour["driving_hours"] * 3600, *(route["duration"] for route in routes)))
    planned, turning, straight = np.array(found).T
    worst = max(planned / turning - 1, key=abs)
    gaps = (planned.sum() / turning.sum() - 1, worst, planned.sum() / straight.sum() - 1)
    return [f"{len(found)} of {len(tours)}", *(f"{100 * gap:+.1f} %" for gap in gaps)]


def legs_row(name, folder, count, seconds, seed):
    points = populate(folder, count, seed)
    (folder / area.FOLDER / "legs.msgpack").unlink(missing_ok=True)
    _, cpu, _, memory = run("roads", folder)
    size = (folder / area.FOLDER / "legs.msgpack").stat().st_size / 2**20
    cells = [name, f"{count:,}", f"{cpu:.0f} s", f"{memory:.0f} MiB", f"{size:.1f} MiB"]
    cells += against_osrm(folder, folder, points, seconds)
    with tempfile.TemporaryDirectory() as bare:
        for sheet in folder.glob("*.csv"):
            shutil.copy(sheet, bare)
        cells.append(against_osrm(folder, bare, points, seconds)[1] if count < 1000 else "")
    return f"| {' | '.join(cells)} |"


def addresses_row(name, folder, count, seed):
    """The map's own houses, written carelessly; then again with each house taken off the map."""
    chance = random.Random(seed)
    with streets(folder) as database:
        query = "SELECT label, number, postcode, town, lat, lon, rowid FROM houses WHERE postcode != '' AND town != ''"
        houses = database.execute(query).fetchall()
        if len(houses) < count:
            return None
        houses = chance.sample(houses, count)
        towns = dict(database.execute("SELECT town, label FROM towns"))

    def written(street, number, postcode, town):
        street = chance.choice([street, street.upper(), plain(street), plain(street).replace("strasse", "str.")])
        forms = ["{0} {1}, {2} {3}", "{0} {1} {3}", "{1} {0}, {3}, {2}", "{2} {3}, {0} {1}"]
        return chance.choice(forms).format(street, number, postcode, towns[town])

    cells = [name]
    for removed in (False, True):
        with streets(folder) as database, database:
            database.executemany("DELETE FROM houses WHERE rowid = ?", [house[-1:] for house in houses] * removed)
        with closing(open_addresses(folder)) as addresses:
            found = [addresses.find(written(*house[:4])) for house in houses]
        off = [
            1000 * straight_km(*f.point, *h[4:6]) if f.point else math.inf for f, h in zip(found, houses, strict=True)
        ]
        kinds = ", ".join(f"{n} {kind}" for kind, n in Counter(one.located for one in found).most_common())
        cells += [kinds, f"{np.median(off):.0f} m", str(sum(metres > 500 for metres in off))]
    return f"| {' | '.join(cells)} |"


def generate(path, villages, seed):
    """Villages of 8 × 8 crossings, 3 km apart, each joined to its neighbours. Every tenth row is a trunk road."""
    import osmium
    from osmium.osm.mutable import Node, Way

    chance, side, ways, count = random.Random(seed), math.ceil(math.sqrt(villages)), [], 0
    with osmium.SimpleWriter(str(path)) as writer:

        def node(x, y, tags=None):
            nonlocal count
            count += 1
            writer.add_node(Node(id=count, location=(9 + x / 75.8, 47 + y / 111.2), tags=tags or {}))
            return count, x, y

        def road(a, b, bends, tags):
            shares = [(n + 1) / (bends + 1) for n in range(bends)]
            wiggle = [(s, chance.gauss(0, 0.006), chance.gauss(0, 0.006)) for s in shares]
            between = [node(a[1] + s * (b[1] - a[1]) + dx, a[2] + s * (b[2] - a[2]) + dy) for s, dx, dy in wiggle]
            ways.append(([one[0] for one in (a, *between, b)], tags))

        grids = {}
        for village in range(villages):
            row, column = divmod(village, side)
            x, y = 3 * column + chance.uniform(-0.7, 0.7), 3 * row + chance.uniform(-0.7, 0.7)
            node(x + 0.4, y + 0.4, {"place": "village", "name": f"Village {village}"})
            grid = grids[row, column] = {(i, j): node(x + i * 0.12, y + j * 0.12) for i in range(8) for j in range(8)}
            kinds = ["trunk" if n % 10 == 5 else "secondary" if n % 2 else "tertiary" for n in (row, column)]
            for (i, j), here in grid.items():
                for there, along, kind in (((i + 1, j), j, kinds[0]), ((i, j + 1), i, kinds[1])):
                    if there in grid:
                        name = f"{'Row' if there[1] == j else 'Column'} {chr(65 + along)} Street"
                        road(here, grid[there], 3, {"highway": kind if along == 4 else "residential", "name": name})
                address = {
                    "street": f"Row {chr(65 + j)} Street",
                    "housenumber": str(i + 1),
                    "city": f"Village {village}",
                }
                node(here[1] + 0.03, here[2] + 0.02, {f"addr:{key}": text for key, text in address.items()})
            if column:
                road(grids[row, column - 1][7, 4], grid[0, 4], 20, {"highway": kinds[0]})
            if row:
                road(grids[row - 1, column][4, 7], grid[4, 0], 20, {"highway": kinds[1]})
        for number, (nodes, tags) in enumerate(ways, 1):
            writer.add_way(Way(id=number, nodes=nodes, tags=tags))
    return len(ways)


LEGS_HEAD = "| Map | Tanks | Legs: CPU | Memory | Kept | Tours | Planned against OSRM | Worst tour | With no turning at stops | Without roads |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|"  # noqa: E501


def real_maps(sizes, seconds, seed):
    found = []
    print(LEGS_HEAD)
    for source in sorted(DATA.glob("*.osm.pbf")):
        with tempfile.TemporaryDirectory() as scratch:
            folder, name = Path(scratch), source.name.partition(".")[0]
            prepared(folder, source)
            for count in sizes:
                print(legs_row(name, folder, count, seconds, seed), flush=True)
            found.append(addresses_row(name, folder, 300, seed))
    print("\n| Map | Found as | Median error | Over 500 m | With the house unmapped | Median error | Over 500 m |")
    print("|---|---|--:|--:|---|--:|--:|\n" + "\n".join(filter(None, found)))


def growth(scales, tanks, seconds, seed):
    print("| Size | Roads | File | CPU | Wall | Memory | On disk |\n|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for scale in scales:
            source = folder / f"generated-{scale}.osm.pbf"
            # In a process of its own, since a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                roads = pool.submit(generate, source, VILLAGES_IN_ONE_MAP * scale, seed).result()
            _, cpu, wall, memory = prepared(folder, source)
            disk = sum(path.stat().st_size for path in area.area_of(folder).iterdir()) / 2**20
            sizes = f"{roads:,} | {source.stat().st_size / 2**20:.1f} MiB"
            print(
                f"| {scale} × | {sizes} | {cpu:.0f} s | {wall:.0f} s | {memory:,.0f} MiB | {disk:,.0f} MiB |",
                flush=True,
            )
        print(f"\n{LEGS_HEAD}\n{legs_row(f'generated, {scales[-1]} ×', folder, tanks, seconds, seed)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small networks and maps")
    parser.add_argument("--growth", action=argparse.BooleanOptionalAction, help="only, or without, the generated maps")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if area.osrm_version() is None:
        print(f"Skipped: {area.what_is_needed()}.")
        return
    large, seconds = (400, 1) if options.quick else (5000, 5)
    if not options.growth:
        real_maps((150, large), seconds, options.seed)
    if options.growth is not False:
        growth((1,) if options.quick else (1, 10, 100), large, seconds, options.seed)


if __name__ == "__main__":
    main()
