"""`ullage roads`: prepares the area, places the addresses, measures the legs, learns, and says what came of it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from ullage.errors import InputError
from ullage.network.model import Network
from ullage.network.places import sites_by_place
from ullage.readers.history.options import HistoryOptions
from ullage.readers.network.folder import raise_errors
from ullage.readers.network.problems import Problems
from ullage.readers.network.real_roads import open_router
from ullage.readers.network.rows import explain
from ullage.roads.area import CREDIT, FOLDER, TruckLimits, read_manifest
from ullage.roads.corrections import read_corrections, with_times, write_corrections
from ullage.roads.fallback import describe_roads, off_road
from ullage.roads.learning import FEWEST, Errors, Lesson, learn
from ullage.roads.prepare import prepare
from ullage_cli import output
from ullage_cli.histories import open_history
from ullage_cli.networks import inspect_network

_MOST_WARNINGS = 40
_PLACED = {
    "house": "at the house",
    "street": "on the street",
    "postcode": "by postcode",
    "town": "by town",
    "pin": "by a pin",
    "delivery": "by a delivery",
    "unknown": "not found",
}


def _truck(folder: Path, given: Mapping[str, object]) -> TruckLimits:
    """Limits that are not given stay as they were last prepared."""
    earlier: dict[str, Any] = {}
    with suppress(InputError):
        earlier = asdict(manifest.truck) if (manifest := read_manifest(folder)) else {}
    try:
        return msgspec.convert(earlier | dict(given), TruckLimits)
    except msgspec.ValidationError as error:
        raise InputError(f"the truck's {explain(error, dict(given))}") from None


def _read(folder: Path) -> tuple[Network, Problems]:
    network, problems = inspect_network(folder, online=True)
    raise_errors(folder, problems)
    return network, problems


def _learn(folder: Path, network: Network, files: Sequence[Path], options: HistoryOptions) -> Lesson:
    with open_history(files, network, options) as history:
        lesson = learn(network, history.events())
    if not (lesson.fixes and lesson.tickets):
        lacking = "tickets" if lesson.fixes else "positions"
        raise InputError(f"--learn needs both positions and tickets, and the files hold no {lacking} of this network")
    corrections = with_times(read_corrections(folder), network, lesson.times)
    if not write_corrections(folder, replace(corrections, pins=corrections.pins | lesson.pins)):
        raise InputError(f"{folder / FOLDER}: cannot be written to")
    return lesson


def prepare_roads(
    folder: Path,
    area: Path | None,
    limits: Mapping[str, object],
    files: Sequence[Path],
    options: HistoryOptions,
    *,
    as_json: bool,
) -> None:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; `ullage init {folder}` writes a network to start from")
    if area:
        prepare(folder, area, _truck(folder, limits), output.step)
    elif limits:
        raise InputError("a truck's limits are fixed when the roads are prepared, so give AREA.osm.pbf too")
    elif not files and open_router(folder) is None:
        raise InputError(f"{folder} has no roads yet: give an OpenStreetMap file of its area, AREA.osm.pbf")
    output.step("Placing addresses and measuring legs")
    network, problems = _read(folder)
    lesson = _learn(folder, network, files, options) if files else None
    if lesson:
        network, problems = _read(folder)
    manifest, sites = read_manifest(folder), sites_by_place(network)
    looked_up = [site for site in sites.values() if site.located]
    far = off_road(network)
    if as_json:
        output.print_json(
            {
                "roads": describe_roads(network),
                "map": manifest and asdict(manifest) | {"credit": CREDIT},
                "addresses": [
                    {"id": name, "address": site.address, "located": site.located, "lat": site.lat, "lon": site.lon}
                    for name, site in sites.items()
                    if site.located
                ],
                "far_from_road": [{"id": name, "metres": row.gap_metres} for name, row in far.items()],
                "learned": lesson,
                "warnings": problems.warnings,
                "notes": [*problems.notes, *output.notes()],
            }
        )
        return
    for warning in problems.warnings[:_MOST_WARNINGS]:
        output.print_line(f"warning: {warning}")
    if (more := len(problems.warnings) - _MOST_WARNINGS) > 0:
        output.print_line(f"{more:,} more warnings: run `ullage check {folder}`")
    rows = []
    if manifest:
        rows.append(("Map", f"{manifest.roads:,} roads and {manifest.addresses:,} addresses, {CREDIT}"))
        rows.append(("Truck", _described(manifest.truck)))
    if counts := Counter[str](site.located for site in looked_up):
        rows.append(
            ("Addresses", ", ".join(f"{n:,} {words}" for kind, words in _PLACED.items() if (n := counts[kind])))
        )
    measured = sum(bool(row.measured and row.measured.on_road) for row in network.roads.values())
    rows.append(("Sites", f"{measured:,} measured, {len(far):,} far from any road"))
    rows.append(("Legs by", describe_roads(network)))
    output.print_table("", ("Roads of", str(folder)), rows)
    if lesson:
        _print_lesson(lesson)


def _described(truck: TruckLimits) -> str:
    load = f"dangerous goods, tunnel code {truck.tunnel_code}" if truck.dangerous_goods else "no dangerous goods"
    size = f"{truck.height_metres:g} m high, {truck.width_metres:g} m wide, {truck.length_metres:g} m long"
    return f"{truck.weight_tonnes:g} t, {size}, up to {truck.top_speed_kmh:g} km/h, {load}"


def _print_lesson(lesson: Lesson) -> None:
    def row(name: str, errors: Errors, change: str) -> tuple[object, ...]:
        shares = (
            None if share is None else f"{share:+.1f} %" for share in (errors.percent_before, errors.percent_after)
        )
        unchanged = f"nothing: it needs {FEWEST}" if errors.seen < FEWEST else "nothing: the fit is no better"
        return (
            name,
            errors.seen,
            errors.minutes_before,
            errors.minutes_after,
            *shares,
            change if errors.better else unchanged,
        )

    times = lesson.times
    stops = (
        f"stop_minutes of {len(times.stop_minutes):,} places, pump_per_minute of {len(times.pump_per_minute)} trucks"
    )
    output.print_table(
        "Times, tested on the latest 30 % and fitted to the rest",
        ("", "Seen", "Error before (min)", "after", "Over plan before", "after", "Changed"),
        [row("Drives", lesson.driving, f"driving_factor = {times.driving_factor}"), row("Stops", lesson.stops, stops)],
    )
    if lesson.unmatched_tickets:
        output.print_line(f"For {lesson.unmatched_tickets:,} of {lesson.tickets:,} tickets no truck stood at the tank.")
    if lesson.pins:
        output.print_line(f"{len(lesson.pins):,} addresses were moved to where their first delivery was made.")
