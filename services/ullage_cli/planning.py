"""`ullage plan NETWORK`: the history goes through the services, and one tick brings one plan."""

import heapq
import math
from collections.abc import Sequence
from contextlib import nullcontext
from datetime import UTC, date, datetime
from itertools import islice
from operator import itemgetter
from pathlib import Path
from zoneinfo import ZoneInfo

from msgspec.structs import asdict, replace

from ullage import events as ev
from ullage.base.clock import time_of_day
from ullage.base.units import distance, symbol
from ullage.depot import views
from ullage.depot.network import ONLY
from ullage.errors import InputError
from ullage.files.table import TABLE_SUFFIXES
from ullage.files.values import time_reader
from ullage.network.model import Network
from ullage.network.places import name_and_notes
from ullage.readers.history.options import HistoryOptions
from ullage.readers.importing.kept_history import KeptHistory, read_kept_history
from ullage.roads.fallback import describe_roads
from ullage.runtime.memory import MemorySystem
from ullage.tours.document import tour_document
from ullage.tours.model import Tour, Visit
from ullage_cli import output
from ullage_cli.histories import open_history
from ullage_cli.networks import open_network
from ullage_cli.sheets import write_sheets
from ullage_cli.weather_notes import weather_days, weather_notes
from ullage_cli.wiring import services
from ullage_routing.policies import check_name
from ullage_simulator.replay.account import tanks_of
from ullage_simulator.report.html import check_writable

_BATCH = 20_000
_HISTORY_FILES = {stem + suffix for stem in ("readings", "tickets", "weather") for suffix in TABLE_SUFFIXES}
_MOST_LEFT_OUT = 25


def plan_network(
    folder: Path,
    files: Sequence[Path],
    *,
    policy: str | None,
    at: str | None,
    seconds: float | None,
    seed: int | None,
    sheets: Path | None,
    as_json: bool,
    options: HistoryOptions,
) -> None:
    network = _with_choices(open_network(folder, online=True), policy, seconds, seed)
    # An order with no date is open now, whatever tickets the history holds.
    undated = [order for order in network.orders.values() if order.earliest is None]
    dated = {name: order for name, order in network.orders.items() if order.earliest}
    system = MemorySystem(services(), replace(network, orders=dated))
    now = _time(at, network) if at else None
    kept = KeptHistory() if files else read_kept_history(folder)
    files = files or sorted(path for path in folder.glob("*") if path.name.lower() in _HISTORY_FILES)
    if sheets:
        check_writable(sheets, files)
    if not files and not any(kept.counts.values()):
        output.notice(f"no level is known: give a file of readings or tickets, or put readings.csv in {folder}")
    first, last, days = _take_in(system, network, kept, files, options, now)
    now = now or last or datetime.now(UTC).replace(microsecond=0)
    system.send([ev.SetOrder(order=order, by=ev.FOLDER) for order in undated])
    with output.progress("Planning (the first run compiles the search)"):
        system.send([ev.Tick(time=now, live=seconds is not None)])
    for note in weather_notes(days, tanks_of(system), min(first, now.timestamp()), now.timestamp()):
        output.notice(note)
    tours = sorted(system.tours(), key=lambda tour: (tour.start, tour.id))
    plans = {depot: system.view(views.PLAN, depot)[ONLY] for depot in system.depots}
    notes = [f"{depot}: {note}" for depot, plan in plans.items() for note in filter(None, (plan.error, *plan.notes))]
    notes += [f"legs go by {describe_roads(network)}"] if network.roads else []
    for note in notes:
        output.notice(note)
    left_out = [asdict(out) | {"depot": depot} for depot, plan in plans.items() for out in plan.left_out]
    if sheets:
        write_sheets(tours, network, sheets)
        output.notice(f"the drivers' sheets are in {sheets}")
    if as_json:
        later = [
            one.as_tour(depot, plan.policy)
            for depot, plan in plans.items()
            for one in system.view(views.LATER_TOURS, depot).get(ONLY, ())
        ]
        documents = [tour_document(tour, network) for tour in tours]
        output.print_json(
            {
                "time": now,
                "unit": network.settings.unit,
                "tours": documents,
                "later_tours": [tour_document(tour, network) for tour in sorted(later, key=lambda tour: tour.start)],
                "left_out": left_out,
                "notes": output.notes(),
            }
        )
        return
    count = f"{len(tours) or 'No'} tour{'s' * (len(tours) != 1)}"
    local = now.astimezone(ZoneInfo(network.settings.time_zone))
    hour = time_of_day(local, network.settings.clock_hours)
    output.print_line(f"{count} planned at {local:%a %d %b %Y} {hour} {local:%Z}.\n")
    for tour in tours:
        _print_tour(tour, network)
    if left_out:
        rows = [
            (network.tanks[out["tank"]].label, "yes" if out["urgent"] else "", out["reason"])
            for out in left_out[:_MOST_LEFT_OUT]
        ]
        more = f" (the first {len(rows)} of {len(left_out):,}; --json has all)" if len(left_out) > len(rows) else ""
        output.print_table(f"Left out{more}", ("Tank", "At risk", "Why"), rows)


def _with_choices(network: Network, policy: str | None, seconds: float | None, seed: int | None) -> Network:
    settings = network.settings
    if policy:
        check_name(policy)
        network.depots = {name: replace(depot, policy=policy) for name, depot in network.depots.items()}
    network.settings = replace(
        settings,
        plan_seconds=seconds or settings.plan_seconds,
        seed=settings.seed if seed is None else seed,
        approval="automatic",
    )
    return network


def _time(text: str, network: Network) -> datetime:
    try:
        return time_reader([text], date_order=None, zone=ZoneInfo(network.settings.time_zone))(text)
    except InputError as error:
        raise InputError(f"--at: {error}; write it like 2026-01-05T05:00") from None


def _take_in(
    system: MemorySystem,
    network: Network,
    kept: KeptHistory,
    files: Sequence[Path],
    options: HistoryOptions,
    until: datetime | None,
) -> tuple[float, datetime | None, list[date]]:
    """Returns the times of the first and last events, and the days that have weather."""
    imported, others = kept.of_network(network)
    if others:
        output.notice(f"{others:,} imported tickets and readings are of tanks that the network no longer has")
    times = [time for event in imported if (time := getattr(event, "time", None))]
    first, last, days = times[0].timestamp() if times else math.inf, None, {day for day, _ in kept.weather}
    with open_history(files, network, options) if files else nullcontext() as history:
        timed = heapq.merge(
            ((_known_at(e), e) for e in imported), history.timeline() if history else (), key=itemgetter(0)
        )
        events = (event for _, event in timed if until is None or getattr(event, "time", until) <= until)
        while batch := list(islice(events, _BATCH)):
            system.send(batch)
            last = max((time for event in batch if (time := getattr(event, "time", None))), default=last)
        if history:
            first, days = min(first, history.start), days | {*weather_days(history)}
    return first, last, sorted(days)


def _known_at(event: ev.Event) -> float:
    return time.timestamp() if (time := getattr(event, "time", None)) else -math.inf


def _print_tour(tour: Tour, network: Network) -> None:
    settings = network.settings
    zone = ZoneInfo(network.depots[tour.depot].time_zone or settings.time_zone)

    def local(time: datetime | None) -> str:
        return f"{time.astimezone(zone):%a} {time_of_day(time.astimezone(zone), settings.clock_hours)}" if time else ""

    def compartments(visit: Visit) -> str:
        return ", ".join(f"{one.number}: {one.quantity:,.0f} {one.product or ''}".strip() for one in visit.compartments)

    def name(visit: Visit) -> str:
        tank = network.tanks.get(visit.site)
        title = name_and_notes(tank, network.places.get(tank.place))[0] if tank else ""
        return ", ".join(filter(None, (title, tank.address if tank else "")))

    timed: list[tuple[datetime, str, str, str, str, str]] = [
        (visit.eta or tour.start, visit.kind, visit.site, name(visit), f"{visit.quantity:,.0f}", compartments(visit))
        for visit in tour.visits
    ]
    timed += [(one.start, "break", "", f"until {local(one.end)}", "", "") for one in tour.breaks]
    columns = ("Time", "What", "Where", "Name", symbol(settings.unit), "Compartments")
    shown = len(columns) - (not any(visit.compartments for visit in tour.visits))
    rows = [(local(time), *cells)[:shown] for time, *cells in sorted(timed, key=lambda row: row[0])]
    cost = f"{tour.expected_cost:,.0f} {settings.currency}".strip()
    span = f"{local(tour.start)} to {local(tour.end)}"
    title = f"{tour.vehicle}, {span}: {distance(tour.distance_km, settings.unit)}, cost {cost}"
    late = "".join(f" Order {entry.order} is {entry.minutes:,} min late." for entry in tour.late)
    output.print_table(f"{title}\n{tour.reason}{late}", columns[:shown], rows)
